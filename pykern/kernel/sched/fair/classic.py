"""3.7's placement and balancer, for a class that keeps its queues in the model.

They date from 2.6.18, when load came to be the sum of the tasks' weights. So they serve the O(1)
scheduler as well as 3.7's group scheduling.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from mypy_extensions import trait

from pykern.base.units import FOREVER
from pykern.kernel.sched.cfs.balance import Balancer
from pykern.kernel.sched.cfs.domains import domains_of
from pykern.kernel.sched.cfs.load import Loads
from pykern.kernel.sched.cfs.placement import Placement
from pykern.kernel.sched.cfs.weights import averaged_load
from pykern.kernel.sched.fair.smp import Smp
from pykern.kernel.sched.stop import StopClass
from pykern.kernel.task import Task

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel


@trait
class Queues:
    """What the balancer needs to know of the class."""

    def nr_throttled(self, cpu: int) -> int:
        """Of the tasks that the CPU's run queue counts."""
        return 0

    def weighted_cpuload(self, cpu: int) -> int:
        raise NotImplementedError

    def task_load(self, task: Task) -> int:
        raise NotImplementedError

    def movable_tasks(self, cpu: int, most: int = FOREVER) -> list[Task]:
        """In the order in which the balancer should try them."""
        raise NotImplementedError

    def is_buddy(self, task: Task) -> bool:
        raise NotImplementedError


class CpuLoad:
    """What the balancer keeps in a cfs_rq, for a class that has none."""

    def __init__(self, now: int) -> None:
        self.load = self.tolerated_pct = 0
        self.cpu_load = 0, 0
        self.next_balance = self.next_idle_balance = now


class QueuesLoads(Loads):
    def __init__(self, kernel: Kernel, queues: Queues) -> None:
        self.by_cpu = [CpuLoad(kernel.now) for _ in kernel.cpus]
        super().__init__(kernel, self.by_cpu)
        self.queues = queues
        self.crowded: set[int] = set()  # the CPUs that may be overloaded

    def nr_running(self, cpu: int) -> int:
        return self.kernel.rqs[cpu].nr_running - self.queues.nr_throttled(cpu)

    def nr_queued(self, cpu: int) -> int:
        return self.kernel.rqs[cpu].nr_queued - self.queues.nr_throttled(cpu)

    def weighted_cpuload(self, cpu: int) -> int:
        return self.queues.weighted_cpuload(cpu)

    def task_load(self, task: Task) -> int:
        return self.queues.task_load(task)

    def fair_tasks(self, cpu: int, most: int = FOREVER) -> list[Task]:
        return self.queues.movable_tasks(cpu, most)

    def is_buddy(self, task: Task) -> bool:
        return self.queues.is_buddy(task)

    def move(self, task: Task, cpu: int) -> None:
        task.sched_class.migrate(task, cpu)

    def any_overloaded(self) -> bool:
        for cpu in list(self.crowded):
            if self.nr_running(cpu) > 1 and self.queues.weighted_cpuload(cpu):
                return True
            self.crowded.remove(cpu)
        return False

    def all_busy(self) -> bool:
        return False  # not known without looking


class ClassicSmp(Smp):
    def __init__(self, kernel: Kernel, queues: Queues, stopper: StopClass) -> None:
        self.kernel = kernel
        self._tick_period = kernel.tick_period
        topology = kernel.config.topology
        self._flat = topology.threads == topology.packages == 1
        kernel.track_idle_spells(longest=2 * kernel.config.tunables.sched_migration_cost_ns)
        domains = [domains_of(topology, cpu, kernel.now // self._tick_period) for cpu in kernel.cpus]
        self.loads = QueuesLoads(kernel, queues)
        self.balancer = Balancer(self.loads, domains, stopper)
        self.placement = Placement(self.loads, domains)
        self._ticking = False

    def select_task_rq(self, task: Task, this_cpu: int, flags: int) -> int:
        return self.placement.select_task_rq_fair(task, this_cpu, flags)

    def tasks_arrived(self, cpu: int) -> None:
        if self.loads.nr_running(cpu) > 1:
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
        for cpu, cfs_rq in enumerate(loads.by_cpu):
            cfs_rq.load = loads.queues.weighted_cpuload(cpu)
            last, average = cfs_rq.cpu_load
            if cfs_rq.load or last or average:
                cfs_rq.cpu_load = cfs_rq.load, averaged_load(average, cfs_rq.load)
                any_load = True
        if not self._flat or (loads.crowded and loads.any_overloaded()):
            for cpu, cfs_rq in enumerate(loads.by_cpu):
                if now >= (cfs_rq.next_balance if loads.nr_running(cpu) else cfs_rq.next_idle_balance):
                    self.balancer.rebalance_domains(cpu)
        self._ticking = any_load
        if self._ticking:
            self.kernel.agenda.at(now + self._tick_period, self._tick, None)
