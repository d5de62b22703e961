"""The waits that an emulation's sources of waiting cause, which its events alone do not explain."""

from enum import StrEnum
from typing import NamedTuple


class Cause(StrEnum):
    """The part of a wait that a stall counts as."""

    DISK = "disk"
    DIRTY = "dirty_throttling"
    RECLAIM = "reclaim"
    FAULTS = "page_faults"
    KERNEL_LOCK = "kernel_lock"
    RUNTIME = "runtime"  # a VM's collector or compiler
    APP_START = "app_start"
    SUSPEND = "suspend"


CAUSE_WORDS: dict[str, str] = {  # each fits "90% of it ..."
    Cause.DISK: "waiting for a disk",
    Cause.DIRTY: "held back for dirty pages",
    Cause.RECLAIM: "in direct reclaim",
    Cause.FAULTS: "in page faults",
    Cause.KERNEL_LOCK: "on a kernel lock",
    Cause.RUNTIME: "stopped by the VM",
    Cause.APP_START: "waiting for an app to start",
    Cause.SUSPEND: "in suspend or resume",
}


class Stall(NamedTuple):
    """Time in which a task got none of its own work done. One task's stalls never overlap."""

    task: int
    start: int
    end: int  # that of its wake-up, if it slept to the last
    cause: Cause
    words: str  # 'read of movie'; '{by}' stands for that task's name
    by: int = -1  # the task that caused it
    lane: str = ""  # of the device that it queued for: what that served meanwhile was in its way
