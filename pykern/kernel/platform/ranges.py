"""Pages counted in ranges, so that a gigabyte is one entry."""

from collections.abc import Iterator
from typing import Generic, TypeVar

from sortedcontainers import SortedList

_V = TypeVar("_V")


class RangeMap(Generic[_V]):
    """A value for some of the whole numbers. Neighbours with equal values are one range; ends are open."""

    __slots__ = ("_ranges", "_starts", "size")

    def __init__(self) -> None:
        self._starts: SortedList[int] = SortedList()
        self._ranges: dict[int, tuple[int, _V]] = {}
        self.size = 0  # how many numbers have a value

    def __len__(self) -> int:
        return len(self._ranges)

    def __iter__(self) -> Iterator[tuple[int, int, _V]]:
        return ((start, *self._ranges[start]) for start in self._starts)

    def first(self) -> tuple[int, int, _V]:
        start = self._starts[0]
        return start, *self._ranges[start]

    def piece(self, start: int, end: int) -> tuple[int, _V | None]:
        """The value at `start`, and how far towards `end` it holds."""
        own = start if start in self._ranges else self._before(start)
        if own is not None and (found := self._ranges[own])[0] > start:
            return min(found[0], end), found[1]
        return next(self._starts.irange(start, end), end), None

    def pieces(self, start: int, end: int) -> Iterator[tuple[int, int, _V | None]]:
        """All from `start` to `end`, gaps too. A piece may be changed once it has been given."""
        while start < end:
            stop, value = self.piece(start, end)
            yield start, stop, value
            start = stop

    def put(self, start: int, end: int, value: _V) -> None:
        self.clear(start, end)
        self.size += end - start
        if (after := self._ranges.get(end)) and after[1] == value:
            self._remove(end)
            end = after[0]
        before = self._before(start)
        if before is not None and self._ranges[before] == (start, value):
            self._ranges[before] = end, value
        else:
            self._add(start, end, value)

    def clear(self, start: int, end: int) -> None:
        before = None if start in self._ranges else self._before(start)
        for low in list(self._starts.irange(start if before is None else before, end - 1)):
            high, value = self._ranges[low]
            if high <= start:
                continue
            self.size -= min(high, end) - max(low, start)
            if low < start:
                self._ranges[low] = start, value
            else:
                self._remove(low)
            if high > end:
                self._add(end, high, value)

    def _before(self, number: int) -> int | None:
        return next(self._starts.irange(None, number - 1, reverse=True), None)

    def _add(self, start: int, end: int, value: _V) -> None:
        self._starts.add(start)
        self._ranges[start] = end, value

    def _remove(self, start: int) -> None:
        self._starts.remove(start)
        del self._ranges[start]
