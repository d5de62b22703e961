"""The steps that every class shares: waking, blocking, moving and switching."""

from itertools import islice
from typing import Any

from pykern.base.units import FOREVER
from pykern.runqueue.protocol import WAKE_FORK, Settings
from pykern.runqueue.pure.state import Cpus, PureEntity, PureRunQueue
from pykern.runqueue.queue import Queue
from pykern.trace.events import IDLE, Kind, State
from pykern.trace.reasons import Reason

OwnEntity = PureEntity | Any  # the model hands back what new_entity made, but knows only the protocol


class Steps(Cpus):
    def __init__(self, settings: Settings, now: int) -> None:
        super().__init__(settings, now)
        self.by_band: dict[int, Queue[Any]] = {}
        self.installed: list[Queue[Any]] = []  # in order of precedence

    def install(self, queue: Queue[Any]) -> None:
        self.by_band[queue.band] = queue
        self.installed = [self.by_band[band] for band in sorted(self.by_band)]

    def wake(self, entity: OwnEntity, cpu: int, flags: int, waker_cpu: int, context: int, late: int) -> None:
        left_its_cpu = not entity.on_rq
        entity.state = State.RUNNABLE
        self.charge(waker_cpu, self.settings.wakeup_cost)
        if left_its_cpu:
            self._set_task_cpu(entity, cpu, waker_cpu)
        kind = Kind.WAKEUP_NEW if flags & WAKE_FORK else Kind.WAKEUP
        waker = self.rqs[waker_cpu].curr_id
        self.record(kind, waker_cpu, entity.id, waker, entity.cpu, late, context, entity.prio)
        if left_its_cpu:
            self._activate(entity, woken=not flags & WAKE_FORK)
            self.waker_cpu = waker_cpu
            self._check_preempt_curr(entity, flags)
            self.waker_cpu = None
            self._end_idle_spell(self.rqs[cpu])

    def fork(self, child: OwnEntity, parent: OwnEntity) -> None:
        child.cpu = parent.cpu
        if queue := self.by_band.get(child.band):
            queue.task_fork(child.own, parent)
        self.record(Kind.FORK, parent.cpu, parent.id, child.id, 0, 0)

    def block(self, entity: OwnEntity, state: int) -> None:
        entity.state = state
        self.resched(entity.cpu, Reason.NONE)

    def yield_cpu(self, entity: OwnEntity) -> None:
        if queue := self.by_band.get(entity.band):
            queue.yield_task(entity.own)
        self.resched(entity.cpu, Reason.YIELDED)

    def move(self, entity: OwnEntity, cpu: int) -> None:
        self._deactivate(entity)
        self._set_task_cpu(entity, cpu, cpu)
        self._activate(entity, woken=False)
        self._check_preempt_curr(entity, 0)

    def detach(self, entity: OwnEntity) -> None:
        if entity.on_rq:
            self._deactivate(entity)
            entity.on_rq = True
        if queue := self.by_band.get(entity.band):
            queue.leave_cpu(entity.own)

    def attach(self, entity: OwnEntity, cpu: int) -> None:
        if queue := self.by_band.get(entity.band):
            queue.join_cpu(entity.own)
        if not entity.on_rq:
            return
        self._set_task_cpu(entity, cpu, cpu)
        self._activate(entity, woken=False)
        if not entity.on_cpu:
            self._check_preempt_curr(entity, 0)
        elif queue:
            queue.set_curr(entity.own)

    def record_prio(self, entity: OwnEntity, cpu: int, old_prio: int) -> None:
        self.record(Kind.PI_SETPRIO, cpu, entity.id, self.rqs[cpu].curr_id, 0, 0, 0, entity.prio, old_prio)

    def schedule(self, rq: PureRunQueue) -> None:
        self.put_prev(rq.cpu)
        choice = next((se for queue in self.installed if (se := queue.pick(rq.cpu))), None)
        self.switch_to(rq.cpu, choice.task if choice else rq.idle)

    def put_prev(self, cpu: int) -> bool:
        prev = self.rqs[cpu].curr
        if prev.state != State.RUNNABLE:
            self._deactivate(prev)
        if queue := self.by_band.get(prev.band):
            queue.put_prev(prev.own)
        prev.on_cpu = False
        return prev.on_rq

    def pick(self, cpu: int, band: int) -> int:
        choice = self.by_band[band].pick(cpu)
        return IDLE if choice is None else int(choice.task.id)

    def waiting(self, cpu: int, band: int, most: int) -> list[int]:
        return list(islice(self.by_band[band].waiting(cpu), most))

    def switch_to(self, cpu: int, entity: OwnEntity) -> None:
        rq = self.rqs[cpu]
        prev = rq.curr
        self._set_task_cpu(entity, cpu, cpu)
        if queue := self.by_band.get(entity.band):
            queue.set_curr(entity.own)
        entity.on_cpu = True
        rq.curr, rq.curr_id = entity, entity.id
        rq.need_resched = False
        if entity is not prev:
            self._context_switch(rq, prev, entity)
        for queue in self.installed:
            queue.switched(rq, prev)

    def _context_switch(self, rq: PureRunQueue, prev: PureEntity, incoming: PureEntity) -> None:
        if prev.on_rq:
            queue = self.by_band.get(prev.band)
            self._explain(prev, queue.why_displaced(prev.own, rq.reason) if queue else rq.reason)
        self.record(Kind.SWITCH, rq.cpu, prev.id, incoming.id, prev.state, 0, 0, prev.prio, incoming.prio)
        if incoming.last_ran_on not in (rq.cpu, IDLE):
            self.charge(rq.cpu, self.settings.migration_cost)
        incoming.last_ran_on, rq.last_switch = rq.cpu, self.now
        self.switches += 1
        self._recount(rq)
        if incoming is rq.idle:
            rq.idle_since = self.now

    def _activate(self, entity: PureEntity, woken: bool) -> None:
        entity.on_rq = True
        if queue := self.by_band.get(entity.band):
            queue.enqueue(entity.own, woken)
        self._count_runnable(entity, 1)

    def _deactivate(self, entity: PureEntity) -> None:
        entity.on_rq = False
        if queue := self.by_band.get(entity.band):
            queue.dequeue(entity.own)
        self._count_runnable(entity, -1)

    def _count_runnable(self, entity: PureEntity, change: int) -> None:
        self.in_model += change * (entity.band not in self.by_band)
        self.runnable[entity.band] += change
        self.runnable_bands = sum(1 << band for band, count in enumerate(self.runnable) if count)
        self.rqs[entity.cpu].nr_queued += change * self.per_cpu[entity.band]
        self._recount(self.rqs[entity.cpu])

    def _recount(self, rq: PureRunQueue) -> None:
        nr_running = rq.nr_queued + (rq.curr is not rq.idle and not self.per_cpu[rq.curr.band])
        self.busy_cpus += (nr_running > 0) - (rq.nr_running > 0)
        rq.nr_running = nr_running
        for queue in self.installed:
            queue.recounted(rq)

    def _set_task_cpu(self, entity: PureEntity, cpu: int, acting_cpu: int) -> None:
        if cpu == entity.cpu:
            return
        actor = self.rqs[acting_cpu].curr_id
        self.record(Kind.MIGRATE, acting_cpu, entity.id, actor, cpu, entity.cpu, 0, entity.prio)
        if queue := self.by_band.get(entity.band):
            queue.leave_cpu(entity.own)
        entity.cpu = cpu
        if queue:
            queue.join_cpu(entity.own)

    def _check_preempt_curr(self, entity: PureEntity, flags: int) -> None:
        if queue := self.by_band.get(entity.band):
            self._explain(entity, queue.check_preempt(entity.own, flags))

    def _end_idle_spell(self, rq: PureRunQueue) -> None:
        if rq.idle_since != FOREVER:
            spell, longest = self.now - rq.idle_since, self.longest_idle
            rq.avg_idle = longest if spell > longest else rq.avg_idle + (spell - rq.avg_idle) // 8
            rq.idle_since = FOREVER

    def _explain(self, entity: PureEntity, reason: int) -> None:
        if self.settings.explain and reason:
            queue = self.by_band.get(entity.band)
            ahead = queue.tasks_ahead(entity.own) if queue else None
            others = max(self.rqs[entity.cpu].nr_running - 1, 1) if ahead is None else ahead
            self.record(Kind.REASON, entity.cpu, entity.id, IDLE, reason, others)
