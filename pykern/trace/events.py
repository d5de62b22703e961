"""The event record that recorded and emulated traces share. `csrc/trace/eventlog.h` is its C twin."""

from enum import IntEnum, IntFlag
from typing import Any, Final

import numpy as np
import numpy.typing as npt

from pykern._native import ffi, lib

EVENT = np.dtype(
    [
        ("time", "i8"),
        ("value", "i8"),
        ("task", "i4"),
        ("other", "i4"),
        ("cpu", "i2"),
        ("arg", "i2"),
        ("kind", "u1"),
        ("context", "u1"),
        ("prio", "u1"),
        ("other_prio", "u1"),
    ]
)
Events = npt.NDArray[np.void]

IDLE: Final = -1
"""In `task` and `other`, which otherwise index `Trace.tasks`: the idle task of that CPU, or nobody."""
DEADLINE_PRIO = 255
"""In `prio`: the kernel's -1."""
AWAKE = -1
"""In the `arg` of CPU_IDLE."""


class Kind(IntEnum):
    """What happened. Unless a kind says otherwise, `task` is the task that was on the CPU."""

    SWITCH = 0  # task (at prio) leaves in State arg; other (at other_prio) comes in
    WAKEUP = 1  # task (at prio) woken while other was on the CPU; arg: target CPU;
    #             value: how long before this its timer or interrupt was due, in an emulation;
    #             how long before this its sched_waking came, in a recording
    #             A recorded one has the time of sched_wakeup, but the CPU, context and waker of
    #             sched_waking if there is one. It can name a task that was not asleep.
    WAKEUP_NEW = 2  # the same, for a task just forked
    FORK = 3  # other: the child
    EXIT = 4
    RENAME = 5  # task is now called strings[value]
    MIGRATE = 6  # task (at prio) moves from CPU value to CPU arg
    PI_SETPRIO = 7  # task goes from other_prio to prio by inheritance, while other was on the CPU
    RUNTIME = 8  # sched_stat_runtime: task ran other ns, and its vruntime is now value
    IRQ_ENTRY = 9  # other: the interrupt's number; strings[value]: its name
    IRQ_EXIT = 10  # other: the interrupt's number
    SOFTIRQ_RAISE = 11  # arg: Softirq
    SOFTIRQ_ENTRY = 12  # arg: Softirq
    SOFTIRQ_EXIT = 13  # arg: Softirq
    HRTIMER_START = 14  # arg: TimerUse; value: soft expiry on the monotonic clock; other: slack
    HRTIMER_ENTRY = 15  # arg: TimerUse; value: the monotonic clock now
    HRTIMER_EXIT = 16
    TIMER_START = 17  # a jiffy timer; arg: TimerUse; value: its timeout in jiffies
    TIMER_ENTRY = 18  # arg: TimerUse; value: jiffies now
    TIMER_EXIT = 19
    GAP = 20  # what this CPU did between time value and now is unknown: task, which was on it, was
    #           last seen at value, and other is on it from now. Distrust any wait that spans that.
    # Only emulations have these five.
    REASON = 21  # why task has to wait from here on; arg: Reason; value: the number in its words
    LOCK_WAIT = 22  # task blocks on the lock strings[value] that other holds; again if the holder changes,
    #                 and then task is IDLE if several wait
    SECTION_ENTRY = 23  # task cannot be preempted from here; arg: 1 if interrupts are off too
    SECTION_EXIT = 24
    SERVER = 25  # the bandwidth server of task has a fresh budget and the absolute deadline value
    # Recordings have the rest if they were asked for.
    CPU_IDLE = 26  # the CPU enters idle state arg, or leaves it if that is AWAKE
    CPU_FREQUENCY = 27  # CPU arg runs at value kHz from now
    CPU_ONLINE = 28  # CPU arg comes online if value is 1, and goes offline if it is 0
    SYSCALL_ENTRY = 29  # arg: Syscall; value: its first argument, such as a futex's address or a descriptor
    SYSCALL_EXIT = 30  # value: what it returned
    BINDER_SEND = 31  # arg: Binder; value: the transaction's number
    BINDER_RECEIVE = 32  # value: the transaction's number
    SPAN_BEGIN = 33  # task begins the span strings[value], an atrace marker; a task's spans nest
    SPAN_END = 34  # task ends its innermost span
    BLOCK_INSERT = 35  # a request is queued; value: its first sector; other: how many sectors;
    #                    arg: its disk in System.disks; prio: BlockFlags
    BLOCK_ISSUE = 36  # the same, as it goes to the disk
    BLOCK_COMPLETE = 37  # the same, as it is done
    BLOCKED_REASON = 38  # task, now woken, was blocked in the function strings[value]; arg: 1 if for I/O


class State(IntEnum):
    """How a task left the CPU."""

    RUNNABLE = 0  # R, R+
    SLEEPING = 1  # S, I, P, T, t
    BLOCKED = 2  # D
    DEAD = 3  # x, X, Z


class Context(IntEnum):
    UNKNOWN = 0  # the trace has no flags column
    TASK = 1
    SOFTIRQ = 2
    HARDIRQ = 3


class TimerUse(IntEnum):
    OTHER = 0  # a driver's
    SLEEP = 1  # hrtimer_wakeup, process_timeout
    TICK = 2  # tick_sched_timer and its later names
    SCHEDULER = 3  # real-time period, hrtick, bandwidth and deadline timers


class Syscall(IntEnum):
    OTHER = 0
    FUTEX_WAIT = 1
    FUTEX_WAKE = 2
    FUTEX_LOCK_PI = 3
    FUTEX_UNLOCK_PI = 4
    POLL = 5  # poll, select, epoll_wait: for any of several things
    READ = 6  # recv and accept too
    WRITE = 7  # send too
    WAIT_CHILD = 8
    SLEEP = 9
    YIELD = 10
    FSYNC = 11


class Binder(IntEnum):
    CALL = 0  # the sender waits for a reply
    ONE_WAY = 1
    REPLY = 2


class BlockFlags(IntFlag):
    """The letters of a request's `rwbs`."""

    READ = 1
    WRITE = 2
    DISCARD = 4
    FLUSH = 8  # before it, or of itself (FUA)
    SYNC = 16
    READ_AHEAD = 32
    METADATA = 64


class Softirq(IntEnum):
    HI = 0
    TIMER = 1
    NET_TX = 2
    NET_RX = 3
    BLOCK = 4
    BLOCK_IOPOLL = 5
    TASKLET = 6
    SCHED = 7
    HRTIMER = 8
    RCU = 9


NAMED_KINDS = (Kind.RENAME, Kind.IRQ_ENTRY, Kind.LOCK_WAIT, Kind.SPAN_BEGIN, Kind.BLOCKED_REASON)
"""Those whose `value` indexes `Trace.strings`."""


def is_kind(events: Events, kind: int, *more: int) -> npt.NDArray[np.bool_]:
    """Which events are of these kinds. Comparing with a Kind itself would widen the whole column first."""
    found: npt.NDArray[np.bool_] = events["kind"] == int(kind)
    for another in more:
        found |= events["kind"] == int(another)
    return found


def take_events(log: Any) -> Events:
    """Move the events out of a C `struct event_log *` into an array that owns them, with no copy."""
    if log.out_of_memory:
        lib.log_clear(log)
        raise MemoryError("no memory left for the trace's events")
    size = log.count * EVENT.itemsize
    if not size:
        return np.zeros(0, EVENT)
    owner = ffi.gc(lib.log_detach(log), lib.log_free_events)
    return np.frombuffer(ffi.buffer(owner, size), EVENT)
