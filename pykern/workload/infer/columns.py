"""Small numpy helpers that inference shares."""

from dataclasses import dataclass, fields
from functools import cached_property, reduce
from operator import or_
from typing import Self

import numpy as np
import numpy.typing as npt

from pykern.trace.events import Kind
from pykern.trace.sorting import order_by, search
from pykern.trace.trace import Trace

Ints = npt.NDArray[np.int64]
Flags = npt.NDArray[np.bool_]

NONE = -1  # in place of a row, a task or any other index
NEARLY_ALL = 0.9  # a rule holds if it explains this share: start-up and lost events spoil the rest


def ints(values: npt.ArrayLike) -> Ints:
    return np.asarray(values, np.int64)


def narrow(values: Ints, kind: type) -> Ints:
    """To save memory, for a column that is only compared, or used as an index."""
    return values.astype(kind)


def flags(values: npt.ArrayLike) -> Flags:
    return np.asarray(values, bool)


def median(values: Ints) -> int:
    """The upper one of an even count, so that it is always one of the values."""
    return int(np.partition(values, len(values) // 2)[len(values) // 2])


def medians(groups: Ints, values: Ints, count: int) -> Ints:
    """The median in each of `count` groups; NONE for an empty one."""
    sizes = np.bincount(groups, minlength=count)
    middles = np.where(sizes > 0, np.cumsum(sizes) - sizes + sizes // 2, NONE)
    return lookup(values[order_by(groups, values)], middles, NONE)


def maxima(groups: Ints, values: Ints, count: int, least: int = 0) -> Ints:
    largest = np.full(count, least)
    np.maximum.at(largest, groups, values)
    return largest


def starts(groups: Ints) -> Flags:
    """Which of these sorted values are the first of their group."""
    first = np.ones(len(groups), bool)
    first[1:] = groups[1:] != groups[:-1]
    return first


def among(values: Ints, others: Ints) -> Flags:
    """As np.isin, which is slow where the values are far apart."""
    others = np.sort(others)
    if not len(others):
        return np.zeros(len(values), bool)
    return flags(others.take(search(others, values), mode="clip") == values)


def numbered(values: Ints) -> tuple[Ints, Ints]:
    """The first row with each distinct value, in order of value; and for each row, its value's number."""
    order = order_by(values)
    first, numbers = starts(values[order]), np.empty(len(values), np.int64)
    numbers[order] = np.cumsum(first) - 1
    return order[first], numbers


def bounds_of(groups: Ints, count: int) -> Ints:
    """Where each group begins among these sorted values, and where the last one ends."""
    return ints(np.searchsorted(groups, np.arange(count + 1)))


def share(which: Flags) -> float:
    return np.count_nonzero(which) / len(which) if len(which) else 0.0


def last_at_or_before(keys: Ints, wanted: Ints) -> Ints:
    """Indices into the sorted keys; -1 where there is none."""
    return search(keys, wanted, "right") - 1


def lookup(values: Ints, indices: Ints, missing: int) -> Ints:
    """values[indices], with `missing` for -1 and for one past the end."""
    if not len(values):
        return np.full(np.shape(indices), missing)
    if len(values) <= np.size(indices) and values.dtype == np.int64:  # the copy then costs less than a mask
        return np.concatenate(([missing], values, [missing])).take(indices + 1, mode="clip")
    return np.where((indices >= 0) & (indices < len(values)), values.take(indices, mode="clip"), missing)


def flagged(which: Flags, indices: Ints) -> Flags:
    """which[indices], with False for -1."""
    return (indices >= 0) & which.take(indices, mode="clip") if len(which) else np.zeros(len(indices), bool)


def nearest_multiple(values: Ints, unit: Ints | int) -> Ints:
    return (values + unit // 2) // unit


@dataclass(frozen=True)
class Table:
    """Its fields are columns of one length."""

    def __getitem__(self, which: slice | Ints | Flags) -> Self:
        if not isinstance(which, slice) and which.dtype == bool:
            which = np.flatnonzero(which)  # once, and not for each column
        return type(self)(*[column[which] for column in vars(self).values()])

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def joined(self, *others: Self) -> Self:
        parts = (self, *others)
        return type(self)(*(np.concatenate([getattr(it, f.name) for it in parts]) for f in fields(self)))


class Events:
    """A trace's events by row number, and a line on which each CPU's time follows the last one's."""

    def __init__(self, trace: Trace) -> None:
        self.trace = trace
        self._kinds = np.ascontiguousarray(trace.events["kind"])
        self._present = np.bincount(self._kinds, minlength=len(Kind)) > 0
        self._times = trace.events["time"]
        self.span = trace.duration_ns + 1

    def rows(self, *kinds: Kind, arg: int | None = None) -> Ints:
        found = [self._kinds == int(kind) for kind in kinds if self._present[kind]]
        rows = np.flatnonzero(reduce(or_, found)) if found else ints([])
        return rows if arg is None else rows[self.get("arg", rows) == int(arg)]

    def get(self, column: str, rows: Ints) -> Ints:
        return self.trace.events[column][rows].astype(np.int64, copy=False)

    def time(self, rows: Ints) -> Ints:
        """From the trace's start."""
        return ints(self._times[rows] - self.trace.start)

    def row_after(self, times: Ints) -> Ints:
        """The first that came later than each of these times."""
        return search(self._times, times + self.trace.start, "right")

    def place(self, rows: Ints) -> Ints:
        return self.place_on(self.get("cpu", rows), self.time(rows))

    def place_on(self, cpus: Ints, times: Ints | int) -> Ints:
        return ints(cpus) * self.span + times

    def by(self, column: str, rows: Ints) -> Ints:
        """The rows in order of that column, and then of time."""
        return rows[order_by(self.trace.events[column][rows])]

    def key(self, tasks: Ints, rows: Ints) -> Ints:
        """A line on which each task's rows follow the last one's. It holds runs as well."""
        return ints(tasks) * (len(self._kinds) + self.trace.cpus + 2) + rows + 1


class RowsByTask:
    """Events, to look up by the task that one of their columns names. Each search gives rows, or NONE."""

    def __init__(self, events: Events, column: str, rows: Ints) -> None:
        self._events = events
        self.rows = events.by(column, rows)
        self.tasks = events.get(column, self.rows)
        self._keys = events.key(self.tasks, self.rows)

    def first_after(self, tasks: Ints, rows: Ints) -> Ints:
        return self._near(tasks, rows, 0)

    def last_at_or_before(self, tasks: Ints, rows: Ints) -> Ints:
        return self._near(tasks, rows, -1)

    def _near(self, tasks: Ints, rows: Ints, step: int) -> Ints:
        if not len(self.rows):
            return np.full(len(tasks), NONE)
        index = search(self._keys, self._events.key(tasks, rows), "right") + step
        return np.where(lookup(self.tasks, index, NONE) == tasks, lookup(self.rows, index, NONE), NONE)


@dataclass(frozen=True)
class Spans:
    """Sorted stretches of a line that do not overlap."""

    start: Ints
    end: Ints

    @classmethod
    def union(cls, *parts: "Spans") -> "Spans":
        start, end = np.concatenate([it.start for it in parts]), np.concatenate([it.end for it in parts])
        np.maximum(end, start, out=end)
        start.sort()
        end.sort()  # by itself: a place lies in no span if as many have ended before it as have begun
        opens = np.flatnonzero(np.append(True, start[1:] > end[:-1])[: len(start)])
        return cls(start[opens], end[np.append(opens[1:], len(end))[: len(opens)] - 1])

    def holding(self, places: Ints) -> Ints:
        """The span that each place lies in, or -1."""
        index = last_at_or_before(self.start, places)
        return np.where(places <= lookup(self.end, index, -1), index, -1)

    def covered(self, places: Ints) -> Ints:
        """How much of the line before each place lies in spans."""
        if not len(self.start):
            return np.zeros(np.shape(places), np.int64)
        index = last_at_or_before(self.start, places)
        beyond = np.maximum(lookup(self.end, index, 0) - places, 0)
        return ints(lookup(self._covered_by_end, index, 0) - beyond)

    @cached_property
    def _covered_by_end(self) -> Ints:
        return np.cumsum(self.end - self.start)
