"""Small numpy helpers that inference shares."""

from dataclasses import dataclass

import numpy as np
import numpy.typing as npt

from pykern.trace.events import Kind
from pykern.trace.trace import Trace

Ints = npt.NDArray[np.int64]
Flags = npt.NDArray[np.bool_]

NEARLY_ALL = 0.9  # a rule holds if it explains this share: start-up and lost events spoil the rest


def ints(values: npt.ArrayLike) -> Ints:
    return np.asarray(values, np.int64)


def median(values: Ints) -> int:
    """The upper one of an even count, so that it is always one of the values."""
    return int(np.partition(values, len(values) // 2)[len(values) // 2])


def share(flags: Flags) -> float:
    return np.count_nonzero(flags) / len(flags) if len(flags) else 0.0


def last_at_or_before(keys: Ints, wanted: Ints) -> Ints:
    """Indices into the sorted keys; -1 where there is none."""
    return np.searchsorted(keys, wanted, side="right") - 1


def lookup(values: Ints, indices: Ints, missing: int) -> Ints:
    """values[indices], with `missing` for -1 and for one past the end."""
    return np.append(values, missing)[indices]


def nearest_multiple(values: Ints, unit: int) -> Ints:
    return (values + unit // 2) // unit


class Events:
    """A trace's events by row number, and a line on which each CPU's time follows the last one's."""

    def __init__(self, trace: Trace) -> None:
        self.trace = trace
        self._kinds = np.ascontiguousarray(trace.events["kind"])
        self.span = trace.duration_ns + 1

    def rows(self, *kinds: Kind, arg: int | None = None) -> Ints:
        rows = np.flatnonzero(np.isin(self._kinds, np.array(kinds, np.uint8)))
        return rows if arg is None else rows[self.get("arg", rows) == arg]

    def get(self, column: str, rows: Ints) -> Ints:
        return self.trace.events[column][rows].astype(np.int64)

    def time(self, rows: Ints) -> Ints:
        """From the trace's start."""
        return self.get("time", rows) - self.trace.start

    def place(self, rows: Ints) -> Ints:
        return self.get("cpu", rows) * self.span + self.time(rows)

    def by(self, column: str, rows: Ints) -> Ints:
        """The rows in order of that column, and then of time."""
        return rows[np.argsort(self.trace.events[column][rows], kind="stable")]

    def split(self, column: str, rows: Ints) -> list[Ints]:
        """For each task, the rows that name it in that column."""
        rows = self.by(column, rows)
        return np.split(rows, np.searchsorted(self.get(column, rows), np.arange(len(self.trace.tasks))))[1:]


@dataclass(frozen=True)
class Spans:
    """Sorted stretches of a line that do not overlap."""

    start: Ints
    end: Ints

    @classmethod
    def union(cls, *parts: "Spans") -> "Spans":
        start, end = np.concatenate([it.start for it in parts]), np.concatenate([it.end for it in parts])
        order = np.argsort(start, kind="stable")
        start, end = start[order], np.maximum.accumulate(end[order])
        opens = np.flatnonzero(start > np.append(-1, end[:-1])[: len(start)])
        return cls(start[opens], end[np.append(opens[1:], len(end))[: len(opens)] - 1])

    def holding(self, places: Ints) -> Ints:
        """The span that each place lies in, or -1."""
        index = last_at_or_before(self.start, places)
        return np.where(places <= lookup(self.end, index, -1), index, -1)

    def covered(self, places: Ints) -> Ints:
        """How much of the line before each place lies in spans."""
        index = last_at_or_before(self.start, places)
        beyond = np.maximum(lookup(self.end, index, 0) - places, 0)
        return ints(lookup(np.cumsum(self.end - self.start), index, 0) - beyond)
