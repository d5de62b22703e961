"""Semaphores, condition variables and barriers. A wait says False if it blocks."""

from collections.abc import Callable

from pykern.kernel.core import Kernel
from pykern.kernel.locks.donation import PriorityDonation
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
            if task.blocked_on is not None and isinstance(task.blocked_on, PriorityDonation):
                task.blocked_on.revoke(task, cpu)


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
        if len(self.waiters) > 0:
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
