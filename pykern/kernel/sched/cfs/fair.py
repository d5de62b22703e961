"""fair_sched_class: CFS's queue, placement and balancer, as the core sees them."""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar

from pykern.kernel.sched.base import QueueBackedClass
from pykern.kernel.sched.cfs.balance import Balancer
from pykern.kernel.sched.cfs.domains import domains_of, longest_balance_interval
from pykern.kernel.sched.cfs.load import CfsLoads
from pykern.kernel.sched.cfs.placement import Placement, starting_cpu
from pykern.kernel.sched.cfs.queue import CfsQueue
from pykern.kernel.sched.cfs.state import CfsSettings, SchedEntity
from pykern.kernel.sched.cfs.weights import inverse_of
from pykern.kernel.sched.stop import StopClass
from pykern.kernel.task import Task
from pykern.workload.program import Policy

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel
    from pykern.kernel.machine import Config


def cfs_settings(config: Config) -> CfsSettings:
    tunables, features = config.tunables, config.tunables.features
    return CfsSettings(
        latency=tunables.sched_latency_ns,
        min_granularity=tunables.sched_min_granularity_ns,
        wakeup_granularity=tunables.sched_wakeup_granularity_ns,
        sleeper_credit=tunables.sched_latency_ns // (2 if "GENTLE_FAIR_SLEEPERS" in features else 1),
        cache_hot_time=tunables.sched_migration_cost_ns,
        balance_period=longest_balance_interval(config) if config.cpus > 1 else 0,
        start_debit="START_DEBIT" in features,
        next_buddy="NEXT_BUDDY" in features,
        last_buddy="LAST_BUDDY" in features,
        wakeup_preemption="WAKEUP_PREEMPTION" in features,
        child_runs_first=bool(tunables.sched_child_runs_first),
    )


class FairClass(QueueBackedClass[SchedEntity]):
    per_cpu: ClassVar = True

    def __init__(self, stopper: StopClass) -> None:
        self.stopper = stopper

    def attach(self, kernel: Kernel) -> None:
        super().attach(kernel)
        settings = cfs_settings(kernel.config)
        queue = self.install(CfsQueue, settings)
        kernel.track_idle_spells(longest=2 * settings.cache_hot_time)
        jiffies = kernel.now // kernel.tick_period
        domains = [domains_of(kernel.config.topology, cpu, jiffies) for cpu in kernel.cpus]
        loads = CfsLoads(kernel, queue, self.entities)
        self.placement = Placement(loads, domains)
        self.balancer = Balancer(loads, domains, self.stopper)

    def starting_cpu(self, number: int) -> int:
        return starting_cpu(number, self.cpus)

    def task_created(self, task: Task) -> None:
        if task.scheduling.policy == Policy.ISO:
            self.kernel.warn("CFS has no SCHED_ISO, so such tasks ran as SCHED_OTHER")

    def task_slept_long(self, task: Task) -> None:
        # The queue has moved on meanwhile, so it wakes with a sleeper's whole credit.
        self.entities[task.id].vruntime -= self.kernel.config.tunables.sched_latency_ns

    def configure(self, se: SchedEntity, task: Task) -> None:
        se.weight, se.inverse_weight = task.weight, inverse_of(task.weight)
        se.batch, se.idle = task.policy == Policy.BATCH, task.policy == Policy.IDLE

    def select_task_rq(self, task: Task, this_cpu: int, flags: int) -> int:
        return self.placement.select_task_rq_fair(task, this_cpu, flags)

    def queue_needs_attention(self, cpu: int) -> None:
        self.balancer.rebalance_domains(cpu)

    def about_to_idle(self, cpu: int) -> bool:
        return self.kernel.may_pull() and self.balancer.idle_balance(cpu)

    def evict(self, task: Task) -> None:
        self.stopper.migrate_running(task)
