"""The border between the model and the run queues, which is crossed once for each decision.

The queues own the entities, their accounting and the clock. `Queues.advance` lets time pass, ticks
and switches included, until something happens that only the model can decide.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Protocol

from pykern.trace.events import Events

RT_LEVELS = 100
NICE_0_WEIGHT = 1024
WAKE_SYNC = 1
WAKE_FORK = 2
STOP_BITS = 3


class Band(IntEnum):
    """The classes in order of precedence. RT, FAIR and BFS queue here, the others in the model."""

    STOP = 0
    DEADLINE = 1
    RT = 2
    FAIR = 3
    BFS = 4
    CUSTOM = 5
    IDLE = 6


class QueuePolicy(IntEnum):
    NORMAL = 0
    BATCH = 1
    IDLE = 2
    FIFO = 3
    RR = 4
    ISO = 5


class Stop(IntEnum):
    """Why `advance` came back."""

    UNTIL = 0
    STEP = 1  # the running task has no work left, and needs its program's next step
    SCHEDULE = 2  # a pass through schedule() that the queues cannot make alone
    INTERRUPT_DONE = 3
    RT_RUNTIME = 4  # real-time tasks have overrun their runtime
    TICK = 5  # for an entity that wants ticks
    BALANCE = 6
    NO_MEMORY = 7


@dataclass(frozen=True, kw_only=True, slots=True)
class Settings:
    cpus: int
    threads: int  # CPUs in a core
    package_size: int  # CPUs in a package
    bfs: bool
    nohz: bool
    explain: bool  # log why tasks wait
    every_tick: bool  # take no short cut: hand every tick and every switch to the model
    tick_period: int
    switch_cost: int
    tick_cost: int
    wakeup_cost: int
    ipi_cost: int  # for a CPU to hear of a wake-up on another
    migration_cost: int
    idle_latency: int
    latency: int
    min_granularity: int
    wakeup_granularity: int
    sleeper_credit: int
    cache_hot_time: int  # the kernel's sched_migration_cost_ns
    start_debit: bool
    next_buddy: bool
    last_buddy: bool
    wakeup_preemption: bool
    child_runs_first: bool
    rr_ticks: int
    balance_period: int  # of a busy CPU that finds nothing to move; 0: never balance
    bfs_slice: int
    iso_period: int  # in ticks of all CPUs
    iso_percent: int


class Entity(Protocol):
    """A task as the queues know it. Change band, policy, prio or weight only while it is detached."""

    id: int
    cpu: int
    band: int
    policy: int
    prio: int  # as mainline traces print it
    state: int  # trace.events.State
    on_rq: bool  # runnable, or about to sleep but not yet switched out
    on_cpu: bool
    wants_ticks: bool
    burst_done: bool  # work_left ran out, and the model has yet to hear of it
    work_left: int
    work_done: int
    weight: int
    inverse_weight: int  # 2**32 / weight
    vruntime: int
    exec_start: int  # up to when it has been accounted, so: when it last ran
    arrival: int  # counts up as entities join fair queues
    time_slice: int  # ticks under SCHED_RR, 1024 ns under BFS
    deadline: int
    deadline_offset: int  # how far ahead a fresh BFS deadline lies


class RunQueue(Protocol):
    """One CPU.

    The model may change its fields, or its running entity's, only in a stop for it or after a charge to it.
    """

    curr_id: int
    nr_running: int  # not kept under BFS or a custom class
    need_resched: bool
    preempt_off: bool
    in_interrupt: bool
    resume_at: int  # when the kernel's own work ends; the running task works from here on
    last_tick: int
    fair_count: int
    load: int
    min_vruntime: int
    avg_idle: int
    next_balance: int
    next_idle_balance: int
    tolerated_pct: int  # no need to ask the balancer while no CPU has more than this share of our load
    rt_count: int
    rt_top: int  # the best prio queued or running, or RT_LEVELS
    rt_throttled: bool
    rt_time: int  # in this period
    rt_runtime: int
    rt_total: int

    @property
    def cpu_load(self) -> Sequence[int]:
        """The load at the last tick, and an average that goes half way to it each tick."""


class Shared(Protocol):
    """What belongs to no one CPU."""

    now: int
    ticks: int
    busy_cpus: int
    overloaded_cpus: int  # where a fair task has company
    rt_overloaded_cpus: int


class Queues(Protocol):
    @property
    def shared(self) -> Shared: ...

    @property
    def rqs(self) -> Sequence[RunQueue]: ...

    def new_entity(self) -> Entity:
        """A sleeping, detached entity with the next id."""

    def idle_entity(self, cpu: int, /) -> Entity: ...

    def allow(self, entity: Entity, cpus: Collection[int], /) -> None: ...

    def advance(self, until: int, /) -> int:
        """Let time pass. Returns cpu << STOP_BITS | Stop.

        At one instant, bursts and interrupts end first; then comes the tick, then `until`, and last
        the switches, so that a pick sees all that woke. Among equals the lower CPU goes first.
        """

    def tick_cpu(self, cpu: int, /) -> None:
        """Deliver this instant's tick to a CPU that slept through it."""

    def charge(self, cpu: int, cost: int, /) -> None:
        """Take time from whatever the CPU runs. A sleeping CPU pays its idle latency on top."""

    def resched(self, cpu: int, reason: int, /) -> None:
        """Set need_resched, and charge for the pass through schedule() that will follow."""

    def fork(self, child: Entity, parent: Entity, /) -> None: ...

    def wake(self, entity: Entity, cpu: int, flags: int, waker_cpu: int, context: int, late: int, /) -> None:
        """Log a wake-up, enqueue the entity, and preempt if it deserves that."""

    def block(self, entity: Entity, state: int, /) -> None:
        """The running entity will sleep at the coming switch, unless it is woken first."""

    def yield_cpu(self, entity: Entity, /) -> None: ...

    def move(self, entity: Entity, cpu: int, /) -> None:
        """Migrate a waiting entity, and preempt if it deserves that."""

    def detach(self, entity: Entity, /) -> None:
        """Take an entity out of its class, be it running, waiting or asleep."""

    def attach(self, entity: Entity, cpu: int, /) -> None:
        """Put it into the class that it now names. Only a waiting entity may change CPU here."""

    def put_prev(self, cpu: int, /) -> bool:
        """Begin a pass through schedule(), unless the CPU idles. True if its task is still runnable."""

    def pick(self, cpu: int, band: int, /) -> int:
        """The id of the class's choice, or -1."""

    def switch_to(self, cpu: int, entity: Entity, /) -> None: ...

    def waiting(self, cpu: int, band: int, /) -> list[int]:
        """The ids in a CPU's fair or real-time queue that are not running, best first."""

    def source_loads(self, first: int, count: int, index: int, /) -> list[int]:
        """The loads of a row of CPUs; with an index, no more than their cpu_load[index - 1]."""

    def is_buddy(self, entity: Entity, /) -> bool: ...

    def record(self, kind: int, cpu: int, task: int, other: int, arg: int, value: int, /) -> None: ...

    def record_prio(self, entity: Entity, cpu: int, old_prio: int, /) -> None: ...

    def event_count(self) -> int: ...

    def take_events(self) -> Events: ...
