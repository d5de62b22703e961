"""Make a recording's hrtimer events say what the analysis needs: each timer's use, and monotonic times."""

import numpy as np

from pykern._native import lib
from pykern.base.units import MS, SECOND, US
from pykern.trace.events import Events, Kind, Softirq, TimerUse, is_kind
from pykern.trace.rows import NO_ROW, Ints, KeyedRows, Kinds, rows_of

_USUAL_HZ = (100, 250, 300, 1000)
_ON_TICK = 10  # a tick comes within this part of its period
_FEWEST_TICKS = 8
_MOSTLY = 0.6
_LATEST_EXPIRY = SECOND
_CLOCKS_APART = 50 * MS  # less is drift, or a handler that ran long after the clock was read


def mend_timers(kinds: Kinds) -> Kinds:
    events, entries, starts = kinds.events, kinds.rows(Kind.HRTIMER_ENTRY), kinds.rows(Kind.HRTIMER_START)
    rows = np.append(entries, starts)
    if len(unnamed := rows[events["arg"][rows] == lib.SCAN_UNNAMED_TIMER]):
        _find_sleeps(events, starts)
        _find_ticks(events, entries)
        unnamed = unnamed[events["arg"][unnamed] == lib.SCAN_UNNAMED_TIMER]
    if len(entries):
        _rebase(events, entries, starts)
    return Kinds(np.delete(events, unnamed)) if len(unnamed) else kinds


def waking_handlers(events: Events, wakeups: Ints, entry: Kind) -> Ints:
    """For each of these wake-ups, the row of the entry of this kind in whose handler it came, or NO_ROW."""
    leave = Kind(entry + 1)
    if not is_kind(events, leave).any():
        return np.full(len(wakeups), NO_ROW)
    edges = rows_of(events, entry, leave, Kind.SWITCH, Kind.GAP)
    # A wake-up is logged when it is complete, but `value` leads back to when its handler began it.
    began = events["time"][wakeups] - events["value"][wakeups]
    rows = np.minimum(wakeups, np.searchsorted(np.ascontiguousarray(events["time"]), began, "right"))
    keyed, cpus = KeyedRows(edges, events["cpu"][edges]), events["cpu"][wakeups]
    edge = keyed.before(rows, cpus)
    tied = (events["kind"][edge] == leave) & (events["time"][edge] == began) & (rows < wakeups)
    edge[tied] = keyed.before(edge[tied], cpus[tied])
    return np.where((edge != NO_ROW) & (events["kind"][edge] == entry), edge, NO_ROW)


def own_timers(events: Events, wakeups: Ints, starts: Ints) -> Ints:
    """For each wake-up, the last of `starts` that its task made since it was last woken, or NO_ROW."""
    rows = np.append(starts, rows_of(events, Kind.WAKEUP))
    last = KeyedRows(rows, events["task"][rows]).before(wakeups, events["task"][wakeups])
    return np.where((last != NO_ROW) & (events["kind"][last] == Kind.HRTIMER_START), last, NO_ROW)


def _find_sleeps(events: Events, starts: Ints) -> None:
    """A timer is a sleep's if a task starts it, and a handler wakes that task as soon as it is due."""
    wakeups = rows_of(events, Kind.WAKEUP)
    entry, start = waking_handlers(events, wakeups, Kind.HRTIMER_ENTRY), own_timers(events, wakeups, starts)
    late = events["value"][entry] - events["value"][start]
    paired = (entry != NO_ROW) & (start != NO_ROW) & (late >= 0) & (late < _LATEST_EXPIRY)
    paired &= events["arg"][entry] == lib.SCAN_UNNAMED_TIMER
    events["arg"][entry[paired]] = events["arg"][start[paired]] = TimerUse.SLEEP


def _find_ticks(events: Events, entries: Ints) -> None:
    """Ticks fall on whole periods of the monotonic clock. Until they are found, no other use is sure."""
    rest = entries[events["arg"][entries] == lib.SCAN_UNNAMED_TIMER]
    for period in (SECOND // hz for hz in _USUAL_HZ):
        on_tick = events["value"][rest] % period < period // _ON_TICK
        if np.count_nonzero(on_tick) >= max(_FEWEST_TICKS, _MOSTLY * len(rest)):
            events["arg"][rest] = np.where(on_tick, TimerUse.TICK, TimerUse.OTHER)
            return


def _rebase(events: Events, entries: Ints, starts: Ints) -> None:
    """A timer's expiry and its `now` are on its own clock, which may be the wall's, or count suspends."""
    times = events["time"][entries]
    offsets = events["value"][entries] - times
    if np.ptp(offsets) <= _CLOCKS_APART:
        return
    ticks = np.flatnonzero(events["arg"][entries] == TimerUse.TICK)
    # The tick is on the monotonic clock. Without it: no other clock is behind that one.
    known = ticks if len(ticks) else np.flatnonzero(offsets < offsets.min() + _CLOCKS_APART)
    after = np.searchsorted(times[known], times)
    ahead = [offsets - offsets[known.take(it, mode="clip")] for it in (after - 1, after)]
    shifts = np.where(abs(ahead[0]) < abs(ahead[1]), *ahead)
    foreign = np.flatnonzero(shifts > _CLOCKS_APART)
    if not len(foreign):
        return
    ordered = np.sort(shifts[foreign])
    clocks = np.split(ordered, np.flatnonzero(np.diff(ordered) > _CLOCKS_APART) + 1)
    # Whole microseconds, so that an expiry which a program chose still looks chosen.
    leads = np.array([0, *(clock[len(clock) // 2] // US * US for clock in clocks)])

    def lead_of(ahead: Ints) -> Ints:
        return leads[np.maximum(np.searchsorted(leads, ahead + _CLOCKS_APART, "right") - 1, 0)]

    events["value"][entries[foreign]] -= lead_of(shifts[foreign])
    nearest = known.take(np.searchsorted(times[known], events["time"][starts]) - 1, mode="clip")
    events["value"][starts] -= lead_of(events["value"][starts] - events["time"][starts] - offsets[nearest])


def count_ticks(kinds: Kinds) -> int:
    args = kinds.events["arg"]
    return int(
        np.count_nonzero(args[kinds.rows(Kind.HRTIMER_ENTRY)] == TimerUse.TICK)
        or np.count_nonzero(args[kinds.rows(Kind.SOFTIRQ_RAISE)] == Softirq.TIMER)
    )
