"""What each CPU was doing: which task it ran, and when it was in an interrupt."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from pykern.analysis.arrays import Flags, Ints, grouping_order
from pykern.base.units import FOREVER
from pykern.trace.events import DEADLINE_PRIO, IDLE, Context, Events, Kind, State
from pykern.trace.trace import Trace

FIRST_NORMAL_PRIO = 100


def rank(prio: Ints) -> Ints:
    """A `prio` column as numbers that compare: the lower, the stronger."""
    return np.where(prio == DEADLINE_PRIO, -1, prio.astype(np.int16))


class Intervals(NamedTuple):
    """In order, and not overlapping."""

    start: Ints
    end: Ints

    def around(self, times: Ints, with_end: bool = False) -> Ints:
        """For each time, the index of the interval that holds it, or -1."""
        if not len(self.start):
            return np.full(len(times), -1)
        index = np.searchsorted(self.start, times, "right") - 1
        return np.where(times < self.end[index] + with_end, index, -1)

    def hold(self, times: Ints) -> Flags:
        return self.around(times) >= 0

    def edges(self, start: int, end: int) -> Ints:
        return np.concatenate([between(self.start, start, end), between(self.end, start, end)])


def between(times: Ints, start: int, end: int) -> Ints:
    return times[np.searchsorted(times, start, "right") : np.searchsorted(times, end, "left")]


class Cpu:
    """One CPU's history. A stint is the time from one switch to the next."""

    def __init__(self, trace: Trace, rows: Ints) -> None:
        self._trace, self._rows = trace, rows
        self._kinds = trace.events["kind"][rows]
        self._switches = switches = self.select(Kind.SWITCH, Kind.GAP)
        gaps = switches["kind"] == Kind.GAP
        switches["prio"][gaps] = switches["other_prio"][gaps] = FIRST_NORMAL_PRIO
        first = switches[:1] if len(switches) else np.array([(IDLE, 0)], [("task", "i4"), ("prio", "u1")])
        self.stint_start: Ints = np.append(-FOREVER, switches["time"])
        self.stint_task: Ints = np.append(first["task"], switches["other"])
        self.stint_rank: Ints = rank(np.append(first["prio"], switches["other_prio"]))
        self.seen = bool(len(switches))

    def select(self, *kinds: Kind) -> Events:
        return self._trace.events.take(self._rows[np.isin(self._kinds, kinds)])

    def stint_at(self, times: Ints) -> Ints:
        return np.searchsorted(self.stint_start, times, "right") - 1

    @cached_property
    def timers(self) -> tuple[Intervals, Events]:
        """When hrtimer handlers ran, and the entry of each."""
        return self._paired(Kind.HRTIMER_ENTRY, Kind.HRTIMER_EXIT)

    @cached_property
    def hardirqs(self) -> Intervals:
        """Timer handlers too, which on some machines have no interrupt event around them."""
        devices, (timers, entries) = self._paired(Kind.IRQ_ENTRY, Kind.IRQ_EXIT)[0], self.timers
        bare = (entries["context"] != Context.SOFTIRQ) & (devices.around(timers.start, with_end=True) < 0)
        start, end = np.append(devices.start, timers.start[bare]), np.append(devices.end, timers.end[bare])
        order = np.argsort(start, kind="stable")
        return Intervals(start[order], np.maximum.accumulate(end[order]))

    @cached_property
    def softirqs(self) -> Intervals:
        return self._paired(Kind.SOFTIRQ_ENTRY, Kind.SOFTIRQ_EXIT)[0]

    @cached_property
    def sections(self) -> Intervals:
        return self._paired(Kind.SECTION_ENTRY, Kind.SECTION_EXIT)[0]

    @cached_property
    def lost(self) -> Intervals:
        gaps = self.select(Kind.GAP)
        return Intervals(gaps["value"].copy(), gaps["time"].copy())

    @cached_property
    def stint_throttled(self) -> Flags:
        """From when a runnable real-time task gives way to a normal one, until real-time work is back."""
        switches = self._switches
        real_time = (self.stint_rank < FIRST_NORMAL_PRIO) & (self.stint_task != IDLE)
        gave_way = (rank(switches["prio"]) < FIRST_NORMAL_PRIO) & (switches["arg"] == State.RUNNABLE)
        gave_way = np.append(False, gave_way & (switches["task"] != IDLE)) & ~real_time
        latest = np.maximum.accumulate(np.where(gave_way | real_time, np.arange(len(real_time)), 0))
        throttled: Flags = gave_way[latest]
        return throttled

    @cached_property
    def idling(self) -> Intervals:
        stints = np.flatnonzero(self.stint_task == IDLE)
        return Intervals(self.stint_start[stints], np.append(self.stint_start, FOREVER)[stints + 1])

    def idle_time(self, start: int, end: int) -> int:
        if not self.seen:
            return 0
        cuts = np.unique([start, end, *between(self.stint_start, start, end), *self.lost.edges(start, end)])
        idle = (self.stint_task[self.stint_at(cuts[:-1])] == IDLE) & ~self.lost.hold(cuts[:-1])
        return int(np.diff(cuts)[idle].sum())

    def _paired(self, entry: Kind, leave: Kind) -> tuple[Intervals, Events]:
        """Entries that their exit follows. Any other has lost its partner."""
        events = self.select(entry, leave, Kind.GAP)
        first = np.flatnonzero((events["kind"][:-1] == entry) & (events["kind"][1:] == leave))
        return Intervals(events["time"][first], events["time"][first + 1]), events[first]


class Cpus:
    """The histories of a trace's CPUs, each worked out when it is first asked for."""

    def __init__(self, trace: Trace) -> None:
        self._trace = trace
        self._order = grouping_order(trace.events["cpu"], trace.cpus)
        self._bounds = np.append(0, np.cumsum(np.bincount(trace.events["cpu"], minlength=trace.cpus)))
        self._known: dict[int, Cpu] = {}

    def __getitem__(self, cpu: int) -> Cpu:
        if cpu not in self._known:
            traced = 0 <= cpu < self._trace.cpus
            rows = self._order[self._bounds[cpu] : self._bounds[cpu + 1]] if traced else self._order[:0]
            self._known[cpu] = Cpu(self._trace, rows)
        return self._known[cpu]


def cpu_number(trace: Trace, cpu: int) -> int:
    """What the file calls this CPU."""
    return trace.cpu_numbers[cpu] if 0 <= cpu < len(trace.cpu_numbers) else cpu
