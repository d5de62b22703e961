"""The tasks that wait for one thing, in order of arrival and of urgency."""

from collections import OrderedDict
from heapq import heappop, heappush

from pykern.kernel.core import Kernel
from pykern.kernel.task import Task

_Entry = tuple[tuple[int, int], tuple[int, int], Task]  # urgency, arrival


class Waiters(OrderedDict[Task, tuple[int, int]]):
    """Each with when it came, and its number. None is ranked until there is a choice to make."""

    def __init__(self, kernel: Kernel) -> None:
        self._kernel = kernel
        self._arrivals = 0
        self._ranked: dict[Task, _Entry] = {}  # all of them, or none
        self._heap: list[_Entry] = []  # those entries, and stale ones

    def add(self, task: Task) -> None:
        self._arrivals += 1
        self[task] = self._kernel.now, self._arrivals
        if self._ranked:
            self._rank(task)

    def remove(self, task: Task) -> None:
        del self[task]
        if self._ranked:
            del self._ranked[task]

    def rerank(self, task: Task) -> None:
        if self._ranked:
            self._rank(task)

    def since(self, task: Task) -> int:
        return self[task][0]

    def oldest(self) -> Task:
        return next(iter(self))

    def most_urgent(self) -> Task:
        """The first among equals."""
        if len(self) == 1:
            return next(iter(self))
        heap, ranked = self._heap, self._ranked
        if not ranked:
            heap.clear()
            for task in self:
                self._rank(task)
        while ranked.get(heap[0][2]) is not heap[0]:
            heappop(heap)
        return heap[0][2]

    def _rank(self, task: Task) -> None:
        self._ranked[task] = entry = self._kernel.urgency(task.proxy), self[task], task
        heappush(self._heap, entry)
