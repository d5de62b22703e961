"""The machine that a trace was recorded on, as far as the trace shows it (docs/hardware.md)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

from pykern.base.costs import Costs
from pykern.workload.program import Policy

FULL_SPEED = 1024  # the fastest CPU at its highest frequency, as the kernel counts capacity
FASTEST = 16  # times that, for a what-if
RECORDED, MODEL = PLACEMENTS = ("recorded", "model")
URGENT_POLICIES = (Policy.FIFO, Policy.RR, Policy.DEADLINE)  # their tasks are placed by rules of their own


@dataclass(frozen=True, slots=True)
class IdleCurve:
    """A time that depends on how long a CPU has idled, as a distribution for each range of lengths."""

    idled: tuple[int, ...]  # where each range begins, rising from 0
    times: tuple[tuple[int, ...], ...]  # for each range: equally likely values, rising


@dataclass(frozen=True, slots=True)
class IdleState:
    """A state of one CPU, as cpu_idle events number it. It was seen in idle spells of these lengths."""

    cpu: int
    number: int
    shortest: int
    longest: int
    exit: IdleCurve


@dataclass(frozen=True)
class IdleExit:
    """What it takes an idle CPU to run a woken task, beyond the costs. A missing curve means no time."""

    typical: int = 0  # the median over all wake-ups that found their CPU idle; only for show
    # From another CPU's wake-up: the whole way out of the idle state. By CPU.
    remote: Mapping[int, IdleCurve] = field(default_factory=dict)
    states: tuple[IdleState, ...] = ()  # the same, for a wake-up whose Place tells the state
    # From a timer's expiry to its handler, which is before the wake-up. By CPU.
    timer: Mapping[int, IdleCurve] = field(default_factory=dict)
    # From a wake-up by the CPU's own interrupt: the rest of that, on cold caches. By CPU.
    local: Mapping[int, IdleCurve] = field(default_factory=dict)
    # The same by task id, since each device's handler has a length of its own.
    local_by_task: Mapping[str, IdleCurve] = field(default_factory=dict)


class Frequency(NamedTuple):
    """From this time on, a CPU runs at this share of its highest frequency, in 1,024ths."""

    time: int
    cpu: int
    share: int


class Outage(NamedTuple):
    """A stretch in which a CPU takes no tasks."""

    cpu: int
    start: int
    end: int | None  # None: for good
    unrecorded: bool = False  # it may have been online, but what kept it busy is not in the trace


class Source(IntEnum):
    """Where a wake-up came from, seen from the CPU that it was queued on."""

    LOCAL = 0
    TIMER = 1  # local too, and due before the CPU had left idle
    REMOTE = 2


class Place(NamedTuple):
    """Where a recorded burst ran."""

    cpu: int  # that its wake-up was queued on
    source: Source = Source.LOCAL
    idle_state: int | None = None  # that a remote wake-up found the CPU in
    moved_to: tuple[int, ...] = ()  # the other CPUs that a balancer then took it to


@dataclass(frozen=True, slots=True)
class Placements:
    """One task's places. Each holds for the wake-ups that come once it has done that much work."""

    work: Sequence[int]  # rising
    places: Sequence[Place]
    real_time: bool = False  # as it began in the recording, and so whose rules chose them


@dataclass(frozen=True, repr=False)
class Hardware:
    """Times count from the workload's start. The default is a machine of equal CPUs, with no idle latency."""

    costs: Costs | None = None  # None: the defaults
    idle_exit: IdleExit | None = None
    sections: int = 0  # the stretches found that could not be preempted, which are in the programs
    capacities: tuple[int, ...] = ()  # each CPU's speed at its highest frequency; (): all at full speed
    frequencies: tuple[Frequency, ...] = ()  # in time order
    outages: tuple[Outage, ...] = ()  # in order of their start
    placement: str = MODEL
    placements: Mapping[str, Placements] = field(default_factory=dict)  # by task id
    # The share of the recorded wake-ups that could have had an idle CPU, and were queued on a busy one.
    # None where the recorded kernel had no CPU to choose.
    misplaced: float | None = None
    # Why a run's placement is not the one that the recording suggests, if it is not.
    placement_reason: str | None = field(default=None, compare=False)

    def capacity(self, cpu: int) -> int:
        return self.capacities[cpu] if cpu < len(self.capacities) else FULL_SPEED
