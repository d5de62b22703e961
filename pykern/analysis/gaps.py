"""The stretches in which a CPU's events were lost."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from pykern.analysis.arrays import Flags, Ints, split_by
from pykern.base.units import FOREVER
from pykern.trace.events import IDLE, Kind
from pykern.trace.rows import NO_ROW, KeyedRows, rows_of
from pykern.trace.trace import Trace


class Gaps:
    def __init__(self, trace: Trace) -> None:
        self._trace = trace
        gaps = trace.events[:0] if trace.emulated else trace.select(Kind.GAP)
        self._all_ends = gaps["time"].copy()
        self._earliest_start_from = np.minimum.accumulate(np.append(gaps["value"], FOREVER)[::-1])[::-1]
        self._starts, self._ends = (split_by(gaps["cpu"], trace.cpus, gaps[it]) for it in ("value", "time"))

    def __bool__(self) -> bool:
        return bool(len(self._all_ends))

    def first_start(self, cpu: Ints, time: Ints) -> Ints:
        """For each CPU and time, the start of the first gap that ends later, or FOREVER."""
        found = np.full(len(time), FOREVER)
        for number, here in self._each(cpu):
            later = np.searchsorted(self._ends[number], time[here], "right")
            found[here] = np.append(self._starts[number], FOREVER)[later]
        return found

    def overlap(self, start: Ints, end: Ints) -> Flags:
        """Whether any CPU has a gap within each of these stretches."""
        return np.asarray(self._earliest_start_from[np.searchsorted(self._all_ends, start, "right")] < end)

    def hide(self, cpu: Ints, start: Ints, end: Ints, got: Ints) -> Flags:
        """Whether a task that was off the CPU, queued on `cpu`, may have run unseen from start to end.

        Across another CPU's gap a wait is believed only if the task was followed to the CPU that it `got`
        (else that is -1), and the one that it was queued on never went idle first.
        """
        hidden = self.overlap(start, end)
        doubtful = np.flatnonzero(hidden & (got >= 0))
        cpu, start, end, got = cpu[doubtful], start[doubtful], end[doubtful], got[doubtful]
        in_gap = np.minimum(self.first_start(cpu, start), self.first_start(got, start)) < end
        hidden[doubtful] = in_gap | ((got == cpu) & self._went_idle(cpu, start, end))
        return hidden

    def seen_to_move(self, task: Ints, row: Ints, end: Ints, cpu: Ints, to: Ints) -> Flags:
        """Whether each task's first migration after its row came by `end`, and went from `cpu` to `to`."""
        move = self._migrations.after(row, task)
        events = self._trace.events[move]
        return np.asarray(
            (move != NO_ROW) & (events["time"] <= end) & (events["value"] == cpu) & (events["arg"] == to)
        )

    @cached_property
    def _migrations(self) -> KeyedRows:
        rows = rows_of(self._trace.events, Kind.MIGRATE)
        return KeyedRows(rows, self._trace.events["task"][rows])

    def _went_idle(self, cpu: Ints, start: Ints, end: Ints) -> Flags:
        found = np.zeros(len(cpu), bool)
        for number, here in self._each(cpu):
            times = self._idle_from[number]
            found[here] = np.searchsorted(times, start[here], "right") < np.searchsorted(times, end[here])
        return found

    @cached_property
    def _idle_from(self) -> list[Ints]:
        events = self._trace.events
        rows = np.flatnonzero((events["kind"] == int(Kind.SWITCH)) & (events["other"] == IDLE))
        return split_by(events["cpu"][rows], self._trace.cpus, events["time"][rows])

    def _each(self, cpu: Ints) -> Iterator[tuple[int, Ints]]:
        """Each CPU in this column, with its rows."""
        rows = np.flatnonzero((cpu >= 0) & (cpu < self._trace.cpus))
        for number, here in enumerate(split_by(cpu[rows], self._trace.cpus, rows)):
            if len(here):
                yield number, here
