"""Small traces, written event by event. Times are microseconds."""

import numpy as np

from pykern import Comparison, Result
from pykern.analysis.tasks import task_figures
from pykern.base.units import US
from pykern.kernel.machine import Machine
from pykern.trace.events import EVENT, IDLE, Context, Kind, State
from pykern.trace.trace import JOB, TaskInfo, Trace
from pykern.workload.workload import Workload


class Script:
    def __init__(self, cpus=1):
        self.cpus = cpus
        self.tasks, self.rows, self.jobs, self.strings = [], [], [], []
        self.prio = {}
        self._on = {}

    def index(self, name):
        if name is None:
            return IDLE
        if name not in [task.name for task in self.tasks]:
            self.tasks.append(TaskInfo(100 + len(self.tasks), name, name))
        return [task.name for task in self.tasks].index(name)

    def event(self, us, kind, task=None, other=None, cpu=0, **fields):
        other_number = other if isinstance(other, int) else None
        row = {
            "time": round(us * US),
            "kind": kind,
            "task": self.index(task),
            "other": self.index(other) if other_number is None else other_number,
            "cpu": cpu,
            "prio": self.prio.get(task, 120),
            "other_prio": self.prio.get(other, 120),
        }
        self.rows.append(tuple((row | fields).get(name, 0) for name in EVENT.names))
        return self

    def switch(self, us, to, state=State.RUNNABLE, cpu=0, leaving=...):
        leaving = self._on.get(cpu) if leaving is ... else leaving
        self._on[cpu] = to
        return self.event(us, Kind.SWITCH, leaving, to, cpu, arg=state)

    def sleep(self, us, to=None, cpu=0):
        return self.switch(us, to, State.SLEEPING, cpu)

    def wake(self, us, task, cpu=0, context=Context.HARDIRQ, **fields):
        return self.event(us, Kind.WAKEUP, task, self._on.get(cpu), cpu, arg=cpu, context=context, **fields)

    def during(self, start, end, entry, cpu=0, **fields):
        """A pair of events: this kind, and the exit that follows it in Kind."""
        return self.event(start, entry, cpu=cpu, **fields).event(end, entry + 1, cpu=cpu)

    def gap(self, start, end, cpu=0, to=None):
        leaving, self._on[cpu] = self._on.get(cpu), to
        return self.event(end, Kind.GAP, leaving, to, cpu, value=start * US)

    def job(self, task, release, deadline, finish, outcome):
        self.jobs.append((self.index(task), release * US, deadline * US, finish * US, outcome))
        return self

    def trace(self, end, emulated=False):
        events = np.array(self.rows, EVENT)
        events = events[np.argsort(events["time"], kind="stable")]
        switches = int((events["kind"] == Kind.SWITCH).sum())
        trace = Trace(events, self.tasks, self.cpus, 0, end * US, switches, 0, "cfs", "script", emulated)
        trace.strings, trace.jobs = self.strings, np.array(self.jobs, JOB)
        return trace

    def result(self, end, name=None, switch_cost=0):
        """A recording; with a name, an emulation."""
        trace = self.trace(end, emulated=name is not None)
        machine = Machine(cpus=self.cpus, costs={"all": 0, "switch": switch_cost * US})
        config = machine.resolve(Workload(())) if name else None
        return Result(name or "recording", "script", trace, config, task_figures(trace), [])


def with_latencies(latencies, task="audio"):
    """One wake-up every 100 ms, each running for 10 us after its latency."""
    script = Script()
    for number, latency in enumerate(latencies):
        start = number * 100_000
        script.wake(start, task).switch(start + latency, task).sleep(start + latency + 10)
    return script


def rivals(**repeats):
    """A comparison of schedulers, each given as one constant latency for each repeat."""
    runs = {
        name: [with_latencies([latency] * 30).result(3_000_000, name) for latency in latencies]
        for name, latencies in repeats.items()
    }
    return Comparison([results[0] for results in runs.values()], None, runs, None)
