"""CFS on one CPU: who runs next, for how long, and who may cut in."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count
from typing import TYPE_CHECKING

from pykern.kernel.sched.cfs.state import CfsRq, CfsSettings, SchedEntity
from pykern.kernel.sched.cfs.watch import BalanceWatch
from pykern.runqueue.protocol import WAKE_FORK, Entity
from pykern.trace.reasons import Reason

if TYPE_CHECKING:
    from pykern.runqueue.pure.state import Cpus, PureEntity

NO_LEAD = Reason(
    "its vruntime is too near the running task's to preempt; it shares the CPU with {tasks}", number=4
)


class CfsQueue(BalanceWatch):
    accelerator = "cfs"

    def __init__(self, core: Cpus, band: int, settings: CfsSettings) -> None:
        super().__init__(core, band, settings)
        self._insertions = count()

    def new_entity(self, task: Entity) -> SchedEntity:
        return SchedEntity(task)

    # Accounting

    def update_curr(self, cfs_rq: CfsRq) -> None:
        """Charge the running task. Every decision starts with this, as it compares vruntimes."""
        curr, now = cfs_rq.curr, self.core.now
        if curr and (ran := now - curr.task.exec_start):
            curr.ran_since_pick += ran
            curr.vruntime += curr.virtual(ran)
            curr.task.exec_start = now
            update_min_vruntime(cfs_rq)

    def sched_slice(self, weight: int, nr_running: int, load: int) -> int:
        """A task's share of one period. With many tasks the period grows, or switching would eat it."""
        period = max(self.settings.latency, nr_running * self.settings.min_granularity)
        return period * weight // load

    def leads(self, ahead: SchedEntity, behind: SchedEntity) -> bool:
        """wakeup_preempt_entity: has `ahead` had so much more than `behind` that it should give way?

        Without the margin, two tasks that wake each other would switch at every message. It is in
        `behind`'s virtual time, so a light task finds it harder to cut in.
        """
        return ahead.vruntime - behind.vruntime > behind.virtual(self.settings.wakeup_granularity)

    # Coming and going

    def place_entity(self, cfs_rq: CfsRq, se: SchedEntity, initial: bool) -> None:
        vruntime = cfs_rq.min_vruntime
        if not initial:
            # A sleeper starts a little behind, and so runs soon. No further, or it could save up sleep
            # and then hold the CPU.
            vruntime -= self.settings.sleeper_credit
        elif self.settings.start_debit:
            # This period is promised to those already here, so forking gains nothing.
            vruntime += se.virtual(
                self.sched_slice(se.weight, cfs_rq.nr_running + 1, cfs_rq.load + se.weight)
            )
        se.vruntime = max(se.vruntime, vruntime)  # nor does a short sleep wipe out what it has had

    def enqueue(self, se: SchedEntity, woken: bool) -> None:
        cfs_rq = self.rqs[se.task.cpu]
        self.update_curr(cfs_rq)
        cfs_rq.load += se.weight
        cfs_rq.nr_running += 1
        cfs_rq.arrivals[se] = None
        if woken:
            self.place_entity(cfs_rq, se, initial=False)
        self._insert(cfs_rq, se)

    def dequeue(self, se: SchedEntity) -> None:
        cfs_rq = self.rqs[se.task.cpu]
        self.update_curr(cfs_rq)
        clear_buddies(cfs_rq, se)
        if cfs_rq.curr is se:
            cfs_rq.curr = None
        else:
            _erase(cfs_rq, se)
        del cfs_rq.arrivals[se]
        cfs_rq.load -= se.weight
        cfs_rq.nr_running -= 1
        update_min_vruntime(cfs_rq)

    def task_fork(self, child: SchedEntity, parent: PureEntity) -> None:
        cfs_rq = self.rqs[parent.cpu]
        self.update_curr(cfs_rq)
        curr = cfs_rq.curr
        child.vruntime = curr.vruntime if curr else cfs_rq.min_vruntime  # it inherits what the parent owes
        self.place_entity(cfs_rq, child, initial=True)
        if curr and self.settings.child_runs_first and curr.vruntime < child.vruntime:
            # A child that execs at once then spares the parent copying its pages.
            curr.vruntime, child.vruntime = child.vruntime, curr.vruntime
            self.core.resched(parent.cpu, Reason.WAKEUP_PREEMPTION)

    def leave_cpu(self, se: SchedEntity) -> None:
        """The queues' clocks differ, so between queues a vruntime is a distance from the clock."""
        se.vruntime -= self.rqs[se.task.cpu].min_vruntime

    def join_cpu(self, se: SchedEntity) -> None:
        se.vruntime += self.rqs[se.task.cpu].min_vruntime

    # Preemption

    def check_preempt_tick(self, curr: SchedEntity) -> None:
        """Slices end only on a tick, so at a low HZ they run far over."""
        cfs_rq = self.rqs[curr.task.cpu]
        self.update_curr(cfs_rq)
        if not (leftmost := cfs_rq.leftmost):
            return
        ideal_runtime = self.sched_slice(curr.weight, cfs_rq.nr_running, cfs_rq.load)
        if curr.ran_since_pick > ideal_runtime:
            clear_buddies(cfs_rq, curr)  # it has had its turn, and no hint may give it another
            self.core.resched(curr.task.cpu, Reason.SLICE_ENDED)
            return
        # A woken task that just failed to preempt need not wait out a whole slice.
        far_ahead = curr.vruntime - leftmost.vruntime > ideal_runtime
        if far_ahead and curr.ran_since_pick >= self.settings.min_granularity:
            self.core.resched(curr.task.cpu, Reason.SLICE_ENDED)

    def check_preempt_wakeup(self, se: SchedEntity, flags: int) -> Reason:
        settings, rq, cfs_rq = self.settings, self.core.rqs[se.task.cpu], self.rqs[se.task.cpu]
        if rq.curr.band != self.band:
            return self.core.preempt_lower_class(se.task)
        curr: SchedEntity = rq.curr.own
        # Only in a crowd would a task's cache go cold before its next turn, and a buddy be worth having.
        crowded = cfs_rq.nr_running * settings.min_granularity >= settings.latency
        if settings.next_buddy and crowded and not flags & WAKE_FORK and not se.idle:
            cfs_rq.next = se
        if rq.need_resched:
            return Reason.NONE
        if not curr.idle or se.idle:  # else it gives way to anything, with no questions
            if se.batch or se.idle or not settings.wakeup_preemption:
                return Reason.POLICY_NEVER_PREEMPTS  # those prefer long turns to quick ones
            if not self.leads(curr, se):
                return NO_LEAD
            cfs_rq.next = se  # or the pick could go to a third task
        self.core.resched(rq.cpu, Reason.WAKEUP_PREEMPTION)
        if settings.last_buddy and crowded and not curr.idle:
            cfs_rq.last = curr
        return Reason.NONE

    def yield_task(self, se: SchedEntity) -> None:
        """It keeps its vruntime, so a yield only asks to be passed over once."""
        cfs_rq = self.rqs[se.task.cpu]
        if self.core.rqs[se.task.cpu].nr_running > 1:
            clear_buddies(cfs_rq, se)
            self.update_curr(cfs_rq)
            cfs_rq.skip = se

    # Switching

    def pick_next_entity(self, cpu: int) -> SchedEntity | None:
        """The least vruntime, unless a buddy is so near it that choosing the buddy is hardly unfair."""
        cfs_rq = self.rqs[cpu]
        if not (first := cfs_rq.leftmost):
            return None
        second = cfs_rq.timeline[1][2] if cfs_rq.skip is first and len(cfs_rq.timeline) > 1 else None
        for choice in (cfs_rq.next, cfs_rq.last, second):
            if choice and not self.leads(choice, first):
                return choice
        return first

    def set_next_entity(self, se: SchedEntity) -> None:
        cfs_rq = self.rqs[se.task.cpu]
        clear_buddies(cfs_rq, se)
        _erase(cfs_rq, se)
        cfs_rq.curr = se
        se.task.exec_start = self.core.now
        se.ran_since_pick = 0

    def put_prev_entity(self, se: SchedEntity) -> None:
        cfs_rq = self.rqs[se.task.cpu]
        if se.task.on_rq:
            self.update_curr(cfs_rq)
            self._insert(cfs_rq, se)
            cfs_rq.curr = None

    def waiting(self, cpu: int) -> Iterator[int]:
        """The balancer takes the latest arrival first. The running task is among them."""
        return (se.task.id for se in reversed(self.rqs[cpu].arrivals))

    task_tick = check_preempt_tick
    check_preempt = check_preempt_wakeup
    pick = pick_next_entity
    set_curr = set_next_entity
    put_prev = put_prev_entity

    def _insert(self, cfs_rq: CfsRq, se: SchedEntity) -> None:
        se.insertion = next(self._insertions)
        cfs_rq.timeline.add((se.vruntime, se.insertion, se))


def _erase(cfs_rq: CfsRq, se: SchedEntity) -> None:
    cfs_rq.timeline.remove((se.vruntime, se.insertion, se))


def update_min_vruntime(cfs_rq: CfsRq) -> None:
    """It follows the least vruntime, but never back: each sleeper's credit would add to the next one's."""
    if vruntimes := [se.vruntime for se in (cfs_rq.curr, cfs_rq.leftmost) if se]:
        cfs_rq.min_vruntime = max(cfs_rq.min_vruntime, min(vruntimes))


def clear_buddies(cfs_rq: CfsRq, se: SchedEntity) -> None:
    if cfs_rq.next is se:
        cfs_rq.next = None
    if cfs_rq.last is se:
        cfs_rq.last = None
    if cfs_rq.skip is se:
        cfs_rq.skip = None
