"""atrace's markers, which become points in their task's work."""

import numpy as np

from pykern.trace.events import Kind
from pykern.trace.markers import paired_markers
from pykern.trace.rows import NO_ROW
from pykern.workload.infer.columns import Flags, Ints, ints, last_at_or_before, lookup
from pykern.workload.infer.history import History
from pykern.workload.infer.marks import Op
from pykern.workload.program import SpanBegin, SpanEnd


class Markers:
    """Those of whole spans, in order of task and then of time. A gap may hide where a span really ended."""

    def __init__(self, history: History) -> None:
        self._history, self._events = history, history.timeline.events
        events = self._events
        first, last = paired_markers(events.trace)
        task, gaps = events.get("task", first), events.rows(Kind.GAP)
        sound = np.searchsorted(gaps, first) == np.searchsorted(gaps, last)
        sound |= np.isin(task, list(events.trace.followed))
        whole = (last != NO_ROW) & sound & history.replayed[task]
        rows, task = np.append(first[whole], last[whole]), np.tile(task[whole], 2)
        order = np.argsort(events.key(task, rows))
        self._rows, self._task, self._span = rows[order], task[order], order % max(whole.sum(), 1)
        self._begins = order < whole.sum()

    def waits_inside(self) -> Flags:
        """Which waits came while their task had a span open."""
        waits, events = self._history.sleeps.waits, self._events
        if not len(self._rows):
            return np.zeros(len(waits), bool)
        depth = np.cumsum(np.where(self._begins, 1, -1))
        slept = events.key(waits.task, self._history.timeline.table.last_row[waits.run])
        return (
            lookup(depth, last_at_or_before(events.key(self._task, self._rows), slept), 0) > 0
        ) & ~waits.opening

    def mark(self) -> None:
        marks, events = self._history.marks, self._events
        if not len(self._rows):
            return
        names, name = np.unique(events.get("value", self._rows[self._begins]), return_inverse=True)
        step = np.full(len(self._rows), marks.number(SpanEnd()))
        step[self._begins] = ints(
            [marks.number(SpanBegin(events.trace.strings[it])) for it in names.tolist()]
        )[name]
        work, run = self._history.timeline.place_of(self._task, self._rows)
        pair: Ints = marks.new_pairs(len(self._rows) // 2)[self._span]
        marks.add(Op.MARKER, self._task, work, run, step, pair)
