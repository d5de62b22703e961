"""Everything that the model has promised to do later."""

from collections.abc import Callable
from heapq import heapify, heappush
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

    def withdraw(self, *actions: Callable[[Any], None]) -> list[tuple[Callable[[Any], None], Any]]:
        """Take out all that has one of these actions, as a suspend must. It costs a pass over the heap."""
        taken = sorted(entry for entry in self.heap if entry[2] in actions)
        self.heap[:] = [entry for entry in self.heap if entry[2] not in actions]
        heapify(self.heap)
        return [entry[2:] for entry in taken]
