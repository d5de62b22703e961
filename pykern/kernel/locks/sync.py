"""Semaphores, condition variables, barriers and reader-writer locks. A wait says False if it blocks."""

from collections.abc import Callable

from pykern.kernel.core import Kernel
from pykern.kernel.locks.base import Lock, adjust_priority
from pykern.kernel.locks.waiters import Waiters
from pykern.kernel.task import Task


class WaitQueue:
    """As it stands, a condition variable. Real-time waiters wake first, as on a futex."""

    def __init__(self, kernel: Kernel, description: str) -> None:
        self.kernel = kernel
        self.description = description
        self.waiters = Waiters(kernel)

    def add(self, task: Task) -> None:
        self.waiters.add(task)
        task.waits_on, task.queued_on = self.description, self.waiters

    def sleep(self, task: Task) -> bool:
        self.add(task)
        self.kernel.block(task)
        return False

    def wake(self, count: int, cpu: int, context: int, flags: int = 0, late: int = 0) -> None:
        for _ in range(min(count, len(self.waiters))):
            task = self.waiters.most_urgent()
            self.waiters.remove(task)
            task.queued_on = None
            self.kernel.try_to_wake_up(task, cpu, context, flags, late)
            if isinstance(task.blocked_on, PriorityDonation):
                task.blocked_on.revoke(task, cpu)


class PriorityDonation(Lock):
    """A recording shows priority inheritance but not the mutex: this stands for it during one wait."""

    lends_priority = True

    def donate(self, task: Task, owner: Task) -> None:
        link: Task | None = owner
        while link and link is not task:
            link = link.blocked_on.holder if link.blocked_on and link.blocked_on.holders else None
        if link is None and not owner.exited:  # else the replay has left the recorded order
            self.take(owner)
            self.wait(task)

    def revoke(self, task: Task, cpu: int) -> None:
        owner = self.holder
        self.stop_waiting(task)
        self.give_up(owner)
        adjust_priority(self.kernel, owner, cpu)


class Semaphore(WaitQueue):
    def __init__(self, kernel: Kernel, name: str) -> None:
        super().__init__(kernel, f"semaphore '{name}'")
        self.count = kernel.workload.semaphores.get(name, 0)
        self.pollers: list[Callable[[int, int, int, int], None]] = []  # event loops: each takes one post

    def take(self, task: Task) -> bool:
        if not self.count:
            return self.sleep(task)
        self.count -= 1
        return True

    def post(self, cpu: int, context: int, flags: int, late: int) -> None:
        if self.waiters:
            self.wake(1, cpu, context, flags, late)
        elif self.pollers:
            self.pollers.pop(0)(cpu, context, flags, late)
        else:
            self.count += 1


class Barrier(WaitQueue):
    def __init__(self, kernel: Kernel, name: str, parties: int) -> None:
        super().__init__(kernel, f"barrier '{name}'")
        self.parties = parties

    def arrive(self, task: Task, context: int) -> bool:
        if len(self.waiters) + 1 < self.parties:
            return self.sleep(task)
        self.wake(len(self.waiters), task.entity.cpu, context)
        return True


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
