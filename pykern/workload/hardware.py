"""The machine that a trace was recorded on, as far as the trace shows it (docs/hardware.md)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from pykern.base.costs import Costs

FULL_SPEED = 1024  # the fastest CPU at its highest frequency, as the kernel counts capacity
RECORDED, MODEL = PLACEMENTS = ("recorded", "model")


@dataclass(frozen=True, slots=True)
class IdleCurve:
    """A time that depends on how long a CPU has idled, as a distribution for each range of lengths."""

    idled: tuple[int, ...]  # where each range begins, rising from 0
    times: tuple[tuple[int, ...], ...]  # for each range: equally likely values, rising


@dataclass(frozen=True, slots=True)
class IdleState:
    """One of the states in cpu_idle events, and the wake-ups from other CPUs that found a CPU in it."""

    number: int
    wakeups: int
    mean_exit: int


@dataclass(frozen=True)
class IdleExit:
    """What it takes an idle CPU to run a woken task, beyond the costs. A missing curve means no time."""

    # From another CPU's wake-up: the whole way out of the idle state. By CPU.
    remote: Mapping[int, IdleCurve] = field(default_factory=dict)
    # From a timer's expiry to its handler, which is before the wake-up. By CPU.
    timer: Mapping[int, IdleCurve] = field(default_factory=dict)
    # From a wake-up by the CPU's own interrupt: the rest of that, on cold caches. By CPU.
    local: Mapping[int, IdleCurve] = field(default_factory=dict)
    # The same by task id, since each device's handler has a length of its own.
    local_by_task: Mapping[str, IdleCurve] = field(default_factory=dict)
    states: tuple[IdleState, ...] = ()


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


class Place(NamedTuple):
    """Where a recorded burst ran."""

    cpu: int  # that its wake-up was queued on
    remote: bool = False  # the wake-up came from another CPU
    moved_to: tuple[int, ...] = ()  # the other CPUs that a balancer then took it to


@dataclass(frozen=True, slots=True)
class Placements:
    """One task's places. Each holds for the wake-ups that come once it has done that much work."""

    work: Sequence[int]  # rising
    places: Sequence[Place]
    real_time: bool = False  # its class in the recording, whose rules chose them


@dataclass(frozen=True, repr=False)
class Hardware:
    """Times count from the workload's start. The default is an ideal machine of equal CPUs."""

    costs: Costs | None = None  # None: the defaults
    idle_exit: IdleExit | None = None
    capacities: tuple[int, ...] = ()  # each CPU's speed at its highest frequency; (): all at full speed
    frequencies: Sequence[Frequency] = ()  # in time order
    outages: tuple[Outage, ...] = ()  # in order of their start
    placement: str = MODEL
    placements: Mapping[str, Placements] = field(default_factory=dict)  # by task id
    # The share of recorded latency that was spent queued on one CPU while another idled.
    misplaced: float | None = None
