"""The real-time class's per-CPU queue. The running task stays at the head of its list."""

from pykern.runqueue.protocol import RT_LEVELS, QueuePolicy, Stop
from pykern.runqueue.pure.state import Cpus, PureEntity, PureRunQueue
from pykern.trace.reasons import Reason


class RtQueue:
    def __init__(self, cpus: Cpus) -> None:
        self.cpus = cpus

    def update_curr(self, rq: PureRunQueue, entity: PureEntity) -> None:
        ran = self.cpus.now - entity.exec_start
        entity.exec_start = self.cpus.now
        rq.rt_time += ran
        rq.rt_total += ran
        if rq.rt_time > rq.rt_runtime and not rq.rt_throttled:
            rq.pending.add(Stop.RT_RUNTIME)

    put_prev = update_curr

    def enqueue(self, rq: PureRunQueue, entity: PureEntity, woken: bool) -> None:
        entity.level = entity.prio
        rq.rt.append(entity)
        self._count(rq, 1)

    def dequeue(self, rq: PureRunQueue, entity: PureEntity) -> None:
        if entity is rq.curr:
            self.update_curr(rq, entity)
        rq.rt.remove(entity)
        self._count(rq, -1)

    def check_preempt(self, rq: PureRunQueue, entity: PureEntity, flags: int) -> Reason:
        if entity.prio >= rq.curr.prio:
            return Reason.HIGHER_PRIORITY
        self.cpus.resched(rq.cpu, Reason.HIGHER_PRIORITY)
        return Reason.NONE

    def pick(self, rq: PureRunQueue) -> PureEntity | None:
        return rq.rt[rq.rt_top][0] if rq.rt_count and not rq.rt_throttled else None

    def set_curr(self, rq: PureRunQueue, entity: PureEntity) -> None:
        peers = rq.rt[entity.level]
        if peers[0] is not entity:  # its priority changed as it ran, so it has just joined the tail
            peers.insert(0, peers.pop())
        entity.exec_start = self.cpus.now

    def requeue(self, rq: PureRunQueue, entity: PureEntity) -> None:
        rq.rt.remove(entity)
        rq.rt.append(entity)

    def tick(self, rq: PureRunQueue, curr: PureEntity) -> None:
        self.update_curr(rq, curr)
        if curr.policy != QueuePolicy.RR:
            return
        curr.time_slice -= 1
        if curr.time_slice <= 0:
            curr.time_slice = self.cpus.settings.rr_ticks
            if len(rq.rt[curr.level]) > 1:
                self.requeue(rq, curr)
                self.cpus.resched(rq.cpu, Reason.SLICE_ENDED)

    def _count(self, rq: PureRunQueue, change: int) -> None:
        self.cpus.rt_overloaded_cpus += (rq.rt_count + change > 1) - (rq.rt_count > 1)
        rq.rt_count += change
        rq.rt_top = min(rq.rt, default=RT_LEVELS)
