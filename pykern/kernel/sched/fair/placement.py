"""The choice of a CPU for a task that wakes or is forked: select_task_rq_fair."""

from __future__ import annotations

from itertools import islice
from typing import TYPE_CHECKING

from pykern.base.units import SECOND
from pykern.kernel.sched.fair.balance import Balancer
from pykern.kernel.sched.fair.domains import Domain, Span, fits_capacity
from pykern.kernel.sched.fair.entity import SchedEntity
from pykern.kernel.sched.fair.imbalance import GroupStats, GroupType
from pykern.kernel.sched.fair.smp import Smp
from pykern.kernel.task import Task
from pykern.runqueue.protocol import WAKE_FORK, WAKE_SYNC

if TYPE_CHECKING:
    from collections.abc import Iterator

    from pykern.kernel.sched.fair.base import FairClass
    from pykern.kernel.sched.fair.cpu import FairCpu


class Placement(Smp):
    def __init__(self, fair: FairClass) -> None:
        self.kernel = fair.kernel
        self.cpus = fair.fair_cpus
        self.features, self.asymmetric = fair.features, fair.asymmetric
        self.balancer = balancer = Balancer(fair)
        self.domains, self.caches = balancer.domains, balancer.caches
        self.cores = [own[0].span if own[0].span.shares_core else None for own in self.domains]
        self._cache_size = fair.kernel.config.topology.package_size

    def tasks_arrived(self, cpu: int) -> None:
        self.balancer.tasks_arrived(cpu)

    def newidle_balance(self, cpu: int) -> bool:
        return self.balancer.newidle_balance(cpu)

    def select_task_rq(self, task: Task, this_cpu: int, flags: int) -> int:
        se: SchedEntity = task.se
        prev = se.cfs_rq.cpu
        if task.cpus is not None:
            if not task.can_run_on(prev.number):
                prev = self.cpus[self.kernel.fallback_cpu(task)]
            if task.pinned:
                return prev.number
        if flags & WAKE_FORK:
            return self.find_idlest_cpu(task, prev).number
        this, target = self.cpus[this_cpu], prev
        waker = this.running
        wide = waker is not None and self.wake_wide(waker, se)
        want_affine = this is not prev and not wide and task.can_run_on(this_cpu)
        if want_affine and self.wake_affine(se, this, prev, bool(flags & WAKE_SYNC)):
            target = this
        return self.select_idle_sibling(task, se, prev, target).number

    def wake_wide(self, waker: SchedEntity, wakee: SchedEntity) -> bool:
        """A task that wakes many others in turn should not gather them all around its own cache."""
        if self.kernel.now > waker.flips_halved_at + SECOND:
            waker.wakee_flips //= 2
            waker.flips_halved_at = self.kernel.now
        if waker.last_wakee is not wakee:
            waker.last_wakee = wakee
            waker.wakee_flips += 1
        fewer = min(waker.wakee_flips, wakee.wakee_flips)
        return (
            fewer >= self._cache_size
            and max(waker.wakee_flips, wakee.wakee_flips) >= fewer * self._cache_size
        )

    def wake_affine(self, se: SchedEntity, this: FairCpu, prev: FairCpu, sync: bool) -> bool:
        """Would the task run sooner on its waker's CPU, where the data is, than on its last?"""
        if "WA_IDLE" in self.features:
            if this.is_idle() and self._share_cache(this, prev):  # an interrupt is the waker
                return not prev.is_idle()
            if sync and this.nr_running - this.root.h_nr_delayed == 1:  # the waker is about to sleep
                return True
            if prev.is_idle():
                return False
        if "WA_WEIGHT" not in self.features:
            return False
        load = se.task_h_load()
        this_load, prev_load = this.root.avg.load + load, prev.root.avg.load - load
        if (
            prev_load < 0
        ):  # its last CPU has all but forgotten it. The kernel's unsigned sum comes to the same
            return False
        if sync and this.running:
            this_load -= this.running.task_h_load()
        if "WA_BIAS" in self.features:
            span = next(it.span for it in self.domains[this.number] if prev.number in it.span.numbers)
            prev_load *= (100 + (span.imbalance_pct - 100) // 2) / 100
        return this_load * prev.capacity < prev_load * this.capacity + sync

    def select_idle_sibling(self, task: Task, se: SchedEntity, prev: FairCpu, target: FairCpu) -> FairCpu:
        """A free CPU near the target: first those that may still hold the task's data, then any."""
        util = 0.0
        if self.asymmetric:
            se.cfs_rq.update_load_avg(se)
            util = se.task_util_est()
        if target.is_free() and fits_capacity(util, target):
            return target
        if prev is not target and self._suits(prev, target, util):
            return prev
        recent, se.recent_used_cpu = self.cpus[se.recent_used_cpu], prev.number
        if task.can_run_on(recent.number) and self._suits(recent, target, util):
            return recent
        if self.asymmetric:
            return self.select_idle_capacity(task, util, target)
        cache = self.caches[target.number]
        return (cache and self.select_idle_cpu(task, cache, prev, target)) or target

    def select_idle_cpu(self, task: Task, cache: Span, prev: FairCpu, target: FairCpu) -> FairCpu | None:
        """A wholly idle core is best, as its threads share their hardware."""
        limit = cache.nr_idle_scan if "SIS_UTIL" in self.features else len(cache.cpus)
        if self.cores[target.number]:
            for cpu in _round_from(target.number + 1, cache, task) if limit else ():
                if (core := self.cores[cpu.number]) and all(thread.is_idle() for thread in core.cpus):
                    return cpu
            if self._share_cache(prev, target) and (core := self.cores[prev.number]):
                for cpu in _round_from(prev.number, core, task):
                    if cpu.is_free():
                        return cpu
        for cpu in islice(_round_from(target.number + 1, cache, task), limit):
            if cpu.is_free():
                return cpu
        return None

    def select_idle_capacity(self, task: Task, util: float, target: FairCpu) -> FairCpu:
        """The first free CPU that the task fits, or else the fastest that is free."""
        span = next(domain.span for domain in self.domains[target.number] if domain.span.asymmetric)
        best = None
        for cpu in _round_from(target.number, span, task):
            if cpu.is_free():
                if fits_capacity(util, cpu):
                    return cpu
                if best is None or cpu.capacity > best.capacity:
                    best = cpu
        return best or target

    def find_idlest_cpu(self, task: Task, cpu: FairCpu) -> FairCpu:
        """A new task has no cache to lose. Go down the domains, to the idlest group of each."""
        for depth in reversed(range(len(self.domains[cpu.number]))):
            if group := self.find_idlest_group(task, self.domains[cpu.number][depth]):
                allowed = _round_from(group.numbers.start, group, task)
                cpu = min(allowed, key=lambda it: (not it.is_free(), it.root.avg.load))
        return cpu

    def find_idlest_group(self, task: Task, domain: Domain) -> Span | None:
        """None if the CPU's own group is as good as any."""
        pct = domain.span.imbalance_pct
        local, *others = [
            GroupStats(group, allowed, pct)
            for group in (domain.own_group, *domain.other_groups())
            if (allowed := [cpu for cpu in group.cpus if task.can_run_on(cpu.number)])
        ]
        idlest = min(others, key=_busyness, default=None)
        if idlest is None or local.type != idlest.type:
            better = idlest is not None and idlest.type < local.type
        elif local.type is GroupType.HAS_SPARE:
            better = idlest.idle_cpus > local.idle_cpus
        else:
            better = 100 * local.avg_load > pct * idlest.avg_load
        return idlest.group if idlest and better else None

    def _suits(self, cpu: FairCpu, target: FairCpu, util: float) -> bool:
        return cpu.is_free() and self._share_cache(cpu, target) and fits_capacity(util, cpu)

    def _share_cache(self, one: FairCpu, other: FairCpu) -> bool:
        return one.number // self._cache_size == other.number // self._cache_size


def _round_from(first: int, span: Span, task: Task) -> Iterator[FairCpu]:
    """The span's CPUs that the task may use. Each search starts elsewhere, lest they all collide."""
    cpus, start = span.cpus, first - span.numbers.start
    for step in range(len(cpus)):
        cpu = cpus[(start + step) % len(cpus)]
        if task.can_run_on(cpu.number):
            yield cpu


def _busyness(stats: GroupStats) -> tuple[float, ...]:
    if stats.type is GroupType.HAS_SPARE:
        return stats.type, -stats.idle_cpus, stats.util
    return stats.type, stats.avg_load
