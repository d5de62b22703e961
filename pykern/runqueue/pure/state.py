"""The data that the pure queues work on, and the few steps that all their classes need."""

import struct
from dataclasses import dataclass, field
from typing import Any

from pykern.base.units import FOREVER
from pykern.runqueue.protocol import FULL_SPEED, IDLE_BAND, Entity, Settings
from pykern.trace.events import IDLE, State
from pykern.trace.reasons import Reason

IDLE_PRIO = 120
_EVENT = struct.Struct("=qqiihhBBBB")


@dataclass(slots=True, eq=False)
class PureEntity:
    id: int
    cpu: int = 0
    last_ran_on: int = IDLE
    band: int = 0
    own: Any = None
    prio: int = 0
    state: int = State.SLEEPING
    on_rq: bool = False
    on_cpu: bool = False
    wants_ticks: bool = False
    burst_done: bool = False
    work_left: int = 0
    work_done: int = 0
    exec_start: int = 0
    allowed: frozenset[int] = frozenset()


@dataclass(slots=True, eq=False)
class PureRunQueue:
    cpu: int
    idle: PureEntity
    curr: PureEntity
    resume_at: int
    last_switch: int
    curr_id: int = IDLE
    nr_running: int = 0
    nr_queued: int = 0
    pending: set[int] = field(default_factory=set)
    need_resched: bool = False
    reason: int = Reason.NONE
    preempt_off: bool = False
    in_interrupt: bool = False
    last_tick: int = -FOREVER
    speed: int = FULL_SPEED
    avg_idle: int = 0
    idle_since: int = FOREVER
    pressure: int = 0

    def work_in(self, time: int) -> int:
        return time * self.speed // FULL_SPEED

    def time_for(self, work: int) -> int:
        return work if self.speed == FULL_SPEED else min(-(-work * FULL_SPEED // self.speed), FOREVER)


class Cpus:
    """The CPUs, their clock and their log."""

    def __init__(self, settings: Settings, now: int) -> None:
        self.settings = settings
        self.now = now
        self.ticks = self.switches = 0
        self.in_model = 0  # runnable entities whose class keeps its queue in the model
        self.busy_cpus = self.longest_idle = 0
        self.kicked_cpu = IDLE
        self.runnable_bands = 0
        self.runnable = [0] * IDLE_BAND  # by band
        self.per_cpu = [False] * (IDLE_BAND + 1)
        self.waker_cpu: int | None = None  # during a wake-up
        self.log = bytearray()
        self.rqs: list[PureRunQueue] = []
        for cpu in range(settings.cpus):
            idle = PureEntity(
                IDLE, cpu, last_ran_on=cpu, band=IDLE_BAND, prio=IDLE_PRIO, state=State.RUNNABLE
            )
            self.rqs.append(PureRunQueue(cpu, idle, idle, now, now))

    def record(
        self, kind: int, cpu: int, task: int, other: int, arg: int, value: int,
        context: int = 0, prio: int = 0, other_prio: int = 0,
    ) -> None:  # fmt: skip
        self.log += _EVENT.pack(self.now, value, task, other, cpu, arg, kind, context, prio, other_prio)

    def settle_work(self, rq: PureRunQueue) -> None:
        """The running task has worked since resume_at, which the kernel's own work pushes on."""
        curr = rq.curr
        done = min(rq.work_in(self.now - rq.resume_at), curr.work_left)
        if done > 0:
            curr.work_left -= done
            curr.work_done += done
            curr.burst_done = not curr.work_left
        rq.resume_at = max(rq.resume_at, self.now)

    def charge(self, cpu: int, cost: int) -> None:
        rq = self.rqs[cpu]
        if rq.curr is rq.idle and rq.resume_at < self.now:
            cost += self.settings.idle_latency
        self.settle_work(rq)
        rq.resume_at += cost

    def set_speed(self, cpu: int, speed: int) -> None:
        rq = self.rqs[cpu]
        if rq.curr is not rq.idle:  # a sleeping CPU sleeps on
            self.settle_work(rq)
        rq.speed = speed

    def resched_from(self, waker_cpu: int | None, cpu: int, reason: int) -> None:
        rq = self.rqs[cpu]
        if not rq.need_resched:
            remote = waker_cpu not in (None, cpu)
            self.charge(cpu, self.settings.switch_cost + remote * self.settings.ipi_cost)
            if rq.curr is rq.idle:
                self.kicked_cpu = cpu
            rq.need_resched = True
            rq.reason = reason

    def resched(self, cpu: int, reason: int) -> None:
        self.resched_from(self.waker_cpu, cpu, reason)

    def preempt_lower_class(self, entity: Entity) -> Reason:
        """For an entity whose CPU runs another band."""
        if entity.band > self.rqs[entity.cpu].curr.band:
            return Reason.HIGHER_PRIORITY
        self.resched(entity.cpu, Reason.HIGHER_PRIORITY)
        return Reason.NONE
