"""The data that the pure queues work on, and the few steps that all their classes need."""

import struct
from dataclasses import dataclass, field
from typing import Protocol

from sortedcontainers import SortedList

from pykern.base.units import FOREVER
from pykern.runqueue.protocol import RT_LEVELS, Band, Settings, Stop
from pykern.trace.events import IDLE, State
from pykern.trace.reasons import Reason

_EVENT = struct.Struct("=qqiihhBBBB")


@dataclass(slots=True, eq=False)
class PureEntity:
    id: int
    cpu: int = 0
    last_ran_on: int = IDLE
    band: int = 0
    policy: int = 0
    prio: int = 0
    state: int = State.SLEEPING
    on_rq: bool = False
    on_cpu: bool = False
    wants_ticks: bool = False
    burst_done: bool = False
    work_left: int = 0
    work_done: int = 0
    weight: int = 0
    inverse_weight: int = 0
    vruntime: int = 0
    exec_start: int = 0
    ran_since_pick: int = 0
    arrival: int = 0
    insertion: int = 0  # orders equal vruntimes in a timeline
    level: int = 0
    time_slice: int = 0
    deadline: int = 0
    deadline_offset: int = 0
    sticky: bool = False
    renewed: bool = False  # it has not run since it got its deadline
    allowed: frozenset[int] = frozenset()


class LevelLists(dict[int, list[PureEntity]]):
    """A FIFO list for each level in use."""

    def append(self, entity: PureEntity) -> None:
        self.setdefault(entity.level, []).append(entity)

    def remove(self, entity: PureEntity) -> None:
        self[entity.level].remove(entity)
        if not self[entity.level]:
            del self[entity.level]


@dataclass(slots=True, eq=False)
class PureRunQueue:
    cpu: int
    idle: PureEntity
    curr: PureEntity
    resume_at: int
    avg_idle: int
    next_balance: int
    next_idle_balance: int
    curr_id: int = IDLE
    nr_running: int = 0
    pending: set[Stop] = field(default_factory=set)
    need_resched: bool = False
    reason: int = Reason.NONE
    preempt_off: bool = False
    in_interrupt: bool = False
    last_tick: int = -FOREVER

    timeline: "SortedList[tuple[int, int, PureEntity]]" = field(default_factory=SortedList)
    fair_curr: PureEntity | None = None
    next: PureEntity | None = None
    last: PureEntity | None = None
    skip: PureEntity | None = None
    fair_count: int = 0
    load: int = 0
    min_vruntime: int = 0

    overloaded: bool = False
    tolerated_pct: int = 0
    cpu_load: tuple[int, int] = (0, 0)
    idle_since: int | None = None

    rt: LevelLists = field(default_factory=LevelLists)
    rt_count: int = 0
    rt_top: int = RT_LEVELS
    rt_throttled: bool = False
    rt_time: int = 0
    rt_runtime: int = FOREVER
    rt_total: int = 0

    sticky: PureEntity | None = None
    dither: bool = False


class QueueClass(Protocol):
    def enqueue(self, rq: PureRunQueue, entity: PureEntity, woken: bool) -> None: ...

    def dequeue(self, rq: PureRunQueue, entity: PureEntity) -> None: ...

    def check_preempt(self, rq: PureRunQueue, entity: PureEntity, flags: int) -> Reason:
        """Ask for a reschedule if the entity should run now; else say why it waits."""

    def pick(self, rq: PureRunQueue) -> PureEntity | None: ...

    def set_curr(self, rq: PureRunQueue, entity: PureEntity) -> None: ...

    def put_prev(self, rq: PureRunQueue, entity: PureEntity) -> None: ...

    def tick(self, rq: PureRunQueue, curr: PureEntity) -> None: ...


class Cpus:
    """The CPUs, their clock and their log."""

    def __init__(self, settings: Settings, now: int) -> None:
        self.settings = settings
        self.now = now
        self.ticks = 0
        self.in_model = 0  # runnable entities whose class keeps its queue in the model
        self.busy_cpus = self.overloaded_cpus = self.rt_overloaded_cpus = 0
        self.waker_cpu: int | None = None  # during a wake-up
        self.log = bytearray()
        self.rqs = []
        for cpu in range(settings.cpus):
            idle = PureEntity(IDLE, cpu, last_ran_on=cpu, band=Band.IDLE, prio=120, state=State.RUNNABLE)
            self.rqs.append(PureRunQueue(cpu, idle, idle, now, 2 * settings.cache_hot_time, now, now))

    def record(
        self, kind: int, cpu: int, task: int, other: int, arg: int, value: int,
        context: int = 0, prio: int = 0, other_prio: int = 0,
    ) -> None:  # fmt: skip
        self.log += _EVENT.pack(self.now, value, task, other, cpu, arg, kind, context, prio, other_prio)

    def settle_work(self, rq: PureRunQueue) -> None:
        """The running task has worked since resume_at, which the kernel's own work pushes on."""
        curr = rq.curr
        done = min(self.now - rq.resume_at, curr.work_left)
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

    def resched(self, cpu: int, reason: int) -> None:
        rq = self.rqs[cpu]
        if not rq.need_resched:
            remote = self.waker_cpu not in (None, cpu)
            self.charge(cpu, self.settings.switch_cost + remote * self.settings.ipi_cost)
            rq.need_resched = True
            rq.reason = reason
