"""The tasks that wait for one thing, in order of arrival and of urgency."""

from collections import OrderedDict
from collections.abc import Iterator
from heapq import heappop, heappush

from pykern.kernel.core import Kernel
from pykern.kernel.task import Task


class _Waiter:
    def __init__(self, task: Task, since: int, number: int) -> None:
        self.task, self.since, self.number = task, since, number
        self.rankings = 0  # how often it has been ranked; the heap's earlier entries for it are stale


class Waiters:
    """None is ranked until there is a choice to make, and a lone one is in no container at all."""

    def __init__(self, kernel: Kernel) -> None:
        self._kernel = kernel
        self._arrivals = 0
        self._lone: _Waiter | None = None
        self._several: OrderedDict[Task, _Waiter] = OrderedDict()
        self._heap: list[tuple[tuple[int, int], int, int, _Waiter]] = []  # urgency, number, ranking

    def __len__(self) -> int:
        return len(self._several) if self._lone is None else 1

    def __iter__(self) -> Iterator[Task]:
        return iter(self._several if self._lone is None else [self._lone.task])

    def add(self, task: Task) -> None:
        self._arrivals += 1
        waiter = _Waiter(task, self._kernel.now, self._arrivals)
        if self._lone is not None:
            self._several[self._lone.task], self._lone = self._lone, None
        if not self._several:
            self._lone = waiter
            return
        self._several[task] = waiter
        if self._heap:
            self._rank(waiter)

    def remove(self, task: Task) -> None:
        if self._lone is not None:
            self._lone = None
            return
        self._several.pop(task).rankings += 1
        if not self._several:
            self._heap.clear()

    def rerank(self, task: Task) -> None:
        if self._heap:
            self._rank(self._several[task])

    def since(self, task: Task) -> int:
        return (self._lone or self._several[task]).since

    def oldest(self) -> Task:
        return next(iter(self._several)) if self._lone is None else self._lone.task

    def most_urgent(self) -> Task:
        """The first among equals."""
        if len(self) == 1:
            return self.oldest()
        if not self._heap:
            for waiter in self._several.values():
                self._rank(waiter)
        while True:
            _, _, ranking, waiter = self._heap[0]
            if ranking == waiter.rankings:
                return waiter.task
            heappop(self._heap)

    def _rank(self, waiter: _Waiter) -> None:
        waiter.rankings += 1
        urgency = self._kernel.urgency(waiter.task.proxy)
        heappush(self._heap, (urgency, waiter.number, waiter.rankings, waiter))
