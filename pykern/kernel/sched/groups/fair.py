"""fair_sched_class of Linux 3.7, built with CONFIG_FAIR_GROUP_SCHED."""

from collections.abc import Iterator

from pykern.kernel.sched.cfs.placement import starting_cpu
from pykern.kernel.sched.cfs61.queue import VruntimeQueue
from pykern.kernel.sched.fair.base import FairClass, Smp
from pykern.kernel.sched.fair.classic import ClassicSmp
from pykern.kernel.sched.fair.cpu import FairCpu
from pykern.kernel.sched.fair.entity import SchedEntity
from pykern.kernel.sched.fair.groups import Cgroup
from pykern.kernel.sched.fair.queue import CfsRq
from pykern.kernel.task import Task


class GroupQueue(VruntimeQueue):
    __slots__ = ()

    def __init__(self, cpu: FairCpu, group: Cgroup, parent: CfsRq | None) -> None:
        super().__init__(cpu, group, parent)
        credit, _ = self.sleeper_credit
        self.sleeper_credit = credit, credit  # SCHED_IDLE still got as much as any


class UnthrottledCounts:
    """A CPU's counts of tasks, less those that are throttled."""

    def __init__(self, cpu: FairCpu) -> None:
        self._cpu = cpu

    @property
    def nr_running(self) -> int:
        return self._cpu.nr_running

    @property
    def nr_queued(self) -> int:
        return self._cpu.rq.nr_queued - self._cpu.awake + self._cpu.root.h_nr_running


class GroupedCfsClass(FairClass):
    queue_class = GroupQueue
    uses_pelt = False  # a group's weight is split over the CPUs by what it has queued on each

    def make_smp(self) -> Smp:
        kernel = self.kernel
        throttles = any(group.quota for group in kernel.workload.taskgroups.values())
        counts = [UnthrottledCounts(cpu) for cpu in self.fair_cpus] if throttles else kernel.rqs
        return ClassicSmp(kernel, self, counts, self.stopper)

    def starting_cpu(self, number: int) -> int:
        return starting_cpu(number, self.cpus)

    def put_prev_task(self, task: Task, runnable: bool) -> None:
        """Every pass through schedule() puts all levels back, so whatever is picked gets a fresh slice."""
        super().put_prev_task(task, runnable)
        if (cpu := task.se.cfs_rq.cpu).root.curr is not None:
            cpu.put_prev_task()
        task.entity.exec_start = self.kernel.now

    def weighted_cpuload(self, cpu: int) -> int:
        return self.fair_cpus[cpu].root.load

    def task_load(self, task: Task) -> int:
        """task_h_load: its share of its group's weight on its CPU, level by level."""
        load, level = task.weight, task.se if task.sched_class is self else None
        while level and (group := level.cfs_rq.entity):
            load = load * group.weight // (level.cfs_rq.load + (0 if level.on_rq else level.weight))
            level = group
        return max(load, 1)

    def movable_tasks(self, cpu: int) -> Iterator[Task]:
        for se in reversed(self.fair_cpus[cpu].tasks):
            if se.task and not se.cfs_rq.throttle_count:
                yield se.task

    def is_buddy(self, task: Task) -> bool:
        se: SchedEntity = task.se
        return se.cfs_rq.is_buddy(se)
