"""EEVDF's rules for one queue: of the entities that are owed time, the earliest virtual deadline runs.

The queue's virtual time V is the mean of the vruntimes, weighted by load. An entity's lag, V less its
vruntime, is what it is owed; weighted, the lags sum to zero. The tree is ordered by vruntime, so the
eligible entities are its left part, and each node knows the earliest deadline below it.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from pykern.base.units import FOREVER
from pykern.kernel.sched.base import NO_REASON
from pykern.kernel.sched.cfs.weights import NICE_0_WEIGHT
from pykern.kernel.sched.fair.entity import UNPROTECTED, SchedEntity, find_matching_se
from pykern.kernel.sched.fair.queue import FORK, MOVE, PREEMPTS, CfsRq
from pykern.runqueue.tree import NOTHING
from pykern.trace.reasons import Reason

if TYPE_CHECKING:
    from pykern.kernel.sched.fair.cpu import FairCpu
    from pykern.kernel.sched.fair.groups import Cgroup

NOT_ELIGIBLE = Reason("not eligible: it has had more than its share of a CPU that it shares with {tasks}")
RUN_TO_PARITY = Reason(
    "the running task may finish its slice, which a tick ends; a shorter slice would cut in"
)
LATER_DEADLINE = Reason("another's virtual deadline is earlier; it shares the CPU with {tasks}")


class EevdfQueue(CfsRq):
    def __init__(self, cpu: FairCpu, group: Cgroup, parent: CfsRq | None) -> None:
        super().__init__(cpu, group, parent)
        self.tick_period = cpu.kernel.tick_period
        self.weighted_vruntime = 0  # the sum of weight x vruntime, `curr` included
        self.slices: dict[int, int] = {}  # how many of a group's entities ask for each
        self.shortest_slice = FOREVER

    def avg_vruntime(self) -> int:
        return self.weighted_vruntime // self.load if self.load else 0

    def entity_eligible(self, se: SchedEntity) -> bool:
        """It has had no more than its share."""
        return se.vruntime * self.load <= self.weighted_vruntime

    def entity_lag(self, se: SchedEntity) -> int:
        """Bounded, since V jumps as entities come and go, and the errors would otherwise pile up."""
        limit = max(2 * se.slice, self.tick_period) * NICE_0_WEIGHT // se.weight
        return max(-limit, min(self.weighted_vruntime // self.load - se.vruntime, limit))

    def charge(self, curr: SchedEntity, ran: int) -> None:
        virtual_time = ran * NICE_0_WEIGHT // curr.weight
        curr.vruntime += virtual_time
        self.weighted_vruntime += curr.weight * virtual_time
        request_served = curr.vruntime >= curr.deadline
        if request_served:
            self.new_request(curr)
        if self.nr_running > 1 and (request_served or self._has_lost_its_claim(curr)):
            self.clear_buddies(curr)
            self.resched()

    def new_request(self, se: SchedEntity) -> None:
        """It is due when its share would have served it. So a shorter slice is served sooner."""
        se.deadline = se.vruntime + se.slice * NICE_0_WEIGHT // se.weight

    def place_entity(self, se: SchedEntity, why: int) -> None:
        """An entity returns with the lag that it left with: sleep neither earns nor forgives anything."""
        relative_deadline = se.deadline - se.vruntime
        se.vruntime = 0
        if self.load:
            # Its own weight will pull V towards it, so it starts that much further away.
            lag = se.vlag * (self.load + se.weight) // self.load if "PLACE_LAG" in self.features else 0
            se.vruntime = self.weighted_vruntime // self.load - lag
        self.weighted_vruntime += se.weight * se.vruntime
        if se.relative:  # it has only moved, in the middle of a request
            se.relative = False
            se.deadline = se.vruntime + relative_deadline
        else:
            # The others are half way through their requests on average, and a new task joins in like them.
            request = se.slice // 2 if why == FORK and "PLACE_DEADLINE_INITIAL" in self.features else se.slice
            se.deadline = se.vruntime + request * NICE_0_WEIGHT // se.weight
        if self.entity:
            self._note_slice(se.slice)

    def entity_left(self, se: SchedEntity, why: int) -> None:
        se.vlag = self.entity_lag(se) if self.nr_running > 1 else 0
        if se.delayed and why != MOVE and "DELAY_ZERO" in self.features:
            se.vlag = min(se.vlag, 0)  # it stayed to pay a debt, not to earn credit
        se.relative = why == MOVE and "PLACE_REL_DEADLINE" in self.features
        self.weighted_vruntime -= se.weight * se.vruntime
        if self.entity:
            self._forget_slice(se)

    def delays_dequeue(self, se: SchedEntity) -> bool:
        """A sleeper in debt competes on without running, so that time pays the debt off."""
        return not self.entity_eligible(se) and "DELAY_DEQUEUE" in self.features

    def requeue_delayed_entity(self, se: SchedEntity) -> None:
        """It carries on from where it is in the queue, unless it has come into credit while asleep."""
        if self.tracks_load:
            self.update_load_avg(se)
        se.delayed = False
        if "DELAY_ZERO" in self.features and self.entity_lag(se) > 0:
            self.erase(se)
            self._advance(se, self.avg_vruntime() - se.vruntime)
            self.new_request(se)
            self.insert(se)

    def pick_next_entity(self) -> SchedEntity:
        buddy = self.next
        if buddy is not None and self.entity_eligible(buddy) and "PICK_BUDDY" in self.features:
            return buddy
        return self.pick_eevdf()

    def pick_eevdf(self) -> SchedEntity:
        curr = self.curr
        if curr is not None and not self.entity_eligible(curr):
            curr = None
        # Run to parity: finishing the request saves switches, and harms nobody while it is still owed time.
        if curr is not None and curr.protected_until == curr.deadline and "RUN_TO_PARITY" in self.features:
            return curr
        best = self._earliest_eligible()
        if best is not None and (curr is None or best.deadline <= curr.deadline):
            return best
        assert curr  # not all can be past the mean
        return curr

    def check_preempt_wakeup(self, running: SchedEntity, woken: SchedEntity, why: int) -> Reason:
        if why != FORK and not woken.delayed and "NEXT_BUDDY" in self.features:
            self.set_next_buddy(woken)
        if self.cpu.rq.need_resched:
            return NO_REASON
        never_preempts = woken.idle or woken.batch
        running, woken = find_matching_se(running, woken)
        queue = running.cfs_rq
        assert isinstance(queue, EevdfQueue)
        if "WAKEUP_PREEMPTION" not in self.features:
            return Reason.POLICY_NEVER_PREEMPTS
        if running.idle and not woken.idle:
            running.protected_until = UNPROTECTED
            return PREEMPTS
        return Reason.POLICY_NEVER_PREEMPTS if never_preempts else queue.weigh(running, woken)

    def weigh(self, running: SchedEntity, woken: SchedEntity) -> Reason:
        """A woken entity preempts only if it is the very one that a pick would now choose."""
        self.update_curr()
        if not self.entity_eligible(woken):
            return NOT_ELIGIBLE
        # A shorter slice is a request for low latency, so it may cut into the running entity's.
        shorter = woken.slice < running.slice and "PREEMPT_SHORT" in self.features
        if shorter and (woken.deadline < running.deadline or not self.entity_eligible(running)):
            running.protected_until = UNPROTECTED
        best = self.pick_eevdf()
        if best is woken:
            return PREEMPTS
        return RUN_TO_PARITY if best is running and woken.deadline < running.deadline else LATER_DEADLINE

    def why_passed_over(self, picked: SchedEntity, waiting: SchedEntity) -> Reason:
        _, waiting = find_matching_se(picked, waiting)
        queue = waiting.cfs_rq
        assert isinstance(queue, EevdfQueue)
        return LATER_DEADLINE if queue.entity_eligible(waiting) else NOT_ELIGIBLE

    def yield_entity(self, se: SchedEntity) -> None:
        """It is charged for the rest of its request; not while in debt, or a loop of yields would starve."""
        if self.entity_eligible(se):
            self._advance(se, se.deadline - se.vruntime)
            self.new_request(se)

    def reweight(self, se: SchedEntity, weight: int) -> None:
        """What it is owed, and what is left of its request, stay the same in real time. So V stays too."""
        if not se.on_rq:
            se.vlag = se.vlag * se.weight // weight
            return
        mean, lag = self.avg_vruntime(), self.entity_lag(se)
        self.weighted_vruntime -= se.weight * se.vruntime
        se.vruntime = mean - lag * se.weight // weight
        se.deadline = mean + (se.deadline - mean) * se.weight // weight
        self.weighted_vruntime += weight * se.vruntime
        if se is not self.curr:
            self.erase(se)
            self.insert(se)

    def update_cfs_group(self, se: SchedEntity, my_q: CfsRq) -> None:
        """A group also asks for the shortest slice of those in it, so that theirs count at every level."""
        assert isinstance(my_q, EevdfQueue)
        super().update_cfs_group(se, my_q)
        if my_q.slices and (shortest := my_q.shortest_slice) != se.slice:
            if se.on_rq and self.entity:
                self._forget_slice(se)
                self._note_slice(shortest)
            se.slice = shortest

    def _earliest_eligible(self) -> SchedEntity | None:
        """Of those that wait."""
        if (lone := self.lone) is not None:
            return lone if self.entity_eligible(lone) else None
        best = self.tree.least_value_up_to(self.avg_vruntime())
        return None if best == NOTHING else self.entities[best]

    def _advance(self, se: SchedEntity, virtual_time: int) -> None:
        se.vruntime += virtual_time
        self.weighted_vruntime += se.weight * virtual_time

    def _has_lost_its_claim(self, curr: SchedEntity) -> bool:
        """A shorter slice has ended its protection, and it is no longer owed anything."""
        unprotected = curr.protected_until != curr.deadline and "PREEMPT_SHORT" in self.features
        return unprotected and not self.entity_eligible(curr)

    def _note_slice(self, length: int) -> None:
        self.slices[length] = self.slices.get(length, 0) + 1
        self.shortest_slice = min(self.shortest_slice, length)

    def _forget_slice(self, se: SchedEntity) -> None:
        if others := self.slices.pop(se.slice) - 1:
            self.slices[se.slice] = others
        elif se.slice == self.shortest_slice:
            self.shortest_slice = min(self.slices) if self.slices else FOREVER
