"""CFS's per-CPU queue. The running task is out of the timeline, but counts in the load."""

from itertools import count

from pykern.runqueue.protocol import NICE_0_WEIGHT, WAKE_FORK, QueuePolicy
from pykern.runqueue.pure.state import Cpus, PureEntity, PureRunQueue
from pykern.trace.reasons import Reason


def virtual_time(time: int, entity: PureEntity) -> int:
    """time x 1024 / weight, with the rounding that the kernel's fixed point gives."""
    if entity.weight == NICE_0_WEIGHT:
        return time
    scaled = time * NICE_0_WEIGHT
    if scaled >> 32:
        return _shift_rounded(_shift_rounded(scaled, 16) * entity.inverse_weight, 16)
    return _shift_rounded(scaled * entity.inverse_weight, 32)


def _shift_rounded(value: int, bits: int) -> int:
    return (value + (1 << bits - 1)) >> bits


class FairQueue:
    def __init__(self, cpus: Cpus) -> None:
        self.cpus = cpus
        self.settings = cpus.settings
        self._arrivals = count(1)
        self._insertions = count()

    def sched_slice(self, weight: int, runnable: int, load: int) -> int:
        return max(self.settings.latency, runnable * self.settings.min_granularity) * weight // load

    def update_curr(self, rq: PureRunQueue) -> None:
        curr, now = rq.fair_curr, self.cpus.now
        if curr and curr.exec_start != now:
            curr.ran_since_pick += now - curr.exec_start
            curr.vruntime += virtual_time(now - curr.exec_start, curr)
            curr.exec_start = now
            _update_min_vruntime(rq)

    def leads(self, ahead: PureEntity, behind: PureEntity) -> bool:
        """Has `ahead` had so much more than `behind` that it should give way?"""
        return ahead.vruntime - behind.vruntime > virtual_time(self.settings.wakeup_granularity, behind)

    def enqueue(self, rq: PureRunQueue, entity: PureEntity, woken: bool) -> None:
        self.update_curr(rq)
        rq.load += entity.weight
        rq.fair_count += 1
        entity.arrival = next(self._arrivals)
        if woken:
            entity.vruntime = max(entity.vruntime, rq.min_vruntime - self.settings.sleeper_credit)
        self._insert(rq, entity)

    def dequeue(self, rq: PureRunQueue, entity: PureEntity) -> None:
        self.update_curr(rq)
        _clear_buddies(rq, entity)
        if rq.fair_curr is entity:
            rq.fair_curr = None
        else:
            _erase(rq, entity)
        rq.load -= entity.weight
        rq.fair_count -= 1
        _update_min_vruntime(rq)

    def check_preempt_wakeup(self, rq: PureRunQueue, entity: PureEntity, flags: int) -> Reason:
        settings, curr = self.settings, rq.curr
        crowded = rq.fair_count * settings.min_granularity >= settings.latency
        if settings.next_buddy and crowded and not flags & WAKE_FORK and entity.policy != QueuePolicy.IDLE:
            rq.next = entity
        if rq.need_resched:
            return Reason.NONE
        if curr.policy != QueuePolicy.IDLE or entity.policy == QueuePolicy.IDLE:
            if entity.policy != QueuePolicy.NORMAL or not settings.wakeup_preemption:
                return Reason.POLICY_NEVER_PREEMPTS
            if not self.leads(curr, entity):
                return Reason.NO_LEAD
            rq.next = entity
        self.cpus.resched(rq.cpu, Reason.WAKEUP_PREEMPTION)
        if settings.last_buddy and crowded and curr.policy != QueuePolicy.IDLE:
            rq.last = curr
        return Reason.NONE

    check_preempt = check_preempt_wakeup

    def pick(self, rq: PureRunQueue) -> PureEntity | None:
        if not rq.timeline:
            return None
        first = rq.timeline[0][2]
        second = rq.timeline[1][2] if rq.skip is first and len(rq.timeline) > 1 else None
        for choice in (rq.next, rq.last, second):
            if choice and not self.leads(choice, first):
                return choice
        return first

    def set_curr(self, rq: PureRunQueue, entity: PureEntity) -> None:
        _clear_buddies(rq, entity)
        _erase(rq, entity)
        rq.fair_curr = entity
        entity.exec_start = self.cpus.now
        entity.ran_since_pick = 0

    def put_prev(self, rq: PureRunQueue, entity: PureEntity) -> None:
        if entity.on_rq:
            self.update_curr(rq)
            self._insert(rq, entity)
            rq.fair_curr = None

    def tick(self, rq: PureRunQueue, curr: PureEntity) -> None:
        self.update_curr(rq)
        if rq.fair_count < 2:
            return
        ideal = self.sched_slice(curr.weight, rq.fair_count, rq.load)
        if curr.ran_since_pick > ideal:
            _clear_buddies(rq, curr)
            self.cpus.resched(rq.cpu, Reason.SLICE_ENDED)
        elif (
            curr.ran_since_pick >= self.settings.min_granularity and curr.vruntime - rq.timeline[0][0] > ideal
        ):
            self.cpus.resched(rq.cpu, Reason.SLICE_ENDED)

    def fork(self, rq: PureRunQueue, child: PureEntity) -> None:
        self.update_curr(rq)
        child.vruntime = rq.min_vruntime
        if self.settings.start_debit:
            ideal = self.sched_slice(child.weight, rq.fair_count + 1, rq.load + child.weight)
            child.vruntime += virtual_time(ideal, child)
        if parent := rq.fair_curr:
            child.vruntime = max(child.vruntime, parent.vruntime)
            if self.settings.child_runs_first and parent.vruntime < child.vruntime:
                parent.vruntime, child.vruntime = child.vruntime, parent.vruntime
                self.cpus.resched(rq.cpu, Reason.WAKEUP_PREEMPTION)

    def yield_cpu(self, rq: PureRunQueue, entity: PureEntity) -> None:
        if rq.nr_running > 1:
            _clear_buddies(rq, entity)
            self.update_curr(rq)
            rq.skip = entity

    def _insert(self, rq: PureRunQueue, entity: PureEntity) -> None:
        entity.insertion = next(self._insertions)
        rq.timeline.add((entity.vruntime, entity.insertion, entity))


def _erase(rq: PureRunQueue, entity: PureEntity) -> None:
    rq.timeline.remove((entity.vruntime, entity.insertion, entity))


def _update_min_vruntime(rq: PureRunQueue) -> None:
    vruntimes = [rq.timeline[0][0]] if rq.timeline else []
    if rq.fair_curr:
        vruntimes.append(rq.fair_curr.vruntime)
    if vruntimes:
        rq.min_vruntime = max(rq.min_vruntime, min(vruntimes))


def _clear_buddies(rq: PureRunQueue, entity: PureEntity) -> None:
    if rq.next is entity:
        rq.next = None
    if rq.last is entity:
        rq.last = None
    if rq.skip is entity:
        rq.skip = None
