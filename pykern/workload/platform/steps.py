"""The steps that the sources of waiting add to a program. Sizes and offsets are bytes."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Literal

from pykern.base.units import US
from pykern.workload.program import Duration, SourceStep, SourceWait, typical

Offset = int | Literal["next", "random"]
"""'next' goes on from the task's last use, and starts again at the end."""


class BlockStep(SourceStep):
    __slots__ = ()
    source = "pykern.kernel.block.source"


class FileStep(SourceStep):
    __slots__ = ()
    source = "pykern.kernel.pagecache.source"
    file: str


class MemoryStep(SourceStep):
    __slots__ = ()
    source = "pykern.kernel.memory.source"


class LockStep(SourceStep):
    __slots__ = ()
    source = "pykern.kernel.locks.source"


class AndroidStep(SourceStep):
    __slots__ = ()
    source = "pykern.kernel.android.source"


@dataclass(frozen=True, slots=True)
class DiskIo(BlockStep):
    """One request, straight to a disk."""

    disk: str | None
    write: bool
    size: int
    offset: Offset = "next"
    wait: bool = True
    writeback: bool = False  # a write that nobody is in a hurry for
    posts: tuple[str, ...] = ()  # semaphores that its completion raises
    excess: int = 0  # how much longer it took in a recording than the disk's settings say; may be negative


@dataclass(frozen=True, slots=True)
class FileIo(FileStep):
    file: str
    write: bool
    size: int
    offset: Offset = "next"
    direct: bool = False  # O_DIRECT: past the page cache


@dataclass(frozen=True, slots=True)
class Fsync(FileStep):
    file: str


@dataclass(frozen=True, slots=True)
class TouchFile(FileStep):
    """Read pages of a mapped file, as running its code does."""

    file: str
    size: int
    offset: Offset = 0
    lock: bool = False  # mlock


@dataclass(frozen=True, slots=True)
class Touch(MemoryStep):
    """Use pages of one of the process's regions of anonymous memory."""

    region: str
    size: int
    offset: int | Literal["next"] = 0  # 'next' goes on from the last touch, so the region grows
    write: bool = True
    lock: bool = False  # mlock


@dataclass(frozen=True, slots=True)
class Fill(MemoryStep):
    """rt-app's `mem`: write this much, going round and round the task's buffer."""

    size: int


@dataclass(frozen=True, slots=True)
class Free(MemoryStep):
    region: str


@dataclass(frozen=True, slots=True)
class AtomicAlloc(MemoryStep):
    """GFP_ATOMIC: the kernel takes pages without sleeping, and keeps them for `hold`."""

    size: int
    hold: int


class Access(StrEnum):
    EXCLUSIVE = "exclusive"
    READ = "read"
    WRITE = "write"


@dataclass(frozen=True, slots=True)
class Spin(LockStep):
    """Compute under a spinlock, or under its reader-writer kind."""

    name: str
    duration: Duration
    access: Access = Access.EXCLUSIVE


@dataclass(frozen=True, slots=True)
class Sequenced(LockStep):
    """Compute under a seqlock."""

    name: str
    duration: Duration
    write: bool


@dataclass(frozen=True, slots=True)
class RcuRead(LockStep):
    duration: Duration


@dataclass(frozen=True, slots=True)
class RcuUpdate(LockStep):
    """synchronize_rcu; or call_rcu, with a callback that takes this long."""

    callback: int | None = None


@dataclass(frozen=True, slots=True)
class Complete(LockStep):
    name: str
    everyone: bool = False


@dataclass(frozen=True, slots=True)
class AwaitCompletion(LockStep, SourceWait):
    name: str


@dataclass(frozen=True, slots=True)
class Launch(AndroidStep):
    """Bring an app to the foreground, and wait until it has started."""

    app: str


@dataclass(frozen=True, slots=True)
class Managed(AndroidStep):
    """Compute in a method that a VM interprets until it is compiled. `duration` is its native time."""

    method: str
    duration: Duration
    code_size: int


@dataclass(frozen=True, slots=True)
class New(AndroidStep):
    """Allocate short-lived objects on the process's heap."""

    size: int


@dataclass(frozen=True, slots=True)
class WakeLock(AndroidStep):
    name: str
    screen: bool = False  # else it is partial
    timeout: int | None = None


@dataclass(frozen=True, slots=True)
class WakeUnlock(AndroidStep):
    name: str


@dataclass(frozen=True, slots=True)
class Screen(AndroidStep):
    on: bool


@dataclass(frozen=True, slots=True)
class Alarm(AndroidStep, SourceWait):
    """Sleep on a clock that runs on in suspend, and ends it."""

    duration: Duration


class Limit(StrEnum):
    FRAME = "frame"
    INPUT = "input"
    BROADCAST = "broadcast"
    AUDIO = "audio"


@dataclass(frozen=True, slots=True)
class Expect(AndroidStep):
    """Start the clock of something that must be answered within a limit."""

    name: str
    limit: Limit


@dataclass(frozen=True, slots=True)
class Answer(AndroidStep):
    name: str


def least_time(step: SourceStep) -> int:
    """Roughly: enough to tell a loop that goes round for ever in one instant."""
    match step:
        case Spin(_, time) | Sequenced(_, time) | RcuRead(time) | Managed(_, time) | Alarm(time):
            return typical(time)
        case FileIo(size=size) | Fill(size):
            return US * bool(size)
        case DiskIo() | RcuUpdate(None) | AwaitCompletion() | Launch() | Touch(offset="next"):
            return US
    return 0
