"""Reader-writer locks that sleep."""

from pykern.kernel.core import Kernel
from pykern.kernel.locks.base import Lock
from pykern.kernel.task import Task


class RwLock(Lock):
    """Fair, like the kernel's rw_semaphore: nobody passes a waiter, and readers in a row enter together."""

    def __init__(self, kernel: Kernel, name: str) -> None:
        super().__init__(kernel, name)
        self._writers: set[Task] = set()  # holding or waiting

    def lock(self, task: Task, write: bool) -> bool:
        if write:
            self._writers.add(task)
        if self.waiters or not self._admits(task):
            self.wait(task)
            return False
        self.take(task)
        return True

    def unlock(self, task: Task) -> None:
        self.give_up(task)
        self._writers.discard(task)
        while self.waiters and self._admits(waiter := self.waiters.oldest()):
            self.stop_waiting(waiter)
            self.take(waiter)
            self.kernel.try_to_wake_up(waiter, task.entity.cpu)

    def _admits(self, task: Task) -> bool:
        return not self.holders or self._writers.isdisjoint((task, self.holder))
