"""What PREEMPT_RT makes of a spinlock: an rt_mutex. Waiters sleep, and the holder can be preempted."""

from pykern.kernel.core import Kernel
from pykern.kernel.locks.base import Lock, adjust_priority
from pykern.kernel.platform.base import Procedure
from pykern.kernel.task import Call, Task


class SleepingLock(Lock):
    """It goes to the most urgent waiter. Readers share it, and pass a writer that waits for other readers."""

    def __init__(self, kernel: Kernel, name: str) -> None:
        super().__init__(kernel, name)
        self._readers: set[Task] = set()  # holding or waiting

    def hold(self, task: Task, shared: bool, section: Procedure) -> Procedure:
        if shared:
            self._readers.add(task)
        if self._admits(task):
            self._take(task)
        else:
            yield Call(self._sleep)
        yield from section
        self.give_up(task)
        self._readers.discard(task)
        while self.waiters and self._admits(heir := self.waiters.most_urgent()):
            self.stop_waiting(heir)
            self._take(heir)
            self.kernel.try_to_wake_up(heir, task.entity.cpu)
        adjust_priority(self.kernel, task, task.entity.cpu)

    def _admits(self, task: Task) -> bool:
        return not self.holders or (task in self._readers and self.holder in self._readers)

    def _take(self, task: Task) -> None:
        self.lends_priority = task not in self._readers  # an rt_mutex has one owner: readers inherit nothing
        self.take(task)

    def _sleep(self, task: Task) -> bool:
        self.wait(task)
        return False
