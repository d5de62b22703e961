"""3.7's placement and balancer, for a class that keeps its queues in the model.

They date from 2.6.18, when load came to be the sum of the tasks' weights. So they serve the O(1)
scheduler as well as 3.7's group scheduling.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Protocol

from pykern.kernel.sched.cfs.balance import Balancer
from pykern.kernel.sched.cfs.domains import domains_of
from pykern.kernel.sched.cfs.load import CpuCounts, Loads
from pykern.kernel.sched.cfs.placement import Placement
from pykern.kernel.sched.cfs.state import CfsRq
from pykern.kernel.sched.cfs.watch import update_cpu_load
from pykern.kernel.sched.stop import StopClass
from pykern.kernel.task import Task

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel


class Queues(Protocol):
    def weighted_cpuload(self, cpu: int) -> int: ...

    def task_load(self, task: Task) -> int: ...

    def movable_tasks(self, cpu: int) -> Iterable[Task]:
        """In the order in which the balancer should try them."""

    def is_buddy(self, task: Task) -> bool: ...

    def migrate(self, task: Task, cpu: int) -> None: ...


class QueuesLoads(Loads):
    def __init__(self, kernel: Kernel, queues: Queues, counts: Sequence[CpuCounts]) -> None:
        super().__init__(kernel, [CfsRq(kernel.now, kernel.now) for _ in kernel.cpus])
        self.rqs, self.queues = counts, queues
        self.crowded: set[int] = set()  # the CPUs that may be overloaded

    def weighted_cpuload(self, cpu: int) -> int:
        return self.queues.weighted_cpuload(cpu)

    def cpu_load(self, cpu: int, index: int, local: bool) -> int:
        self.cfs_rqs[cpu].load = self.queues.weighted_cpuload(cpu)
        return super().cpu_load(cpu, index, local)

    def source_loads(self, cpus: range, index: int) -> list[int]:
        return [self.cpu_load(cpu, index, local=False) for cpu in cpus]

    def task_load(self, task: Task) -> int:
        return self.queues.task_load(task)

    def fair_tasks(self, cpu: int) -> list[Task]:
        return list(self.queues.movable_tasks(cpu))

    def is_buddy(self, task: Task) -> bool:
        return self.queues.is_buddy(task)

    def move(self, task: Task, cpu: int) -> None:
        self.queues.migrate(task, cpu)

    def any_overloaded(self) -> bool:
        for cpu in list(self.crowded):
            if self.rqs[cpu].nr_running > 1 and self.queues.weighted_cpuload(cpu):
                return True
            self.crowded.remove(cpu)
        return False

    def all_busy(self) -> bool:
        return False  # not known without looking


class ClassicSmp:
    def __init__(
        self, kernel: Kernel, queues: Queues, counts: Sequence[CpuCounts], stopper: StopClass
    ) -> None:
        self.kernel = kernel
        self._tick_period = kernel.settings.tick_period
        topology = kernel.config.topology
        self._flat = topology.threads == topology.packages == 1
        kernel.track_idle_spells(longest=2 * kernel.config.tunables.sched_migration_cost_ns)
        domains = [domains_of(topology, cpu, kernel.now // self._tick_period) for cpu in kernel.cpus]
        self.loads = QueuesLoads(kernel, queues, counts)
        self.balancer = Balancer(self.loads, domains, stopper)
        self.select_task_rq = Placement(self.loads, domains).select_task_rq_fair
        self._ticking = False

    def tasks_arrived(self, cpu: int) -> None:
        """The CPU has more of the class's tasks than it had, or they have lost it to a higher class."""
        if self.loads.rqs[cpu].nr_running > 1:
            self.loads.crowded.add(cpu)
        if not self._ticking:
            self._ticking = True
            now = self.kernel.now
            self.kernel.agenda.at(now - now % self._tick_period + self._tick_period, self._tick, None)

    def newidle_balance(self, cpu: int) -> bool:
        return bool(self.loads.crowded) and self.balancer.idle_balance(cpu)

    def _tick(self, _: None) -> None:
        now, loads = self.kernel.now, self.loads
        any_load = False
        for cpu, cfs_rq in enumerate(loads.cfs_rqs):
            cfs_rq.load = loads.queues.weighted_cpuload(cpu)
            if cfs_rq.load or cfs_rq.cpu_load != (0, 0):
                update_cpu_load(cfs_rq)
                any_load = True
        if not self._flat or (loads.crowded and loads.any_overloaded()):
            for cpu, cfs_rq in enumerate(loads.cfs_rqs):
                if now >= (cfs_rq.next_balance if loads.rqs[cpu].nr_running else cfs_rq.next_idle_balance):
                    self.balancer.rebalance_domains(cpu)
        self._ticking = any_load
        if self._ticking:
            self.kernel.agenda.at(now + self._tick_period, self._tick, None)
