"""What a trace shows of its machine's timekeeping."""

import numpy as np

from pykern.base.units import SECOND
from pykern.trace.events import IDLE, Kind, Softirq, TimerUse
from pykern.workload.infer.columns import NEARLY_ALL, Events, Ints, ints, median, nearest_multiple, share

USUAL_HZ = (100, 128, 200, 250, 256, 300, 500, 1000, 1024, 2000)
FEWEST_TICKS = 8
FASTEST_HZ = 100_000  # keeps an unusual rate finite when stamps coincide
TICK_JITTER = 12  # a tick is on the grid within this part of a period, so chance puts one gap in six there
ON_THE_GRID = 0.8  # of the gaps: a CPU that leaves idle raises the timer softirq off the grid
FEWEST_TICKS_DUE = 3  # in a stretch of idle, to tell a stopped tick from one that fell just outside
READINGS_IN_A_BLOCK = 256  # of the monotonic clock: enough for a steady median, too few for drift to show


class Clocks:
    def __init__(self, events: Events) -> None:
        self.events = events
        self._timer_ticks = events.rows(Kind.HRTIMER_ENTRY, arg=TimerUse.TICK)
        ticks = (
            self._timer_ticks
            if len(self._timer_ticks)
            else events.rows(Kind.SOFTIRQ_RAISE, arg=Softirq.TIMER)
        )
        self.ticks = events.by("cpu", ticks)
        self.hz = self._find_hz()

        # The trace clock drifts against the monotonic one, so their offset is followed along the trace.
        readings = events.rows(Kind.HRTIMER_ENTRY)
        readings = readings[events.get("value", readings) > 0]
        blocks = np.array_split(readings, len(readings) // READINGS_IN_A_BLOCK + 1) if len(readings) else []
        self._block_times = [median(events.time(rows)) for rows in blocks]
        self._offsets = [median(events.get("value", rows) - events.time(rows)) for rows in blocks]

    @property
    def knows_monotonic(self) -> bool:
        return bool(self._offsets)

    def monotonic(self, times: Ints) -> Ints:
        """The monotonic clock at these times from the trace's start."""
        drift = np.interp(times, self._block_times, np.array(self._offsets) - self._offsets[0])
        return times + self._offsets[0] + ints(drift)

    def _find_hz(self) -> int | None:
        """The slowest usual rate whose grid holds the ticks; a tickless CPU leaves holes in it."""
        events = self.events
        gaps = np.diff(events.time(self.ticks))[np.diff(events.get("cpu", self.ticks)) == 0]
        if len(gaps) < FEWEST_TICKS:
            return None
        for hz in (*USUAL_HZ, round(SECOND / max(median(gaps), SECOND // FASTEST_HZ)) or 1):
            period = SECOND // hz
            multiples = nearest_multiple(gaps, period)
            if (
                share((multiples > 0) & (abs(gaps - multiples * period) < period // TICK_JITTER))
                > ON_THE_GRID
            ):
                return hz
        return None

    def nohz(self) -> bool | None:
        """Do ticks go missing while a CPU idles?"""
        if not self.hz:
            return None
        events, period = self.events, SECOND // self.hz
        switches = events.by("cpu", events.rows(Kind.SWITCH, Kind.GAP))
        idles = (events.get("other", switches[:-1]) == IDLE) & (np.diff(events.get("cpu", switches)) == 0)
        starts, ends = events.place(switches[:-1])[idles], events.place(switches[1:])[idles]
        due = (ends - starts) // period
        tick_places = events.place(self.ticks)
        came = np.searchsorted(tick_places, ends) - np.searchsorted(tick_places, starts)
        long_enough = due >= FEWEST_TICKS_DUE
        if not long_enough.any():
            return None
        return bool(came[long_enough].sum() < NEARLY_ALL * due[long_enough].sum())

    def highres(self) -> bool | None:
        """At high resolution the tick is itself an hrtimer."""
        return True if len(self._timer_ticks) else False if self.hz and self.knows_monotonic else None

    def uptime(self) -> int | None:
        """Nudged so that the recorded ticks fall on multiples of their period."""
        uptime = max(self._offsets[0], 0) if self.knows_monotonic else None
        if not self.hz:
            return uptime
        period = SECOND // self.hz
        first_ticks = self.events.time(np.sort(self.ticks)[:READINGS_IN_A_BLOCK]) + (uptime or 0)
        nudge = (
            median((first_ticks - first_ticks[0] + period // 2) % period) - period // 2 + int(first_ticks[0])
        )
        nudge = (nudge + period // 2) % period - period // 2
        return (uptime or 0) - nudge + period * (nudge > (uptime or 0))
