"""Time passing on the run queues: work getting done, ticks, and the switches that they cause."""

from collections.abc import Collection
from itertools import count

import numpy as np

from pykern.base.units import FOREVER
from pykern.runqueue.protocol import STOP_BITS, Settings, Stop
from pykern.runqueue.pure.state import PureEntity, PureRunQueue
from pykern.runqueue.pure.steps import OwnEntity, Steps
from pykern.trace.events import EVENT, Events

# What comes first among things due at the same instant; then the lower CPU does.
ORDER_CPU, ORDER_TICK, ORDER_UNTIL, ORDER_SCHEDULE = range(4)
NOTHING_DUE = (4 * FOREVER, ORDER_CPU)


class PureQueues(Steps):
    def __init__(self, settings: Settings, now: int) -> None:
        super().__init__(settings, now)
        self.shared = self
        self.next_tick = now - now % settings.tick_period + settings.tick_period
        self._ids = count()

    def advance(self, until: int) -> int:
        while True:
            due, cpu = min((self._next_due(rq), rq.cpu) for rq in self.rqs)
            if self.next_tick <= until and (self.next_tick, ORDER_TICK) < due:
                if due == NOTHING_DUE:
                    self._skip_idle_ticks(until)
                self._tick()
                continue
            if (until, ORDER_UNTIL) < due:
                self.now = until
                return Stop.UNTIL
            self.now, order = due
            rq = self.rqs[cpu]
            if order == ORDER_CPU:
                return cpu << STOP_BITS | self._take_stop(rq)
            if self._schedule_needs_model(rq):
                return cpu << STOP_BITS | Stop.SCHEDULE
            self.schedule(rq)

    def tick_cpu(self, cpu: int) -> None:
        rq = self.rqs[cpu]
        if rq.last_tick == self.now:
            return
        rq.last_tick = self.now
        self.ticks += 1
        self.charge(cpu, self.settings.tick_cost)
        for queue in self.installed:
            queue.cpu_tick(rq)
        if own := self.by_band.get(rq.curr.band):
            own.task_tick(rq.curr.own)
        if rq.curr.wants_ticks or self.settings.every_tick:
            rq.pending.add(Stop.TICK)

    def _next_due(self, rq: PureRunQueue) -> tuple[int, int]:
        if rq.pending:
            return self.now, ORDER_CPU
        if rq.in_interrupt or rq.curr.burst_done:
            return rq.resume_at, ORDER_CPU
        if rq.need_resched and not rq.preempt_off:
            return rq.resume_at, ORDER_SCHEDULE
        if rq.curr is rq.idle:
            return NOTHING_DUE
        return rq.resume_at + rq.time_for(rq.curr.work_left), ORDER_CPU

    def _take_stop(self, rq: PureRunQueue) -> int:
        if rq.pending:
            rq.pending.remove(stop := min(rq.pending))
            return stop
        if rq.in_interrupt:
            return Stop.INTERRUPT_DONE
        self.settle_work(rq)
        rq.curr.burst_done = False
        return Stop.STEP

    def _schedule_needs_model(self, rq: PureRunQueue) -> bool:
        """Could the next pick involve a class in the model, or a task of another CPU's queue?"""
        return (
            bool(self.in_model)
            or self.settings.every_tick
            or any(it.needs_model(rq) for it in self.installed)
        )

    def _tick(self) -> None:
        self.now = self.next_tick
        self.next_tick += self.settings.tick_period
        for rq in self.rqs:
            if not self.settings.nohz or rq.curr is not rq.idle or rq.in_interrupt:
                self.tick_cpu(rq.cpu)
        for queue in self.installed:
            queue.machine_tick()

    def _skip_idle_ticks(self, until: int) -> None:
        """Ticks that find the whole machine at rest change nothing, so all but the last are only counted."""
        settings = self.settings
        ticks_overlap = (
            not settings.nohz and settings.tick_cost + settings.idle_latency >= settings.tick_period
        )
        if settings.every_tick or self.busy_cpus or ticks_overlap:
            return
        if all(rq.resume_at < self.next_tick for rq in self.rqs) and all(
            it.at_rest() for it in self.installed
        ):
            skipped = (until - self.next_tick) // settings.tick_period
            self.next_tick += skipped * settings.tick_period
            self.ticks += 0 if settings.nohz else skipped * settings.cpus

    def new_entity(self) -> PureEntity:
        return PureEntity(next(self._ids))

    def idle_entity(self, cpu: int) -> PureEntity:
        return self.rqs[cpu].idle

    def allow(self, entity: OwnEntity, cpus: Collection[int]) -> None:
        entity.allowed = frozenset(cpus)

    def event_count(self) -> int:
        return len(self.log) // EVENT.itemsize

    def take_events(self) -> Events:
        log, self.log = self.log, bytearray()
        return np.frombuffer(log, EVENT)
