"""The event record that recorded and emulated traces share. `csrc/trace/eventlog.h` is its C twin."""

from enum import IntEnum
from typing import Any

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

IDLE = -1
"""In `task` and `other`, which otherwise index `Trace.tasks`: the idle task of that CPU, or nobody."""
DEADLINE_PRIO = 255
"""In `prio`: the kernel's -1."""


class Kind(IntEnum):
    """What happened. Unless a kind says otherwise, `task` is the task that was on the CPU."""

    SWITCH = 0  # task (at prio) leaves in State arg; other (at other_prio) comes in
    WAKEUP = 1  # task (at prio) woken while other was on the CPU; arg: target CPU;
    #             value: in an emulation, how long before this its timer or interrupt was due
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
    # Only emulations have the rest.
    REASON = 21  # why task has to wait from here on; arg: Reason; value: the number in its words
    LOCK_WAIT = 22  # task blocks on the lock strings[value] that other holds; again if the holder changes
    SECTION_ENTRY = 23  # task cannot be preempted from here; arg: 1 if interrupts are off too
    SECTION_EXIT = 24
    SERVER = 25  # the bandwidth server of task has a fresh budget and the absolute deadline value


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
