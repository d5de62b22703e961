"""Find events by their neighbours, a whole column at a time. A row is an event's place in its array."""

from functools import reduce
from operator import or_
from typing import Any

import numpy as np
import numpy.typing as npt

from pykern.trace.events import Events, is_kind
from pykern.trace.sorting import search

Ints = npt.NDArray[np.signedinteger[Any]]
Flags = npt.NDArray[np.bool_]
NO_ROW = -1


def rows_of(events: Events, kind: int, *more: int) -> Ints:
    return np.flatnonzero(is_kind(events, kind, *more))


class Kinds:
    """For many look-ups by kind in one array: each then reads a byte an event, and not the whole event."""

    def __init__(self, events: Events) -> None:
        self.events = events
        self._kinds = np.ascontiguousarray(events["kind"])
        self._rows: dict[tuple[int, ...], Ints] = {}

    def rows(self, *kinds: int) -> Ints:
        if kinds not in self._rows:
            self._rows[kinds] = np.flatnonzero(reduce(or_, (self._kinds == int(kind) for kind in kinds)))
        return self._rows[kinds]


def ranges(firsts: Ints | int, sizes: Ints) -> npt.NDArray[np.int64]:
    """range(first, first + size) for each of these, one after another."""
    return np.asarray(
        np.repeat(firsts - (np.cumsum(sizes) - sizes), sizes) + np.arange(sizes.sum()), np.int64
    )


def first_of_each(rows: Ints, keys: Ints) -> Ints:
    """Of these rows, which have these keys, the first with each key."""
    return rows[np.unique(keys, return_index=True)[1]]


def last_of_each(rows: Ints, keys: Ints) -> Ints:
    return first_of_each(rows[::-1], keys[::-1])


def last_by_key(rows: Ints, keys: Ints, count: int) -> Ints:
    """For each key from 0 to count - 1, its last row, or NO_ROW. Negative keys are passed over."""
    last = np.full(count + 1, NO_ROW)
    np.maximum.at(last, np.maximum(keys, -1), rows)
    return last[:-1]


class KeyedRows:
    """Rows that each have a key, such as their task or their CPU."""

    _ROW_BITS = 32

    def __init__(self, rows: Ints, keys: Ints) -> None:
        self._places = np.sort(self._place(rows, keys))

    def before(self, rows: Ints, keys: Ints) -> Ints:
        """For each of these rows, the last earlier one with the key given for it, or NO_ROW."""
        return self._row(search(self._places, self._place(rows, keys)) - 1, keys)

    def after(self, rows: Ints, keys: Ints) -> Ints:
        return self._row(search(self._places, self._place(rows, keys), "right"), keys)

    def _place(self, rows: Ints, keys: Ints) -> Ints:
        return (keys.astype(np.int64) << self._ROW_BITS) + rows

    def _row(self, index: Ints, keys: Ints) -> Ints:
        if not len(self._places):
            return np.full(len(index), NO_ROW)
        place = self._places.take(index, mode="clip")
        found = (index >= 0) & (index < len(self._places)) & (place >> self._ROW_BITS == keys)
        return np.where(found, place & (1 << self._ROW_BITS) - 1, NO_ROW)
