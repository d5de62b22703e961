"""A priority array: a FIFO list for each level in use."""

from collections import OrderedDict
from collections.abc import Iterator
from typing import Generic, TypeVar

_T = TypeVar("_T")


class LevelLists(Generic[_T]):
    def __init__(self) -> None:
        self._lists: dict[int, OrderedDict[_T, None]] = {}

    def __bool__(self) -> bool:
        return bool(self._lists)

    def __iter__(self) -> Iterator[_T]:
        """The lowest level first."""
        return (item for level in self.levels() for item in self._lists[level])

    def levels(self) -> list[int]:
        return sorted(self._lists)

    def at(self, level: int) -> OrderedDict[_T, None]:
        return self._lists[level]

    def append(self, level: int, item: _T) -> None:
        self._lists.setdefault(level, OrderedDict())[item] = None

    def remove(self, level: int, item: _T) -> None:
        del self._lists[level][item]
        if not self._lists[level]:
            del self._lists[level]
