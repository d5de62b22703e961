"""The steps that every class shares: waking, blocking, moving and switching."""

from typing import Any

from pykern.runqueue.protocol import WAKE_FORK, Band, Settings
from pykern.runqueue.pure.bfs import BfsQueue
from pykern.runqueue.pure.fair import FairQueue
from pykern.runqueue.pure.rt import RtQueue
from pykern.runqueue.pure.state import Cpus, PureEntity, PureRunQueue, QueueClass
from pykern.trace.events import IDLE, Kind, State
from pykern.trace.reasons import Reason

OwnEntity = PureEntity | Any  # the model hands back what new_entity made, but knows only the protocol


class Steps(Cpus):
    def __init__(self, settings: Settings, now: int) -> None:
        super().__init__(settings, now)
        self.rt, self.fair, self.bfs = RtQueue(self), FairQueue(self), BfsQueue(self)
        self.classes: dict[int, QueueClass] = {Band.RT: self.rt, Band.FAIR: self.fair, Band.BFS: self.bfs}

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
        if child.band == Band.FAIR:
            self.fair.fork(self.rqs[parent.cpu], child)
        elif child.band == Band.BFS:
            self.bfs.fork(child, parent)
        self.record(Kind.FORK, parent.cpu, parent.id, child.id, 0, 0)

    def block(self, entity: OwnEntity, state: int) -> None:
        entity.state = state
        self.resched(entity.cpu, Reason.NONE)

    def yield_cpu(self, entity: OwnEntity) -> None:
        if entity.band == Band.FAIR:
            self.fair.yield_cpu(self.rqs[entity.cpu], entity)
        elif entity.band == Band.RT:
            self.rt.requeue(self.rqs[entity.cpu], entity)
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
        if entity.band == Band.FAIR:  # outside that class, vruntime is a distance from min_vruntime
            entity.vruntime -= self.rqs[entity.cpu].min_vruntime

    def attach(self, entity: OwnEntity, cpu: int) -> None:
        if entity.band == Band.FAIR:
            entity.vruntime += self.rqs[entity.cpu].min_vruntime
        if not entity.on_rq:
            return
        self._set_task_cpu(entity, cpu, cpu)
        self._activate(entity, woken=False)
        if not entity.on_cpu:
            self._check_preempt_curr(entity, 0)
        elif queue := self.classes.get(entity.band):
            queue.set_curr(self.rqs[cpu], entity)

    def record_prio(self, entity: OwnEntity, cpu: int, old_prio: int) -> None:
        self.record(Kind.PI_SETPRIO, cpu, entity.id, self.rqs[cpu].curr_id, 0, 0, 0, entity.prio, old_prio)

    def schedule(self, rq: PureRunQueue) -> None:
        self.put_prev(rq.cpu)
        choice = self.bfs.pick(rq) if self.settings.bfs else self.rt.pick(rq) or self.fair.pick(rq)
        self.switch_to(rq.cpu, choice or rq.idle)

    def put_prev(self, cpu: int) -> bool:
        rq = self.rqs[cpu]
        prev = rq.curr
        if prev.state != State.RUNNABLE:
            self._deactivate(prev)
        if queue := self.classes.get(prev.band):
            queue.put_prev(rq, prev)
        prev.on_cpu = False
        return prev.on_rq

    def pick(self, cpu: int, band: int) -> int:
        choice = self.classes[band].pick(self.rqs[cpu])
        return choice.id if choice else IDLE

    def switch_to(self, cpu: int, entity: OwnEntity) -> None:
        rq = self.rqs[cpu]
        prev = rq.curr
        self._set_task_cpu(entity, cpu, cpu)
        if queue := self.classes.get(entity.band):
            queue.set_curr(rq, entity)
        entity.on_cpu = True
        rq.curr, rq.curr_id = entity, entity.id
        rq.need_resched = False
        if entity is not prev:
            self._context_switch(rq, prev, entity)
        if self.settings.bfs:
            self.bfs.switched(rq, prev)

    def _context_switch(self, rq: PureRunQueue, prev: PureEntity, incoming: PureEntity) -> None:
        if prev.on_rq:
            self._explain(prev, Reason.NEW_DEADLINE if prev.renewed else rq.reason)
        self.record(Kind.SWITCH, rq.cpu, prev.id, incoming.id, prev.state, 0, 0, prev.prio, incoming.prio)
        if incoming.last_ran_on not in (rq.cpu, IDLE):
            self.charge(rq.cpu, self.settings.migration_cost)
        incoming.last_ran_on = rq.cpu
        self._recount(rq)
        if incoming is rq.idle:
            rq.idle_since = self.now

    def _activate(self, entity: PureEntity, woken: bool) -> None:
        entity.on_rq = True
        if queue := self.classes.get(entity.band):
            queue.enqueue(self.rqs[entity.cpu], entity, woken)
        else:
            self.in_model += 1
        self._recount(self.rqs[entity.cpu])

    def _deactivate(self, entity: PureEntity) -> None:
        entity.on_rq = False
        if queue := self.classes.get(entity.band):
            queue.dequeue(self.rqs[entity.cpu], entity)
        else:
            self.in_model -= 1
        self._recount(self.rqs[entity.cpu])

    def _recount(self, rq: PureRunQueue) -> None:
        """Keep the machine-wide counts that tell whether balancing could do anything."""
        nr_running = rq.fair_count + rq.rt_count + (rq.curr.band < Band.RT)
        overloaded = nr_running > 1 and rq.fair_count > 0
        self.busy_cpus += (nr_running > 0) - (rq.nr_running > 0)
        self.overloaded_cpus += overloaded - rq.overloaded
        rq.nr_running, rq.overloaded = nr_running, overloaded

    def _set_task_cpu(self, entity: PureEntity, cpu: int, acting_cpu: int) -> None:
        if cpu == entity.cpu:
            return
        if entity.band == Band.FAIR:
            entity.vruntime += self.rqs[cpu].min_vruntime - self.rqs[entity.cpu].min_vruntime
        actor = self.rqs[acting_cpu].curr_id
        self.record(Kind.MIGRATE, acting_cpu, entity.id, actor, cpu, entity.cpu, 0, entity.prio)
        entity.cpu = cpu

    def _check_preempt_curr(self, entity: PureEntity, flags: int) -> None:
        rq = self.rqs[entity.cpu]
        if not (queue := self.classes.get(entity.band)):
            return
        if entity.band == Band.RT and rq.rt_throttled:
            self._explain(entity, Reason.THROTTLED)
        elif entity.band in (rq.curr.band, Band.BFS):
            self._explain(entity, queue.check_preempt(rq, entity, flags))
        elif entity.band < rq.curr.band:
            self.resched(rq.cpu, Reason.HIGHER_PRIORITY)
        else:
            self._explain(entity, Reason.HIGHER_PRIORITY)

    def _end_idle_spell(self, rq: PureRunQueue) -> None:
        if rq.idle_since is not None:
            spell, longest = self.now - rq.idle_since, 2 * self.settings.cache_hot_time
            rq.avg_idle = longest if spell > longest else rq.avg_idle + (spell - rq.avg_idle) // 8
            rq.idle_since = None

    def _explain(self, entity: PureEntity, reason: int) -> None:
        if self.settings.explain and reason:
            company = max(self.rqs[entity.cpu].nr_running - 1, 1)
            others = self.bfs.tasks_ahead(entity) if entity.band == Band.BFS else company
            self.record(Kind.REASON, entity.cpu, entity.id, IDLE, reason, others)
