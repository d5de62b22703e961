"""Time passing on the run queues: work getting done, ticks, and the switches that they cause."""

from collections.abc import Collection
from itertools import count

import numpy as np

from pykern.base.units import FOREVER
from pykern.runqueue.protocol import STOP_BITS, Band, Settings, Stop
from pykern.runqueue.pure.state import PureEntity, PureRunQueue
from pykern.runqueue.pure.steps import OwnEntity, Steps
from pykern.trace.events import EVENT, Events, State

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
        if self.settings.bfs:
            self.bfs.track_iso(rq)
        if queue := self.classes.get(rq.curr.band):
            queue.tick(rq, rq.curr)
        if rq.curr.wants_ticks or self.settings.every_tick:
            rq.pending.add(Stop.TICK)

    def _next_due(self, rq: PureRunQueue) -> tuple[int, int]:
        if rq.pending:
            return self.now, ORDER_CPU
        if rq.in_interrupt or rq.curr.burst_done:
            return rq.resume_at, ORDER_CPU
        if rq.need_resched and not rq.preempt_off:
            return rq.resume_at, ORDER_SCHEDULE
        return NOTHING_DUE if rq.curr is rq.idle else (rq.resume_at + rq.curr.work_left, ORDER_CPU)

    def _take_stop(self, rq: PureRunQueue) -> Stop:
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
        settings = self.settings
        if self.in_model or settings.every_tick or (settings.cpus > 1 and self.rt_overloaded_cpus):
            return True
        about_to_idle = rq.nr_running == (rq.curr.state != State.RUNNABLE)
        return about_to_idle and self.overloaded_cpus > 0 and rq.avg_idle >= settings.cache_hot_time

    def _worth_balancing(self) -> bool:
        """Something waits for a CPU, or busy CPUs might be spread better over cores and packages."""
        settings = self.settings
        flat = settings.threads == 1 and settings.package_size == settings.cpus
        return self.overloaded_cpus > 0 or (not flat and self.busy_cpus > 1)

    def _heaviest_load(self) -> int:
        """Vast once real-time work may have made the CPUs' powers differ."""
        return max(FOREVER if rq.rt_total else rq.load for rq in self.rqs)

    def _trigger_load_balance(self) -> None:
        due = [
            rq for rq in self.rqs if self.now >= (rq.next_balance if rq.nr_running else rq.next_idle_balance)
        ]
        heaviest = self._heaviest_load() if due and self._worth_balancing() else 0
        for rq in due:
            if 100 * heaviest > rq.tolerated_pct * rq.load:
                rq.pending.add(Stop.BALANCE)
            elif rq.nr_running:
                rq.next_balance = self.now + self.settings.balance_period

    def _tick(self) -> None:
        self.now = self.next_tick
        self.next_tick += self.settings.tick_period
        for rq in self.rqs:
            if not self.settings.nohz or rq.curr is not rq.idle or rq.in_interrupt:
                self.tick_cpu(rq.cpu)
            average = rq.cpu_load[1]
            rq.cpu_load = rq.load, (average + rq.load + (rq.load > average)) // 2
        if self.settings.balance_period:
            self._trigger_load_balance()

    def _skip_idle_ticks(self, until: int) -> None:
        """Ticks that find the whole machine at rest change nothing, so all but the last are only counted."""
        settings = self.settings
        overlapping = settings.tick_cost + settings.idle_latency >= settings.tick_period
        if (
            settings.every_tick
            or self.busy_cpus
            or (not settings.nohz and (self.bfs.iso_load or overlapping))
        ):
            return
        if all(rq.resume_at < self.next_tick and not rq.cpu_load[1] for rq in self.rqs):
            skipped = (until - self.next_tick) // settings.tick_period
            self.next_tick += skipped * settings.tick_period
            self.ticks += 0 if settings.nohz else skipped * settings.cpus

    def new_entity(self) -> PureEntity:
        return PureEntity(next(self._ids))

    def idle_entity(self, cpu: int) -> PureEntity:
        return self.rqs[cpu].idle

    def allow(self, entity: OwnEntity, cpus: Collection[int]) -> None:
        entity.allowed = frozenset(cpus)

    def waiting(self, cpu: int, band: int) -> list[int]:
        rq = self.rqs[cpu]
        if band == Band.FAIR:
            return [entity.id for _, _, entity in rq.timeline]
        return [entity.id for level in sorted(rq.rt) for entity in rq.rt[level] if not entity.on_cpu]

    def source_loads(self, first: int, count: int, index: int) -> list[int]:
        return [
            min(rq.load, rq.cpu_load[index - 1]) if index else rq.load
            for rq in self.rqs[first : first + count]
        ]

    def is_buddy(self, entity: OwnEntity) -> bool:
        return entity in (self.rqs[entity.cpu].next, self.rqs[entity.cpu].last)

    def event_count(self) -> int:
        return len(self.log) // EVENT.itemsize

    def take_events(self) -> Events:
        log, self.log = self.log, bytearray()
        return np.frombuffer(log, EVENT)
