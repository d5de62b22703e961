"""fair_sched_class of Linux 3.7, built with CONFIG_FAIR_GROUP_SCHED."""

from typing import ClassVar

from pykern.base.units import FOREVER
from pykern.kernel.sched.cfs.placement import starting_cpu
from pykern.kernel.sched.cfs61.queue import VruntimeQueue
from pykern.kernel.sched.fair.base import FairClass
from pykern.kernel.sched.fair.classic import ClassicSmp, Queues
from pykern.kernel.sched.fair.cpu import FairCpu
from pykern.kernel.sched.fair.entity import SchedEntity
from pykern.kernel.sched.fair.groups import Cgroup
from pykern.kernel.sched.fair.queue import CfsRq
from pykern.kernel.sched.fair.smp import Smp
from pykern.kernel.task import Task


class GroupQueue(VruntimeQueue):
    def __init__(self, cpu: FairCpu, group: Cgroup, parent: CfsRq | None) -> None:
        super().__init__(cpu, group, parent)
        self.idle_sleeper_credit = self.sleeper_credit  # SCHED_IDLE still got as much as any


class GroupedCfsClass(FairClass, Queues):
    queue_class: ClassVar = GroupQueue
    uses_pelt: ClassVar = False  # a group's weight is split over the CPUs by what it has queued on each

    def make_smp(self) -> Smp:
        self._throttles = any(group.quota for group in self.kernel.workload.taskgroups.values())
        return ClassicSmp(self.kernel, self, self.stopper)

    def starting_cpu(self, number: int) -> int:
        return starting_cpu(number, self.cpus)

    def put_prev_task(self, task: Task, runnable: bool) -> None:
        """Every pass through schedule() puts all levels back, so whatever is picked gets a fresh slice."""
        super().put_prev_task(task, runnable)
        se: SchedEntity = task.se
        if (cpu := se.cfs_rq.cpu).root.curr is not None:
            cpu.put_prev_task()
        task.entity.exec_start = self.kernel.now

    def nr_throttled(self, cpu: int) -> int:
        fair_cpu = self.fair_cpus[cpu]
        return fair_cpu.awake - fair_cpu.root.h_nr_running if self._throttles else 0

    def weighted_cpuload(self, cpu: int) -> int:
        return self.fair_cpus[cpu].root.load

    def task_load(self, task: Task) -> int:
        """task_h_load: its share of its group's weight on its CPU, level by level."""
        level: SchedEntity | None = task.se if task.sched_class is self else None
        load = task.weight
        while level and (group := level.cfs_rq.entity):
            load = load * group.weight // (level.cfs_rq.load + (0 if level.on_rq else level.weight))
            level = group
        return max(load, 1)

    def movable_tasks(self, cpu: int, most: int = FOREVER) -> list[Task]:
        """The latest first."""
        found: list[Task] = []
        se = self.fair_cpus[cpu].tasks.last
        while se is not None and len(found) < most:
            if se.task and not se.cfs_rq.throttle_count:
                found.append(se.task)
            se = se.earlier
        return found

    def is_buddy(self, task: Task) -> bool:
        se: SchedEntity = task.se
        return se.cfs_rq.is_buddy(se)
