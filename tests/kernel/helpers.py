"""Short ways to write a workload, run it, and read its trace without the analysis layer."""

from collections import defaultdict
from dataclasses import replace

from pykern.base.units import MS
from pykern.kernel import emulate
from pykern.kernel.machine import Machine
from pykern.trace.events import IDLE, Kind, State
from pykern.trace.trace import Outcome
from pykern.workload.program import Loop, Policy, Reservation, Run, Scheduling, Timer, TimerMode
from pykern.workload.workload import TaskSpec, Workload

BACKEND = "c"


def ms(value):
    return round(value * MS)


def task(name, *steps, nice=0, policy="other", fifo=None, rr=None, reserve=None, cpus=None, at=0, **more):
    scheduling = Scheduling(Policy(policy), nice)
    if fifo or rr:
        scheduling = Scheduling(Policy.FIFO if fifo else Policy.RR, priority=fifo or rr)
    if reserve:
        runtime, period = map(ms, reserve)
        scheduling = Scheduling(Policy.DEADLINE, reservation=Reservation(runtime, period, period))
    delay = None if at is None else ms(at)
    return TaskSpec(name, name, steps, scheduling, cpus and frozenset(cpus), delay, **more)


def hog(name, **options):
    return task(name, Loop((Run(ms(100)),)), **options)


def hogs(count, **options):
    return [hog(f"hog-{n}", **options) for n in range(count)]


def every(period):
    return Timer(ms(period), TimerMode.ABSOLUTE)


def periodic(name, work, period, **options):
    return task(name, Loop((Run(ms(work)), every(period))), **options)


def run(*tasks, duration=1000, workload=None, explain=False, **machine):
    """With no overheads and no timer slack, unless the test asks for them."""
    whole = replace(Workload(tuple(tasks), duration and ms(duration), origin="test"), **(workload or {}))
    machine.setdefault("backend", BACKEND)
    machine["costs"] = {"all": 0} | machine.get("costs", {})
    machine["sysctl"] = {"timer_slack_ns": 0} | machine.get("sysctl", {})
    return Result(emulate(whole, Machine(**machine).resolve(whole), explain=explain))


class Result:
    """Times are in ms."""

    def __init__(self, trace):
        self.trace = trace
        self.names = [it.name for it in trace.tasks]
        self.stays = defaultdict(list)  # by name: (start, end, cpu)
        self.wakeups = defaultdict(list)
        self.latencies = defaultdict(list)
        on_cpu, woken, asleep = {}, {}, set(range(len(self.names)))
        for event in trace.select(Kind.SWITCH, Kind.WAKEUP, Kind.WAKEUP_NEW):
            time, index, cpu = event["time"] - trace.start, int(event["task"]), int(event["cpu"])
            if event["kind"] != Kind.SWITCH:
                if index in asleep:
                    asleep.remove(index)
                    woken[index] = time
                    self.wakeups[self.names[index]].append(time / MS)
                continue
            if index != IDLE:
                self.stays[self.names[index]].append((on_cpu.pop(index)[0] / MS, time / MS, cpu))
                asleep |= {index} if event["arg"] != State.RUNNABLE else set()
            if (incoming := int(event["other"])) != IDLE:
                on_cpu[incoming] = time, cpu
                if incoming in woken:
                    self.latencies[self.names[incoming]].append((time - woken.pop(incoming)) / MS)
        for index, (since, cpu) in on_cpu.items():
            self.stays[self.names[index]].append((since / MS, trace.duration_ns / MS, cpu))

    def cpu_time(self, name):
        return sum(end - start for start, end, _ in self.stays[name])

    def spans(self, name):
        return [(start, end) for start, end, _ in self.stays[name] if end > start]

    def cpus_of(self, name):
        return [cpu for _, _, cpu in self.stays[name]]

    def jobs(self, name):
        return self.trace.jobs[self.trace.jobs["task"] == self.names.index(name)]

    def finishes(self, name):
        jobs = self.jobs(name)
        return (jobs["finish"][jobs["outcome"] == Outcome.FINISHED] / MS).tolist()

    def responses(self, name):
        jobs = self.jobs(name)
        return ((jobs["finish"] - jobs["release"])[jobs["outcome"] == Outcome.FINISHED] / MS).tolist()

    def missed(self, name):
        """The deadlines that it missed."""
        jobs = self.jobs(name)
        late = jobs["finish"] + (jobs["outcome"] == Outcome.UNFINISHED) > jobs["deadline"]
        return (jobs["deadline"][late] / MS).tolist()

    def events(self, kind, name=None):
        events = self.trace.select(kind)
        return events if name is None else events[events["task"] == self.names.index(name)]

    def times(self, kind, name=None):
        return (self.events(kind, name)["time"] / MS).tolist()
