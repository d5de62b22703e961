"""Workloads with cgroups and slices, and a kernel whose queues can be watched."""

from dataclasses import replace
from random import Random

from pykern.base.units import MS, US
from pykern.kernel.core import Kernel
from pykern.kernel.emulation import Emulation
from pykern.kernel.machine import Machine
from pykern.kernel.sched.base import SchedClass
from pykern.trace.events import Context, Kind, State
from pykern.trace.reasons import Reason
from pykern.workload.workload import TaskGroup, Workload
from tests.kernel.helpers import ms, task
from tests.kernel.random_workloads import random_case

PATHS = ("/", "/a", "/a/b", "/a/c", "/a/c/d", "/e")


def group(weight=100, quota=None, period=100):
    return TaskGroup(weight, quota and ms(quota), ms(period))


def sliced(spec, length):
    return replace(spec, scheduling=replace(spec.scheduling, slice=ms(length)))


def random_grouped_case(seed, sched=None):
    """A random workload and machine, under a later kernel or with groups under 3.7."""
    workload, machine = random_case(seed)
    random = Random(-seed)
    sched = sched or random.choice(["eevdf", "eevdf", "cfs-6.1", "cfs-6.1", "cfs", "o1"])
    paths = PATHS if sched == "cfs" or random.random() < 0.7 else PATHS[:1]
    tasks = [replace(spec, taskgroup=random.choice(paths)) for spec in workload.tasks]
    tasks = [sliced(spec, random.choice([0.1, 2, 20])) if random.random() < 0.3 else spec for spec in tasks]
    groups = {
        path: TaskGroup(
            random.choice([1, 5, 100, 100, 900]), random.choice([None, None, MS, 7 * MS]), 20 * MS
        )
        for path in paths[1:]
    }
    server = {"fair_server_runtime": 1500 * US, "fair_server_period": 20 * MS}
    sysctl = server if sched == "eevdf" and random.random() < 0.5 else {}
    return (
        replace(workload, tasks=tuple(tasks), taskgroups=groups, duration=60 * MS),
        replace(machine, sched=sched, sysctl=sysctl, reservation="hard", reclaim="none"),
    )


def make_kernel(workload, machine, explain=False):
    config = machine.resolve(workload)
    return Kernel(workload, config, config.scheduler.classes(config, workload), explain, False)


def watch(workload, machine, look):
    """Run, and call `look` with the fair class after every pass through schedule()."""
    config = machine.resolve(workload)
    *_, fair = classes = config.scheduler.classes(config, workload)

    class Watcher(SchedClass):
        band = fair.band + 1

        def starting_cpu(self, number):
            return fair.starting_cpu(number)

        def pick_next(self, cpu):
            return None

        def after_switch(self, cpu, prev, curr):
            look(fair)

    kernel = Kernel(workload, config, [*classes, Watcher()], True, False)
    return kernel, Emulation(kernel, None).run()


class Rig:
    """A kernel with no overheads that a test steps by hand. Times are in ms, and tasks are their entities."""

    def __init__(self, sched, groups=None, **machine):
        workload = Workload((), ms(1000), origin="test", taskgroups=groups or {})
        self.kernel = make_kernel(workload, Machine(sched=sched, costs={"all": 0}, **machine), explain=True)
        self.fair = self.kernel.classes[-1]
        self.cpus = getattr(self.fair, "fair_cpus", None)
        self.root = self.cpus and self.cpus[0].root

    def add(self, cpu=0, slice=None, **options):
        """A sleeping task."""
        spec = task(f"t{len(self.kernel.tasks)}", **options)
        return self.kernel.create_task(sliced(spec, slice) if slice else spec, iter(()), cpu).se

    def wake(self, se, cpu=None, flags=0, context=0):
        """On its own CPU, whatever placement would say."""
        kernel, entity = self.kernel, se.task.entity
        kernel.waker_cpu = cpu = entity.cpu if cpu is None else cpu
        kernel.wake_flags, kernel.wake_context = flags, context or Context.TASK
        kernel.queues.wake(entity, cpu, flags, cpu, kernel.wake_context, 0)
        self.fair.task_woken(se.task)
        return se

    def start(self, count=1, cpu=0, **options):
        """Wake this many new tasks, and let the CPU pick."""
        started = [self.wake(self.add(cpu, **options)) for _ in range(count)]
        self.schedule(cpu)
        return started if count > 1 else started[0]

    def fork(self, parent, **options):
        child = self.add(parent.task.entity.cpu, **options)
        self.kernel.wake_up_new_task(child.task, parent.task)
        return child

    def occupy(self, cpu=0):
        """Give the CPU to a real-time task."""
        real_time = self.kernel.create_task(task("rt", fifo=1, cpus=[cpu]), iter(()), cpu)
        self.kernel.try_to_wake_up(real_time, cpu)
        self.schedule(cpu)
        return real_time

    def schedule(self, cpu=0):
        self.kernel.queues.resched(cpu, 0)
        self.kernel.schedule(cpu)
        return self.running(cpu)

    def running(self, cpu=0):
        return (curr := self.kernel.curr(cpu)) and curr.se

    def sleep(self, cpu=0, state=State.SLEEPING):
        """The running task does. Gives the next."""
        self.kernel.block(self.kernel.curr(cpu), state)
        return self.schedule(cpu)

    def elapse(self, time):
        self.kernel.now += ms(time)

    def tick(self, after=0, cpu=0):
        """True if the CPU is then to reschedule."""
        self.elapse(after)
        self.fair.tick(cpu, self.kernel.curr(cpu))
        return self.need_resched(cpu)

    def need_resched(self, cpu=0):
        return bool(self.kernel.rqs[cpu].need_resched)

    def change(self, se, **scheduling):
        se.task.scheduling = replace(se.task.scheduling, **scheduling)
        self.kernel.reclassify(se.task)

    def reasons(self, se):
        """In words; asking empties the log."""
        events = self.kernel.queues.take_events()
        said = events[(events["kind"] == Kind.REASON) & (events["task"] == se.task.id)]
        return [Reason.of(it["arg"]).words(int(it["value"]), list(self.kernel.strings)) for it in said]


def set_averages(avg, load=0, runnable=0, util=0):
    avg.load, avg.runnable, avg.util = float(load), float(runnable), float(util)


def shares(result, *names):
    """Of one CPU, in percent."""
    return [100 * result.cpu_time(name) * MS / result.trace.duration_ns for name in names]


def all_queues(fair):
    queues = [cpu.root for cpu in fair.fair_cpus]
    for queue in queues:
        queues += queue.children
    return queues


def members(queue):
    return list(queue.waiting()) + [queue.curr] * (queue.curr is not None)
