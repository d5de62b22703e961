"""One queue of waiting tasks for all CPUs, in order of rank."""

from bisect import bisect_left, insort
from collections import defaultdict
from operator import attrgetter
from typing import Final

from pykern.kernel.task import Task

_RANK: Final = attrgetter("rank")


class ReadyQueue:
    """Lowest rank first. A task's rank and affinity must not change while it is queued."""

    def __init__(self) -> None:
        self.shared: list[Task] = []
        self.bound = defaultdict[int, list[Task]](list)  # by CPU, so that the others need not look at them
        self._picky = 0  # of the shared, how many may not run everywhere

    def add(self, task: Task) -> None:
        queue = self.shared if task.cpus is None else self._list_for(task, 1)
        if not queue or queue[-1].rank <= task.rank:  # as a new job's mostly is
            queue.append(task)
        else:
            insort(queue, task, key=_RANK)

    def remove(self, task: Task) -> None:
        queue = self.shared if task.cpus is None else self._list_for(task, -1)
        del queue[queue.index(task, bisect_left(queue, task.rank, key=_RANK))]

    def first(self, cpu: int) -> Task | None:
        if self._picky:
            task = next((it for it in self.shared if it.can_run_on(cpu)), None)
        else:
            task = self.shared[0] if self.shared else None
        if (own := self.bound.get(cpu)) and (task is None or own[0].rank < task.rank):
            return own[0]
        return task

    def take_first(self, cpu: int) -> Task | None:
        if not (self._picky or self.bound):
            return self.shared.pop(0) if self.shared else None
        if task := self.first(cpu):
            self.remove(task)
        return task

    def first_from(self, rank: int) -> Task | None:
        """Of the shared tasks, which on one CPU are all."""
        index = bisect_left(self.shared, rank, key=_RANK)
        return self.shared[index] if index < len(self.shared) else None

    def hopefuls(self, cpus: int) -> list[Task]:
        """Those that might find another CPU, now that one has made its pick."""
        return self.shared[: None if self._picky else cpus]

    def _list_for(self, task: Task, change: int) -> list[Task]:
        assert task.cpus
        if task.pinned:
            return self.bound[min(task.cpus)]
        self._picky += change
        return self.shared
