"""CFS's choice of CPU for a task that wakes or is forked. Its per-CPU queue is in the back end."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from pykern.kernel.sched.balance import Balancer
from pykern.kernel.sched.base import QueueBackedClass
from pykern.kernel.sched.domains import PACKAGES, Domain, domains_of
from pykern.kernel.sched.load import Loads
from pykern.kernel.sched.stop import StopClass
from pykern.kernel.task import Task
from pykern.runqueue.protocol import WAKE_FORK, WAKE_SYNC, Band, Stop
from pykern.workload.program import Policy

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel


class FairClass(QueueBackedClass):
    band = Band.FAIR

    def __init__(self, stopper: StopClass) -> None:
        self.stopper = stopper

    def attach(self, kernel: Kernel) -> None:
        super().attach(kernel)
        jiffies = kernel.now // kernel.settings.tick_period
        self.domains = [domains_of(kernel.config.topology, cpu, jiffies) for cpu in kernel.cpus]
        self.loads = Loads(kernel)
        self.balancer = Balancer(self)

    def stop_handlers(self) -> dict[Stop, Callable[[int], None]]:
        return {Stop.BALANCE: self.balancer.rebalance_domains}

    def task_created(self, task: Task) -> None:
        if task.scheduling.policy == Policy.ISO:
            self.kernel.warn("CFS has no SCHED_ISO, so such tasks ran as SCHED_OTHER")

    def about_to_idle(self, cpu: int) -> bool:
        return self.balancer.idle_balance(cpu)

    def evict(self, task: Task) -> None:
        self.stopper.migrate_running(task)

    def select_task_rq(self, task: Task, this_cpu: int, flags: int) -> int:
        cpu = self.kernel.fallback_cpu(task)
        if flags & WAKE_FORK and not task.pinned:
            return self.find_idlest_cpu(task, cpu)
        if not task.can_run_on(this_cpu):
            return cpu
        if cpu != this_cpu:
            shared = next(domain for domain in self.domains[this_cpu] if cpu in domain.span)
            if self.wake_affine(shared, task, this_cpu, cpu, bool(flags & WAKE_SYNC)):
                cpu = this_cpu
        return self.select_idle_sibling(task, cpu)

    def wake_affine(self, domain: Domain, task: Task, this_cpu: int, prev_cpu: int, sync: bool) -> bool:
        """Can the task come to its waker's CPU, where the data is, without upsetting the balance?"""
        kernel, power = self.kernel, self.loads.power
        this_load, prev_load = kernel.rqs[this_cpu].load, kernel.rqs[prev_cpu].load
        if sync and (waker := kernel.curr(this_cpu)):
            this_load -= waker.entity.weight  # it is about to sleep
        if this_load <= 0:
            return True
        tolerance = 100 + (domain.level.imbalance_pct - 100) // 2
        if (
            100 * power[prev_cpu] * (this_load + task.entity.weight)
            <= tolerance * power[this_cpu] * prev_load
        ):
            return True
        return this_load <= prev_load and this_load + prev_load <= self.loads.load_per_task(this_cpu)

    def select_idle_sibling(self, task: Task, target: int) -> int:
        """The target if idle; else a wholly idle core sharing its cache; else an idle thread beside it."""
        rqs = self.kernel.rqs
        if not rqs[target].nr_running or self.kernel.queues.shared.busy_cpus == len(rqs):
            return target
        for domain in reversed(self.domains[target]):
            for group in () if domain.level is PACKAGES else domain.groups():
                if not any(rqs[cpu].nr_running for cpu in group) and (allowed := task.allowed(group)):
                    return allowed[0]
        return target

    def find_idlest_cpu(self, task: Task, cpu: int) -> int:
        """Go down the domains, changing to the idlest group wherever it is clearly idler than ours."""
        for depth in reversed(range(len(self.domains[cpu]))):
            domain = self.domains[cpu][depth]
            own, *others = (
                self.loads.group_stats(it, 0, False) for it in domain.groups() if task.allowed(it)
            )
            idlest = min(others, key=lambda group: group.avg_load, default=None)
            tolerance = 100 + (domain.level.imbalance_pct - 100) // 2
            if idlest and 100 * own.avg_load >= tolerance * idlest.avg_load:
                cpu = min(task.allowed(idlest.cpus), key=lambda it: self.kernel.rqs[it].load)
        return cpu
