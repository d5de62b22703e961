"""How long before each wake-up its timer or interrupt was due. With the latency, that makes its delay."""

import numpy as np

from pykern.analysis.arrays import Ints
from pykern.trace.events import Context, Events, Kind, TimerUse
from pykern.trace.rows import NO_ROW, KeyedRows, rows_of
from pykern.trace.timers import own_timers, waking_handlers
from pykern.trace.trace import Trace


def knows_delays(trace: Trace) -> bool:
    """A recording without timer events cannot tell a late timer from a long sleep."""
    if trace.emulated:
        return True
    kinds = np.bincount(trace.events["kind"], minlength=len(Kind))
    return bool(kinds[Kind.HRTIMER_START] and kinds[Kind.HRTIMER_ENTRY])


def lateness(trace: Trace, wakeups: Ints) -> Ints:
    """For the wake-ups in these rows, as far as the trace tells. One by a task is due when it comes."""
    events = trace.events
    if trace.emulated:
        return events["value"][wakeups]
    times = events["time"][wakeups]
    due, in_interrupt = times.copy(), np.flatnonzero(events["context"][wakeups] != Context.TASK)
    wakeups = wakeups[in_interrupt]
    timer = waking_handlers(events, wakeups, Kind.HRTIMER_ENTRY)
    soft, hard = (waking_handlers(events, wakeups, kind) for kind in (Kind.SOFTIRQ_ENTRY, Kind.IRQ_ENTRY))
    # A softirq that a hard interrupt broke into has no part in that interrupt's wake-ups.
    bare_timer = np.where(events["context"][timer] == Context.SOFTIRQ, NO_ROW, timer)
    for handler in (soft, bare_timer, hard):
        due[in_interrupt[handler != NO_ROW]] = events["time"][handler[handler != NO_ROW]]
    by_timer = (timer != NO_ROW) & (events["arg"][timer] == TimerUse.SLEEP)
    expiries = _expiries(events, wakeups[by_timer], timer[by_timer])
    due[in_interrupt[by_timer]] = np.minimum(due[in_interrupt[by_timer]], expiries)
    return np.asarray(np.maximum(times - due, 0))


def _expiries(events: Events, wakeups: Ints, entries: Ints) -> Ints:
    """When each woken task's own timer expired, slack included, on the trace's clock; else when it ran."""
    if not len(wakeups):
        return np.zeros(0, np.int64)
    starts = rows_of(events, Kind.HRTIMER_START)
    start = own_timers(events, wakeups, starts[events["arg"][starts] == TimerUse.SLEEP])
    now, soft_expiry = events["value"][entries], events["value"][start]
    read_at = events["time"][_first_of_interrupt(events, entries)]
    expiry = np.maximum(read_at - (now - soft_expiry - events["other"][start]), events["time"][start])
    return np.where((start != NO_ROW) & (soft_expiry <= now), expiry, events["time"][entries])


def _first_of_interrupt(events: Events, entries: Ints) -> Ints:
    """The clock is read once for all the timers that one interrupt runs, just before the first."""
    every = rows_of(events, Kind.HRTIMER_ENTRY)
    previous = KeyedRows(every, events["cpu"][every]).before(every, events["cpu"][every])
    firsts = every[(previous == NO_ROW) | (events["value"][previous] != events["value"][every])]
    return KeyedRows(firsts, events["cpu"][firsts]).before(entries + 1, events["cpu"][entries])
