"""A trace indexed by task and by CPU, for questions about single waits."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from pykern.analysis.arrays import Ints
from pykern.analysis.cpus import Cpus
from pykern.analysis.delays import lateness
from pykern.analysis.spans import Spans, spans_of
from pykern.analysis.stalls import Stalls
from pykern.trace.events import Events, Kind
from pykern.trace.rows import rows_of
from pykern.trace.trace import Trace

_MOST_PASSES = 3  # for a few tasks each, which saves memory; one more then serves all the rest


class History:
    def __init__(self, trace: Trace) -> None:
        self.trace = trace
        self.cpus = Cpus(trace)
        self.stalls = Stalls(trace)
        self._spans: dict[int, Spans] = {}
        self._passes = 0
        self._indexes: dict[tuple[Kind, str], tuple[Ints, Ints]] = {}

    def prepare(self, tasks: Iterable[int]) -> None:
        """Find the spans of many tasks in one pass over the trace."""
        if new := sorted(set(tasks) - self._spans.keys()):
            self._passes += 1
            if self._passes > _MOST_PASSES:
                new = sorted(set(range(len(self.trace.tasks))) - self._spans.keys())
            spans = spans_of(self.trace, new)
            lows, highs = np.searchsorted(spans.task, new), np.searchsorted(spans.task, new, "right")
            for task, low, high in zip(new, lows, highs, strict=True):
                self._spans[task] = spans.where(slice(low, high))

    def spans(self, task: int) -> Spans:
        self.prepare([task])
        return self._spans[task]

    def rows(self, kind: Kind, task: int, column: str = "task") -> Ints:
        """Where in the trace the events of this kind are that have `task` in `column`."""
        if (kind, column) not in self._indexes:
            rows = np.flatnonzero(self.trace.events["kind"] == int(kind))
            tasks = self.trace.events[column][rows].astype(np.int64)
            order = np.argsort(tasks, kind="stable")
            self._indexes[kind, column] = tasks[order], rows[order]
        tasks, rows = self._indexes[kind, column]
        return rows[np.searchsorted(tasks, task) : np.searchsorted(tasks, task, "right")]

    def events(self, kind: Kind, task: int, column: str = "task") -> Events:
        return self.trace.events.take(self.rows(kind, task, column))

    def lateness(self, wakeups: Ints) -> Ints:
        """How long before the wake-ups in these rows their timers or interrupts were due."""
        rows, late = self._lateness
        return late[np.searchsorted(rows, wakeups)]

    @cached_property
    def _lateness(self) -> tuple[Ints, Ints]:
        rows = rows_of(self.trace.events, Kind.WAKEUP)
        return rows, lateness(self.trace, rows)

    def has(self, kind: Kind) -> bool:
        return bool(self._counts[kind])

    @cached_property
    def _counts(self) -> Ints:
        return np.bincount(self.trace.events["kind"], minlength=len(Kind))

    def wakeups_at(self, task: int, times: Ints) -> Events:
        """The events that woke this task at these times."""
        wakeups = self.events(Kind.WAKEUP, task)
        return wakeups[np.searchsorted(wakeups["time"], times)]
