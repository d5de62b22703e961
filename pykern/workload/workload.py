"""Tasks, interrupts and locks: everything that a machine is asked to do."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING

from pykern.base.units import MS
from pykern.workload.hardware import Hardware
from pykern.workload.program import (
    Duration,
    Post,
    QueueWork,
    RaiseSoftirq,
    Scheduling,
    Signal,
    SourceStep,
    Step,
)

if TYPE_CHECKING:
    from pykern.workload.platform.spec import IoPriority, PlatformSpec
    from pykern.workload.tasksets.traits import Traits


class LockProtocol(StrEnum):
    NONE = "none"
    INHERIT = "inherit"
    CEILING = "ceiling"
    BANDWIDTH = "bandwidth"


@dataclass(frozen=True, slots=True)
class TaskGroup:
    """A cgroup's CPU controller, with cgroup v2's defaults."""

    weight: int = 100  # cpu.weight, 1 to 10,000
    quota: int | None = None  # cpu.max: CPU time in each period, over all CPUs; None: no limit
    period: int = 100 * MS
    shares: int | None = None  # its weight as the scheduler counts it, where cpu.weight is too coarse


@dataclass(frozen=True, slots=True)
class TaskSpec:
    """One task. It exits when its program ends."""

    id: str  # unique in the workload, as names in a trace are not; Fork and Take refer to it
    name: str  # as shown, and as --set matches it: its last name if it renames itself
    program: Sequence[Step]
    scheduling: Scheduling = field(default_factory=Scheduling)
    cpus: frozenset[int] | None = None
    delay: int | None = 0  # when it starts; None: only when forked
    deadline: int | None = None  # of each job, from its release; None: its timer's period
    firm: bool = False  # drop a job at its deadline
    weight: int = 1  # for weighted round robin
    # What inference adds:
    pid: int | None = None
    first_name: str | None = None
    first_cpu: int | None = None
    slack: int | None = None  # of its timers; None: the machine's default
    recorded_work: int | None = None  # the work it got done in the recording
    taskgroup: str = "/"  # its cgroup's path, such as "/apps/background"; "/" is the root
    traits: "Traits | None" = None  # what the real-time algorithms need to know of it
    ioprio: "IoPriority | None" = None  # None: by its nice level
    app: str | None = None  # the Android application that it is a thread of
    android_priority: str | None = None

    def __post_init__(self) -> None:
        """The compiled model takes only the declared types, and a user's program may pass their like."""
        if isinstance(self.program, list):
            object.__setattr__(self, "program", tuple(self.program))
        if not (self.cpus is None or isinstance(self.cpus, frozenset)):
            object.__setattr__(self, "cpus", frozenset(self.cpus))
        if not isinstance(self.firm, bool):
            object.__setattr__(self, "firm", bool(self.firm))


InterruptAction = Post | Signal | RaiseSoftirq | QueueWork | SourceStep


@dataclass(frozen=True, slots=True)
class Arrival:
    """One hard interrupt. Its actions happen as the handler ends."""

    time: int  # from the workload's start
    cpu: int
    handler: int
    actions: tuple[InterruptAction, ...] = ()


@dataclass(frozen=True, slots=True)
class Interrupt:
    """A source of hard interrupts: bursts `interval` apart, or else the listed `arrivals`."""

    name: str
    interval: Duration | None = None  # from the start of one burst to the start of the next
    handler: Duration = 0
    actions: tuple[InterruptAction, ...] = ()
    cpus: frozenset[int] | None = None  # served in turn; None: CPU 0
    delay: int = 0  # of the first burst
    burst: int = 1  # interrupts in a burst
    spacing: Duration = 0  # between the interrupts of a burst
    arrivals: Sequence[Arrival] = ()  # in time order


@dataclass(frozen=True, slots=True)
class MachineHints:
    """What an input shows of the machine it was made for. None: it does not tell."""

    sched: str | None = None
    cpus: int | None = None
    hz: int | None = None
    nohz: bool | None = None
    highres: bool | None = None
    uptime: int | None = None  # the monotonic clock at the start: the phase of ticks and RT periods
    idle_latency: int | None = None
    preempt: str | None = None
    topology: str | None = None
    sysctl: Mapping[str, str] = field(default_factory=dict)  # those of `sched`, and so for no other


@dataclass(frozen=True, repr=False)
class Workload:
    tasks: tuple[TaskSpec, ...]
    duration: int | None = None  # None: until every task has exited
    interrupts: tuple[Interrupt, ...] = ()
    default_protocol: LockProtocol = LockProtocol.NONE
    protocols: Mapping[str, LockProtocol] = field(default_factory=dict)  # by mutex
    semaphores: Mapping[str, int] = field(default_factory=dict)  # initial counts other than 0
    hints: MachineHints = field(default_factory=MachineHints)
    origin: str = ""  # the file's name, for messages
    warnings: tuple[str, ...] = ()
    taskgroups: Mapping[str, TaskGroup] = field(default_factory=dict)  # by path; others have the defaults
    platform: "PlatformSpec | None" = None  # disks, files, memory and apps
    hardware: Hardware = field(default_factory=Hardware)

    def __post_init__(self) -> None:
        """As for a TaskSpec."""
        for name in ("tasks", "interrupts", "warnings"):
            object.__setattr__(self, name, tuple(getattr(self, name)))

    def __repr__(self) -> str:
        return f"<Workload of {len(self.tasks)} tasks, {len(self.interrupts)} interrupt sources>"
