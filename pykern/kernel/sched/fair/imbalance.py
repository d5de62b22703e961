"""Is a domain out of balance? Its groups are classified, and the class decides what is worth moving."""

from __future__ import annotations

from enum import IntEnum
from typing import TYPE_CHECKING

from pykern.kernel.sched.fair.domains import Domain, Span, capacity_greater, fits_capacity

if TYPE_CHECKING:
    from pykern.kernel.sched.fair.cpu import FairCpu


class GroupType(IntEnum):
    """In rising need of help."""

    HAS_SPARE = 0
    FULLY_BUSY = 1  # no room, but nothing waits
    MISFIT_TASK = 2  # a task would be better off on a faster CPU
    IMBALANCED = 3  # affinities have kept it from evening out
    OVERLOADED = 4


class Migration(IntEnum):
    """What an imbalance is counted in."""

    LOAD = 0
    UTIL = 1
    TASK = 2
    MISFIT = 3


class GroupStats:
    def __init__(self, group: Span, cpus: list[FairCpu], imbalance_pct: int) -> None:
        self.group = group
        self.load = self.util = self.runnable = self.capacity = self.misfit_load = 0.0
        self.nr_running = self.h_nr_running = self.idle_cpus = 0
        for cpu in cpus:
            root, nr_running = cpu.root, cpu.nr_running
            root.update_load_avg(None)
            self.load += root.avg.load
            self.util += min(root.avg.util, cpu.capacity_orig)
            self.runnable += root.avg.runnable
            self.capacity += cpu.capacity
            self.nr_running += nr_running
            self.h_nr_running += root.h_nr_running
            self.idle_cpus += not nr_running
        margin, size = imbalance_pct / 100, len(cpus)
        full = self.util * margin > self.capacity or self.runnable > self.capacity * margin
        if full and self.nr_running > size:
            self.type = GroupType.OVERLOADED
        elif group.imbalanced:
            self.type = GroupType.IMBALANCED
        else:
            self.type = GroupType.FULLY_BUSY if full and self.nr_running == size else GroupType.HAS_SPARE

    @property
    def avg_load(self) -> float:
        return self.load / self.capacity

    def note_misfit(self, load: float) -> None:
        self.misfit_load = max(self.misfit_load, load)
        if load:
            self.type = max(self.type, GroupType.MISFIT_TASK)

    def need(self) -> tuple[float, ...]:
        """The busiest group is the one for which this is greatest."""
        if self.type is GroupType.OVERLOADED:
            return self.type, self.avg_load
        if self.type is GroupType.HAS_SPARE:
            return self.type, -self.idle_cpus, self.nr_running
        return self.type, self.misfit_load


def misfit_task_load(cpu: FairCpu) -> float:
    """The load of the running task, if that needs more than its CPU has and is free to go."""
    se = cpu.running
    if not se or not se.task or se.task.pinned or fits_capacity(se.task_util_est(), cpu):
        return 0
    return max(se.task_h_load(), 1)


def has_reduced_capacity(cpu: FairCpu, span: Span) -> bool:
    """Have higher classes taken a noticeable part of it?"""
    return cpu.capacity * span.imbalance_pct < cpu.capacity_orig * 100


class Imbalance:
    """What one CPU should pull, and from which group."""

    def __init__(self, dst: FairCpu, domain: Domain, idle: bool, excluded: set[FairCpu]) -> None:
        self.dst, self.span, self.idle, self.excluded = dst, domain.span, idle, excluded
        self.kind, self.amount = Migration.LOAD, 0.0
        self.local = GroupStats(domain.own_group, self._cpus_of(domain.own_group), self.span.imbalance_pct)
        others = [stats for group in domain.other_groups() if (stats := self._stats(group))]
        self.busiest = max(filter(self._can_be_helped, others), key=GroupStats.need, default=None)
        if self.busiest:
            load, capacity = self.local.load, self.local.capacity
            for stats in others:  # not sum(), whose rounding depends on the version of Python
                load, capacity = load + stats.load, capacity + stats.capacity
            self.avg_load = load / capacity
            if not self._is_balanced(self.busiest):
                self.kind, self.amount = self._calculate_imbalance(self.busiest)

    def find_busiest_queue(self) -> FairCpu | None:
        if not self.busiest or self.amount <= 0:
            return None
        needs = {cpu: self._need_of(cpu) for cpu in self._cpus_of(self.busiest.group)}
        busiest = max(needs, key=needs.__getitem__)
        return busiest if needs[busiest] else None

    def _cpus_of(self, group: Span) -> list[FairCpu]:
        return [cpu for cpu in group.cpus if cpu not in self.excluded] if self.excluded else group.cpus

    def _stats(self, group: Span) -> GroupStats | None:
        if not (cpus := self._cpus_of(group)):
            return None
        stats = GroupStats(group, cpus, self.span.imbalance_pct)
        for cpu in cpus if stats.h_nr_running else ():
            if self.span.asymmetric:
                stats.note_misfit(misfit_task_load(cpu))
            elif self.idle and cpu.root.h_nr_running == 1 and has_reduced_capacity(cpu, self.span):
                stats.note_misfit(cpu.root.avg.load)
        return stats

    def _can_be_helped(self, stats: GroupStats) -> bool:
        if not stats.h_nr_running or not self.span.asymmetric:
            return stats.h_nr_running > 0
        capacities = [cpu.capacity for cpu in stats.group.cpus]
        if stats.type is GroupType.MISFIT_TASK:
            has_room = self.local.type is GroupType.HAS_SPARE
            return has_room and capacity_greater(self.dst.capacity, max(capacities))
        # Unless tasks wait there, taking one from a faster CPU would only slow it.
        return stats.type > GroupType.FULLY_BUSY or not capacity_greater(min(capacities), self.dst.capacity)

    def _is_balanced(self, busiest: GroupStats) -> bool:
        local = self.local
        if busiest.type in (GroupType.MISFIT_TASK, GroupType.IMBALANCED):
            return False
        if local.type > busiest.type:
            return True
        if local.type is GroupType.OVERLOADED:  # both are: only a clear difference is worth a migration
            return 100 * busiest.avg_load <= self.span.imbalance_pct * local.avg_load
        could_spread = local.type is GroupType.HAS_SPARE and busiest.nr_running > local.nr_running + 1
        if busiest.type is GroupType.OVERLOADED or (could_spread and self._prefers_sibling()):
            return False
        # Little waits there. Leave it to an idle CPU, and do not just move the imbalance over here.
        as_idle_there = len(busiest.group.cpus) > 1 and local.idle_cpus <= busiest.idle_cpus + 1
        return not self.idle or as_idle_there or busiest.h_nr_running == 1

    def _calculate_imbalance(self, busiest: GroupStats) -> tuple[Migration, float]:
        local = self.local
        if busiest.type is GroupType.MISFIT_TASK:
            return (Migration.MISFIT, 1) if self.span.asymmetric else (Migration.LOAD, busiest.misfit_load)
        if busiest.type is GroupType.IMBALANCED:
            return Migration.TASK, 1
        if local.type is GroupType.HAS_SPARE:
            if busiest.type > GroupType.FULLY_BUSY and not self.span.shares_cache:  # fill the room here
                room = max(local.capacity - local.util, 0)
                return (Migration.TASK, 1) if self.idle and not room else (Migration.UTIL, room)
            if len(busiest.group.cpus) == 1 or self._prefers_sibling():
                return Migration.TASK, (busiest.nr_running - local.nr_running) // 2
            return Migration.TASK, (local.idle_cpus - busiest.idle_cpus) // 2
        # No room anywhere: even out the load, but take neither group across the average.
        excess, room = busiest.avg_load - self.avg_load, self.avg_load - local.avg_load
        return Migration.LOAD, int(min(excess * busiest.capacity, room * local.capacity))

    def _prefers_sibling(self) -> bool:
        """Tasks are spread over cores and packages before they share one, unless those differ in speed."""
        return len(self.local.group.cpus) > 1 and not self.span.asymmetric

    def _need_of(self, cpu: FairCpu) -> float:
        root = cpu.root
        alone = root.h_nr_running == 1
        no_faster_here = self.span.asymmetric and not capacity_greater(self.dst.capacity, cpu.capacity)
        if not root.h_nr_running or (alone and no_faster_here):
            return 0
        if self.kind is Migration.LOAD:
            too_heavy = alone and root.avg.load > self.amount and not has_reduced_capacity(cpu, self.span)
            return 0 if too_heavy else root.avg.load / cpu.capacity
        if self.kind is Migration.UTIL:
            return 0 if alone else root.avg.util
        return root.h_nr_running if self.kind is Migration.TASK else misfit_task_load(cpu)
