"""What happened on a machine, recorded or emulated, as columns."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

import numpy as np
import numpy.typing as npt

from pykern.trace.events import Events, Kind
from pykern.trace.extras import Extras
from pykern.trace.system import System

JOB = np.dtype([(name, "i8") for name in ("task", "release", "deadline", "finish", "outcome")])


class Outcome(IntEnum):
    """How a job ended."""

    FINISHED = 0
    DROPPED = 1  # by a firm task, at its deadline
    UNFINISHED = 2  # when the emulation ended, which is then its `finish`


@dataclass(slots=True)
class TaskInfo:
    """One task. A pid that is used again after an exit is another task."""

    pid: int
    name: str  # its last name; RENAME events lead here from first_name
    first_name: str
    cpus: frozenset[int] | None = None  # its last affinity; None if any CPU, or not known
    undone_ns: int = 0  # in an emulation: work that it had wanted done by the end, and did not get
    tgid: int | None = None  # its process, if the trace tells
    work_ns: int = 0  # in an emulation: the work that it did, at full speed and without interrupts
    weight: int = 1  # in an emulation: its claim on a fair share


class EarlierWait(NamedTuple):
    """The part of a wait that lies before a window."""

    ns: int
    cpu: int  # that the task is queued on
    preempted: bool  # or else woken, and then its WAKEUP has been moved to the window's start


@dataclass(eq=False, repr=False)
class Trace:
    """Events in time order, equal times in the order they happened.

    Readers mend what they read so that two invariants hold. On each CPU, the `task` of a SWITCH or
    GAP is the `other` of the SWITCH or GAP before it; the first one's has been there since `start`.
    No task is on two CPUs at once. An interrupt's or timer's entry or exit may lack its partner.
    """

    events: Events
    tasks: list[TaskInfo]
    cpus: int  # the `cpu` column counts from 0 to cpus - 1
    start: int
    end: int
    switches: int  # as counted in the file, before any mending
    ticks: int
    scheduler: str  # "bfs" keeps BFS's own numbers in a recording's `prio` columns
    origin: str = ""  # the file's name, for messages
    emulated: bool = False
    cpu_numbers: tuple[int, ...] = ()  # what the file calls each CPU, if not 0, 1, 2...
    strings: list[str] = field(default_factory=list)
    jobs: npt.NDArray[np.void] = field(default_factory=lambda: np.zeros(0, JOB))  # emulations only
    warnings: list[str] = field(default_factory=list)
    system: System = field(default_factory=System)  # recordings only
    waits_at_start: dict[int, EarlierWait] = field(default_factory=dict)  # by task, in a window
    followed: frozenset[int] = frozenset()  # if it was filtered by pid: the tasks that have all their events
    extras: Extras = field(default_factory=Extras)

    @property
    def duration_ns(self) -> int:
        return self.end - self.start

    def select(self, *kinds: Kind) -> Events:
        """A copy of the events of these kinds."""
        wanted = np.zeros(len(Kind), bool)
        wanted[list(kinds)] = True
        return self.events.compress(wanted[self.events["kind"]])

    def __repr__(self) -> str:
        return f"<Trace of {len(self.events)} events, {len(self.tasks)} tasks, {self.cpus} CPUs>"
