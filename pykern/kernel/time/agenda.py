"""Everything that the model has promised to do later."""

from collections.abc import Callable
from heapq import heappush
from itertools import count
from typing import Any, TypeVar

_T = TypeVar("_T")


class Agenda:
    """A heap by time, then order of entry. Nothing is cancelled: an action checks that it still applies."""

    def __init__(self) -> None:
        self.heap: list[tuple[int, int, Callable[[Any], None], Any]] = []
        self._order = count()

    def at(self, time: int, action: Callable[[_T], None], argument: _T) -> None:
        heappush(self.heap, (time, next(self._order), action, argument))
