"""The border between the model and the run queues, which is crossed once for each decision.

The queues own the entities, their accounting and the clock. `Queues.advance` lets time pass, ticks
and switches included, until something happens that only the model can decide.

They know a sched class only by its band, a number: the lower band has precedence. A class either
installs a `Queue`, which they then drive by themselves, or keeps its queue in the model.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, Final, Protocol

from pykern.trace.events import Events

IDLE_BAND: Final = 7  # every class's is below it
FULL_SPEED: Final = 1024
WAKE_SYNC: Final = 1
WAKE_FORK: Final = 2
STOP_BITS: Final = 4


class Stop(IntEnum):
    """Why `advance` came back. A CPU with several to tell gives the lowest first."""

    UNTIL = 0
    STEP = 1  # the running task has no work left, and needs its program's next step
    SCHEDULE = 2  # a pass through schedule() that the queues cannot make alone
    INTERRUPT_DONE = 3
    NO_MEMORY = 4
    QUEUE = 5  # plus a band: that band's Queue has called `tell_model`
    TICK = 15  # for an entity that wants ticks


@dataclass(frozen=True, kw_only=True, slots=True)
class Settings:
    cpus: int
    threads: int  # CPUs in a core
    package_size: int  # CPUs in a package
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


class Entity(Protocol):
    """A task as the queues know it. Change band, prio or own only while it is detached."""

    id: int
    cpu: int
    band: int
    own: Any  # what the Queue of its band keeps for it
    prio: int  # as mainline traces print it
    state: int  # trace.events.State
    on_rq: bool  # runnable, or about to sleep but not yet switched out
    on_cpu: bool
    wants_ticks: bool
    burst_done: bool  # work_left ran out, and the model has yet to hear of it
    work_left: int  # at full speed
    work_done: int
    exec_start: int  # up to when a Queue has accounted it, so: when it last ran


class RunQueue(Protocol):
    """One CPU.

    The model may change its fields, or its running entity's, only in a stop for it or after a charge to it.
    """

    curr_id: int
    nr_queued: int  # its runnable entities, in the bands that queue by CPU
    nr_running: int  # those, and a running one of any other band
    need_resched: bool
    preempt_off: bool
    in_interrupt: bool
    resume_at: int  # when the kernel's own work ends; the running task works from here on
    last_tick: int
    last_switch: int
    avg_idle: int  # the recent length of its idle spells, up to Shared.longest_idle
    idle_since: int  # when it fell idle; FOREVER once a task has been woken onto it
    pressure: int  # all the time that higher classes say they have taken from the lowest

    @property
    def speed(self) -> int:
        """The work that it does in FULL_SPEED ns."""


class Shared(Protocol):
    """What belongs to no one CPU."""

    now: int
    ticks: int
    switches: int
    busy_cpus: int
    runnable_bands: int  # a bit for each that has a runnable entity
    kicked_cpu: int  # the idle CPU that was last asked to reschedule; the model may reset it
    longest_idle: int
    per_cpu: list[bool]  # by band: does a runnable entity wait on its own CPU, and change it only by `move`?


class Queues(Protocol):
    @property
    def shared(self) -> Shared: ...

    @property
    def rqs(self) -> Sequence[RunQueue]: ...

    def new_entity(self) -> Entity:
        """A sleeping, detached entity with the next id."""

    def idle_entity(self, cpu: int, /) -> Entity: ...

    def allow(self, entity: Entity, cpus: frozenset[int] | range, /) -> None: ...

    def advance(self, until: int, /) -> int:
        """Let time pass. Returns cpu << STOP_BITS | Stop.

        At one instant, bursts and interrupts end first; then comes the tick, then `until`, and last
        the switches, so that a pick sees all that woke. Among equals the lower CPU goes first.
        """

    def tick_cpu(self, cpu: int, /) -> None:
        """Deliver this instant's tick to a CPU that slept through it."""

    def charge(self, cpu: int, cost: int, /) -> None:
        """Take time from whatever the CPU runs. A sleeping CPU pays its idle latency on top."""

    def set_speed(self, cpu: int, speed: int, /) -> None:
        """From now on; at least 1."""

    def resched(self, cpu: int, reason: int, /) -> None:
        """Set need_resched, and charge for the pass through schedule() that will follow."""

    def resched_from(self, waker_cpu: int, cpu: int, reason: int, /) -> None:
        """The same on a wake-up, which another CPU hears of only by an interrupt."""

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
        """The id of a Queue's choice, or -1."""

    def switch_to(self, cpu: int, entity: Entity, /) -> None: ...

    def waiting(self, cpu: int, band: int, most: int, /) -> list[int]:
        """At most this many of the ids in a Queue that wait for this CPU, in its own order."""

    def record(self, kind: int, cpu: int, task: int, other: int, arg: int, value: int, /) -> None: ...

    def record_prio(self, entity: Entity, cpu: int, old_prio: int, /) -> None: ...

    def event_count(self) -> int: ...

    def take_events(self) -> Events: ...
