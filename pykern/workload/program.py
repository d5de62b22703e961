"""The steps of a task's program. Times are ns; locks, timers and tasks are named by strings.

No step is ever changed. They are not frozen, as that is slow both to make and to import.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, StrEnum
from itertools import chain
from random import Random
from typing import ClassVar, Literal

from pykern.trace.events import Softirq


@dataclass(frozen=True, slots=True)
class Distribution:
    """A time drawn afresh at each use, from the task's own seeded generator, within low..high."""

    shape: Literal["uniform", "normal", "exponential"]
    low: int
    high: int
    mean: int = 0  # of the normal or exponential distribution, before the limits apply
    deviation: int = 0

    def draw(self, random: Random) -> int:
        if self.shape == "uniform":
            return random.randint(self.low, self.high)
        if self.shape == "normal":
            value = random.gauss(self.mean, self.deviation)
        else:
            value = self.mean * random.expovariate(1)
        return min(max(round(value), self.low), self.high)

    @property
    def typical(self) -> int:
        if self.shape == "uniform":
            return (self.low + self.high) // 2
        return min(max(self.mean, self.low), self.high)


Duration = int | Distribution


def typical(duration: Duration) -> int:
    return duration if isinstance(duration, int) else duration.typical


class Policy(StrEnum):
    OTHER = "other"
    BATCH = "batch"
    IDLE = "idle"
    FIFO = "fifo"
    RR = "rr"
    ISO = "iso"
    DEADLINE = "deadline"


@dataclass(frozen=True, slots=True)
class Reservation:
    """SCHED_DEADLINE's parameters: 0 < runtime <= deadline <= period."""

    runtime: int
    deadline: int
    period: int


@dataclass(frozen=True, slots=True)
class Scheduling:
    """What sched_setattr sets."""

    policy: Policy = Policy.OTHER
    nice: int = 0  # -20 to 19
    priority: int = 0  # 1 to 99 for FIFO and RR
    reservation: Reservation | None = None  # for DEADLINE
    slice: int | None = None  # EEVDF's request, for OTHER and BATCH; None: the kernel's base slice


class Section(Enum):
    """Where a task computes, which decides what can take the CPU from it."""

    USER = "user"
    KERNEL = "kernel"  # preemptible as the machine's preemption model says
    SPINLOCK = "spinlock"  # interrupts come, but no preemption
    IRQS_OFF = "irqs_off"


class TimerMode(StrEnum):
    """What a task does when it comes to its timer late."""

    RELATIVE = "relative"  # goes on at once, and the grid starts again from now
    ABSOLUTE = "absolute"  # goes on at once, until it has caught up with the grid
    SKIP = "skip"  # sleeps until the next slot that is still ahead


@dataclass(unsafe_hash=True, slots=True)
class Run:
    """Compute for this much CPU time."""

    duration: Duration
    section: Section = Section.USER


@dataclass(unsafe_hash=True, slots=True)
class BusyWait:
    """Compute until this much wall-clock time has passed: rt-app's `runtime`."""

    duration: Duration


@dataclass(unsafe_hash=True, slots=True)
class Sleep:
    duration: Duration
    device: bool = False  # ended by a device: no timer slack, and no rounding to ticks


@dataclass(unsafe_hash=True, slots=True)
class SleepJiffies:
    """schedule_timeout."""

    jiffies: int


@dataclass(unsafe_hash=True, slots=True)
class SleepUntil:
    """Sleep until this long after the workload's start; the task's own timers count from there."""

    time: int
    device: bool = False


@dataclass(unsafe_hash=True, slots=True)
class Timer:
    """End a job, move the timer on by `period` and sleep until then.

    A timer first counts from its first user's start. One whose name starts with "unique" is the
    task's own; any other is shared by all who name it.
    """

    period: Duration
    mode: TimerMode = TimerMode.RELATIVE
    name: str = "unique"
    device: bool = False


@dataclass(unsafe_hash=True, slots=True)
class Lock:
    mutex: str


@dataclass(unsafe_hash=True, slots=True)
class Unlock:
    mutex: str


@dataclass(unsafe_hash=True, slots=True)
class RwLock:
    name: str
    write: bool


@dataclass(unsafe_hash=True, slots=True)
class RwUnlock:
    name: str


@dataclass(unsafe_hash=True, slots=True)
class Post:
    semaphore: str
    sync: bool = False  # as a pipe does: a hint that the waker is about to sleep


@dataclass(unsafe_hash=True, slots=True)
class Take:
    """Wait on a semaphore, lending this task's priority meanwhile to the task with id `lend_to`."""

    semaphore: str
    lend_to: str | None = None
    polled: bool = False  # in an EventLoop, the other handlers run meanwhile


@dataclass(unsafe_hash=True, slots=True)
class Wait:
    """Wait on a condition variable. With no mutex this is rt-app's `suspend`.

    The mutex, if the task holds it, is released meanwhile and taken again afterwards.
    """

    condition: str
    mutex: str | None = None
    signal_first: bool = False  # rt-app's `sync`


@dataclass(unsafe_hash=True, slots=True)
class Signal:
    """Wake one waiter, or all as rt-app's `resume` and `broad` do. Lost if nobody waits."""

    condition: str
    broadcast: bool = False


@dataclass(unsafe_hash=True, slots=True)
class Barrier:
    """Wait until every task whose program names this barrier has come to it."""

    name: str


@dataclass(unsafe_hash=True, slots=True)
class Yield:
    pass


@dataclass(unsafe_hash=True, slots=True)
class Fork:
    """Start an instance of the task with this id."""

    task: str


@dataclass(unsafe_hash=True, slots=True)
class SetScheduling:
    scheduling: Scheduling


@dataclass(unsafe_hash=True, slots=True)
class SetAffinity:
    cpus: frozenset[int] | None


@dataclass(unsafe_hash=True, slots=True)
class Rename:
    name: str


@dataclass(unsafe_hash=True, slots=True)
class SpanBegin:
    """atrace's marker. A task's spans nest, and their durations are figures of the result."""

    name: str


@dataclass(unsafe_hash=True, slots=True)
class SpanEnd:
    pass


@dataclass(unsafe_hash=True, slots=True)
class RaiseSoftirq:
    """Queue bottom-half work on this CPU: one run of the handler for each duration, one run a round."""

    vector: Softirq
    runs: tuple[Duration, ...]
    tasklet: str | None = None  # runs of one tasklet never overlap on two CPUs
    then: tuple[Post | Signal, ...] = ()  # at the end of the last run


@dataclass(unsafe_hash=True, slots=True)
class QueueWork:
    """Have a kworker thread of this CPU run these steps, which may sleep."""

    steps: "tuple[Step, ...]"


class SourceStep:
    """A step that a source of waiting defines, such as a read from a disk.

    `source` names its module, which is imported when a task first comes to such a step. The module's
    `attach(interpreter)` gives the function for each of its steps.
    """

    __slots__ = ()
    source: ClassVar[str]


class SourceWait(SourceStep):
    """One that waits for the task's next job, as a sleep does. Waiting for a disk is part of a job."""

    __slots__ = ()


@dataclass(unsafe_hash=True, slots=True)
class EventLoop(SourceStep):
    """Run these programs on one thread, until all have ended.

    One that comes to a polled Take, a Timer or a SleepUntil lets the others run meanwhile.
    """

    source = "pykern.kernel.event_loop"
    handlers: "tuple[tuple[Step, ...], ...]"


@dataclass(unsafe_hash=True, slots=True)
class Loop:
    body: "Sequence[Step]"  # need not be a tuple: inference keeps long programs as columns
    count: int | None = None  # None: for ever


Step = (
    Run | BusyWait | Sleep | SleepJiffies | SleepUntil | Timer | Lock | Unlock | RwLock | RwUnlock
    | Post | Take | Wait | Signal | Barrier | Yield | Fork | SetScheduling | SetAffinity | Rename
    | SpanBegin | SpanEnd | RaiseSoftirq | QueueWork | SourceStep | Loop
)  # fmt: skip


def walk(steps: Sequence[Step]) -> Iterator[Step]:
    """Every step as written, each loop followed by its body, once."""
    for step in steps:
        yield step
        if isinstance(step, Loop):
            yield from walk(step.body)
        elif isinstance(step, EventLoop):
            yield from chain.from_iterable(map(walk, step.handlers))


def outline(steps: Sequence[Step]) -> Iterator[Step]:
    """Like `walk`, but passing over the long columns of a recording, which only run, wait and wake."""
    for step in steps if isinstance(steps, tuple) else ():
        yield step
        if isinstance(step, Loop):
            yield from outline(step.body)
        elif isinstance(step, EventLoop):
            yield from chain.from_iterable(map(outline, step.handlers))
