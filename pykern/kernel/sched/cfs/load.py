"""How loaded CPUs and groups look to the fair class, and how much they can carry."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Final

from pykern.base.units import FOREVER, MS
from pykern.kernel.sched.cfs.queue import CfsQueue
from pykern.kernel.sched.cfs.state import SchedEntity
from pykern.kernel.task import Task

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel

POWER_SCALE: Final = 1024
SMT_CORE_POWER: Final = 1178  # the threads of a core together do 15 % more than one alone
FEW_CPUS: Final = 4  # their loads are as quick to read one by one
RT_AVERAGE_PERIOD: Final = 500 * MS


class GroupStats:
    def __init__(self, cpus: range) -> None:
        self.cpus = cpus
        self.power = 0
        self.load = 0  # biased, as source_load or target_load
        self.weight = 0  # right now
        self.nr_running = self.idle_cpus = 0
        self.lopsided = False  # one of its CPUs has more than the group can spread by itself

    @property
    def avg_load(self) -> int:
        return self.load * POWER_SCALE // self.power

    @property
    def load_per_task(self) -> int:
        return self.weight // self.nr_running if self.nr_running else 0


class Loads:
    """All that placement and the balancer know of the queues. A subclass says where the tasks are."""

    def __init__(self, kernel: Kernel, cfs_rqs: Sequence[Any]) -> None:
        """Each of `cfs_rqs` is a CfsRq, or has the same fields for loads and balancing."""
        self.kernel = kernel
        self.cfs_rqs: list[Any] = list(cfs_rqs)
        threads = kernel.config.topology.threads
        self._biased = "LB_BIAS" in kernel.config.tunables.features
        self._full_power = POWER_SCALE if threads == 1 else SMT_CORE_POWER // threads
        self.power = [self._full_power for _ in kernel.cpus]
        # For each CPU: decayed real-time work, the total it includes, and when it was last halved.
        self._rt_averages = [(0, 0, kernel.now) for _ in kernel.cpus]

    def nr_running(self, cpu: int) -> int:
        return self.kernel.rqs[cpu].nr_running

    def nr_queued(self, cpu: int) -> int:
        return self.kernel.rqs[cpu].nr_queued

    def weighted_cpuload(self, cpu: int) -> int:
        """In 3.7 load is only weight: a task counts in full while runnable, and not at all while asleep."""
        return int(self.cfs_rqs[cpu].load)

    def task_load(self, task: Task) -> int:
        return task.weight

    def fair_tasks(self, cpu: int, most: int = FOREVER) -> list[Task]:
        """In the order in which the balancer tries them."""
        raise NotImplementedError

    def move(self, task: Task, cpu: int) -> None:
        raise NotImplementedError

    def is_buddy(self, task: Task) -> bool:
        raise NotImplementedError

    def any_overloaded(self) -> bool:
        """Has some task of the class company on its CPU?"""
        raise NotImplementedError

    def all_busy(self) -> bool:
        return self.kernel.queues.shared.busy_cpus == len(self.power)

    def cpu_load(self, cpu: int, index: int, local: bool) -> int:
        """target_load if local, else source_load: each errs against moving anything."""
        load = self.weighted_cpuload(cpu)
        if not index or not self._biased:
            return load
        earlier: int = self.cfs_rqs[cpu].cpu_load[index - 1]
        return max(load, earlier) if local else min(load, earlier)

    def source_loads(self, cpus: range, index: int) -> list[int]:
        return [self.cpu_load(cpu, index, local=False) for cpu in range(cpus.start, cpus.stop)]

    def load_per_task(self, cpu: int) -> int:
        nr_running = self.nr_running(cpu)
        return self.weighted_cpuload(cpu) // nr_running if nr_running else 0

    def group_stats(self, cpus: range, index: int, local: bool) -> GroupStats:
        stats = GroupStats(cpus)
        fewest, most, lightest, heaviest = FOREVER, 0, FOREVER, 0
        for cpu in range(cpus.start, cpus.stop):
            load, running = self.cpu_load(cpu, index, local), self.nr_running(cpu)
            stats.power += self.power[cpu]
            stats.load += load
            stats.weight += self.weighted_cpuload(cpu)
            stats.nr_running += running
            stats.idle_cpus += not running
            fewest, most = min(fewest, running), max(most, running)
            lightest, heaviest = min(lightest, load), max(heaviest, load)
        stats.lopsided = most - fewest > 1 and heaviest - lightest >= stats.load_per_task
        return stats

    def capacity(self, power: int) -> int:
        """In whole tasks. A thread that real-time work leaves nearly whole still carries one."""
        return (power + POWER_SCALE // 2) // POWER_SCALE or int(power * 32 > self._full_power * 29)

    def update_cpu_power(self, cpu: int) -> None:
        """Take off the share of recent time that went to real-time tasks."""
        rt_total, now = self.kernel.rqs[cpu].pressure, self.kernel.now
        if not rt_total:
            return
        average, counted, halved = self._rt_averages[cpu]
        halvings, since = divmod(now - halved, RT_AVERAGE_PERIOD)
        fresh = rt_total - counted
        if halvings:  # take the fresh work as spread evenly, so that the older part of it decays too
            recent = fresh * since // (now - halved)
            each_period = (fresh - recent) // halvings
            average, fresh = (average >> halvings) + each_period - (each_period >> halvings), recent
        self._rt_averages[cpu] = average + fresh, rt_total, now - since
        total = RT_AVERAGE_PERIOD + since
        self.power[cpu] = max(1, self._full_power * (total - average - fresh) // total)


class CfsLoads(Loads):
    def __init__(self, kernel: Kernel, queue: CfsQueue, entities: dict[int, SchedEntity]) -> None:
        super().__init__(kernel, queue.rqs)
        self.queue, self.entities = queue, entities

    def fair_tasks(self, cpu: int, most: int = FOREVER) -> list[Task]:
        ids = self.kernel.queues.waiting(cpu, self.queue.band, min(most, self.cfs_rqs[cpu].nr_running))
        return [self.kernel.tasks[it] for it in ids]

    def source_loads(self, cpus: range, index: int) -> list[int]:
        if len(cpus) <= FEW_CPUS:
            return super().source_loads(cpus, index)
        loads = self.queue.column(cpus, "load")
        if not index or not self._biased:
            return loads
        earlier = self.queue.column(cpus, "cpu_load", index - 1)
        return [min(load, earlier[n]) for n, load in enumerate(loads)]

    def move(self, task: Task, cpu: int) -> None:
        self.kernel.queues.move(task.entity, cpu)

    def is_buddy(self, task: Task) -> bool:
        cfs_rq = self.cfs_rqs[task.entity.cpu]
        return self.entities[task.id] in (cfs_rq.next, cfs_rq.last)

    def any_overloaded(self) -> bool:
        return bool(self.queue.shared.overloaded_cpus)
