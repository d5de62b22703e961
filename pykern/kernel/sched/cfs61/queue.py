"""CFS's rules for one queue, as Linux 6.1 has them: the entity with the least vruntime runs."""

from __future__ import annotations

from itertools import islice
from typing import TYPE_CHECKING

from pykern.kernel.sched.base import NO_REASON
from pykern.kernel.sched.cfs.queue import NO_LEAD
from pykern.kernel.sched.cfs.weights import NICE_0_WEIGHT
from pykern.kernel.sched.fair.entity import SchedEntity, find_matching_se
from pykern.kernel.sched.fair.queue import FORK, MOVE, PREEMPTS, WAKE, CfsRq
from pykern.trace.reasons import Reason

if TYPE_CHECKING:
    from pykern.kernel.sched.fair.cpu import FairCpu
    from pykern.kernel.sched.fair.groups import Cgroup

NOT_LEFTMOST = Reason("another's vruntime is less, or that one is a buddy; it shares the CPU with {tasks}")


class VruntimeQueue(CfsRq):
    def __init__(self, cpu: FairCpu, group: Cgroup, parent: CfsRq | None) -> None:
        super().__init__(cpu, group, parent)
        tunables = cpu.kernel.config.tunables
        self.latency = tunables.sched_latency_ns
        self.min_granularity = tunables.sched_min_granularity_ns
        self.wakeup_granularity = tunables.sched_wakeup_granularity_ns
        # How far before the others a sleeper may return: enough to preempt, not enough to starve them.
        gentleness = 2 if "GENTLE_FAIR_SLEEPERS" in self.features else 1
        self.sleeper_credit = self.latency // gentleness
        self.idle_sleeper_credit = self.min_granularity // gentleness  # for SCHED_IDLE
        self.min_vruntime = 0  # where newcomers are placed; it never goes back
        self.last: SchedEntity | None = None  # the buddy that was preempted, and whose cache is still warm
        self.skip: SchedEntity | None = None  # the one that has yielded

    def charge(self, curr: SchedEntity, ran: int) -> None:
        """The heavier an entity, the slower its clock, so the more it runs to keep level."""
        curr.ran_since_pick += ran
        curr.vruntime += ran * NICE_0_WEIGHT // curr.weight
        least = curr if self.nr_running == 1 else self._leftmost()
        if least.vruntime > self.min_vruntime:
            self.min_vruntime = least.vruntime

    def sched_slice(self, se: SchedEntity) -> int:
        """Its weight's share of a period in which all should run once, level by level."""
        runnable = self.cpu.root.h_nr_running if "ALT_PERIOD" in self.features else self.nr_running
        time = max(self.latency, (runnable + (not se.on_rq)) * self.min_granularity)
        level: SchedEntity | None = se
        while level:
            time = time * level.weight // (level.cfs_rq.load + (0 if level.on_rq else level.weight))
            level = level.cfs_rq.entity
        if "BASE_SLICE" not in self.features:
            return time
        if se.idle and self.h_nr_idle < self.h_nr_running:  # normal tasks wait for it
            return max(time, self.kernel.config.tunables.idle_min_granularity_ns)
        return max(time, self.min_granularity)

    def place_entity(self, se: SchedEntity, why: int) -> None:
        if se.relative:  # each queue has its own clock, so what carries over is the distance from it
            se.vruntime += self.min_vruntime
        if why == WAKE or not se.relative:
            se.vruntime = max(se.vruntime, self.min_vruntime - self._credit(se))
        se.relative = False

    def slept_long(self, se: SchedEntity) -> None:
        """The queue has moved on meanwhile, so it wakes with a sleeper's whole credit."""
        se.vruntime -= self.latency

    def task_fork(self, child: SchedEntity) -> None:
        """In the parent's queue. The child starts a slice behind, so that forking gains nobody time."""
        self.update_curr()
        child.vruntime = self.min_vruntime
        if "START_DEBIT" in self.features:
            child.vruntime += self.sched_slice(child) * NICE_0_WEIGHT // child.weight
        if parent := self.curr:
            child.vruntime = max(child.vruntime, parent.vruntime)
            if self.kernel.config.tunables.sched_child_runs_first and parent.vruntime < child.vruntime:
                parent.vruntime, child.vruntime = child.vruntime, parent.vruntime
                self.resched(Reason.WAKEUP_PREEMPTION)
        self.forget(child)

    def entity_left(self, se: SchedEntity, why: int) -> None:
        if why == MOVE:
            self.forget(se)
        if self.nr_running > 1:
            self.min_vruntime = max(self.min_vruntime, self._leftmost().vruntime)

    def forget(self, se: SchedEntity) -> None:
        if not se.relative:
            se.vruntime = max(se.vruntime - self.min_vruntime, -self._credit(se))
            se.relative = True

    def pick_next_entity(self) -> SchedEntity:
        """The leftmost, unless a buddy is near enough to it that nobody could have preempted the buddy."""
        left = self._leftmost()
        if self.next and not self.leads(self.next, left):
            return self.next
        if self.last and not self.leads(self.last, left):
            return self.last
        second = self._second(left) if self.skip is left else None
        return second if second and not self.leads(second, left) else left

    def leads(self, ahead: SchedEntity, behind: SchedEntity) -> bool:
        """Has `ahead` had so much more than `behind` that a switch is worth its cost?"""
        return ahead.vruntime - behind.vruntime > self.wakeup_granularity * NICE_0_WEIGHT // behind.weight

    def check_preempt_tick(self, curr: SchedEntity) -> None:
        ideal = self.sched_slice(curr)
        if curr.ran_since_pick > ideal:
            self.clear_buddies(curr)  # or the pick might favour it again
            self.resched()
        elif curr.ran_since_pick >= self.min_granularity:
            # One that narrowly failed to preempt on waking need not wait for the whole slice.
            leftmost = self.first_waiting()
            if leftmost and curr.vruntime - leftmost.vruntime > ideal:
                self.resched()

    def check_preempt_wakeup(self, running: SchedEntity, woken: SchedEntity, why: int) -> Reason:
        crowded = running.cfs_rq.nr_running * self.min_granularity >= self.latency
        if crowded and why != FORK and "NEXT_BUDDY" in self.features:
            self.set_next_buddy(woken)
        if self.cpu.rq.need_resched:
            return NO_REASON
        if woken.idle or not running.idle:  # SCHED_IDLE gives way to all others, whatever the vruntimes
            if woken.idle or woken.batch or "WAKEUP_PREEMPTION" not in self.features:
                return Reason.POLICY_NEVER_PREEMPTS
            running, woken = find_matching_se(running, woken)
            running.cfs_rq.update_curr()
            if not self.leads(running, woken):
                return NO_LEAD
            woken.cfs_rq.set_next_buddy(woken)  # or a third might take the CPU that it has won
        if crowded and running.task and not running.idle and "LAST_BUDDY" in self.features:
            for queue, se in _levels(running):
                queue.last, se.may_be_buddy = se, True
        return PREEMPTS

    def why_passed_over(self, picked: SchedEntity, waiting: SchedEntity) -> Reason:
        return NOT_LEFTMOST

    def yield_entity(self, se: SchedEntity) -> None:
        for queue, level in _levels(se):
            queue.skip, level.may_be_buddy = level, True

    def clear_buddies(self, se: SchedEntity) -> None:
        super().clear_buddies(se)
        if self.last is se or self.skip is se:
            last, skip = self.last is se, self.skip is se
            for queue, level in _levels(se):
                if last := last and queue.last is level:
                    queue.last = None
                if skip := skip and queue.skip is level:
                    queue.skip = None

    def is_buddy(self, se: SchedEntity) -> bool:
        return se is self.next or se is self.last

    def _credit(self, se: SchedEntity) -> int:
        return self.idle_sleeper_credit if se.idle else self.sleeper_credit

    def _leftmost(self) -> SchedEntity:
        """Of a queue that is not empty, with `curr` among the candidates."""
        curr, first = self.curr, self.first_waiting()
        if first is not None and (curr is None or first.vruntime <= curr.vruntime):
            return first
        assert curr
        return curr

    def _second(self, left: SchedEntity) -> SchedEntity | None:
        foremost = [*islice(self.waiting(), 2), self.curr]
        return min((se for se in foremost if se and se is not left), key=lambda se: se.vruntime, default=None)


def _levels(se: SchedEntity) -> list[tuple[VruntimeQueue, SchedEntity]]:
    """The entity and each group above it, with the queue that it is in."""
    queue = se.cfs_rq
    assert isinstance(queue, VruntimeQueue)
    return [(queue, se), *(_levels(queue.entity) if queue.entity else ())]
