"""Spinlocks, their reader-writer kind, and seqlocks: waiters keep their CPUs."""

from collections import deque

from pykern.base.units import FOREVER
from pykern.kernel.core import Kernel
from pykern.kernel.jobs import abandon_burst
from pykern.kernel.locks.sleeping import SleepingLock
from pykern.kernel.platform.base import Procedure, in_kernel
from pykern.kernel.platform.waiting import Waiting, Why
from pykern.kernel.task import Call, Task
from pykern.trace.events import IDLE, Kind
from pykern.trace.stalls import Cause
from pykern.workload.program import Run

_SPIN = Run(FOREVER)  # until another task ends it


def without_preemption(kernel: Kernel, task: Task, section: Procedure) -> Procedure:
    while (rq := kernel.rqs[task.entity.cpu]).need_resched and not rq.preempt_off:
        yield Call(lambda _: False)  # a switch that is already due comes first
    rq.preempt_off = True
    kernel.queues.record(Kind.SECTION_ENTRY, task.entity.cpu, task.id, IDLE, 0, 0)
    yield from section
    kernel.queues.record(Kind.SECTION_EXIT, task.entity.cpu, task.id, IDLE, 0, 0)
    rq.preempt_off = False


class SpinLock:
    """A ticket lock: in order of arrival. Readers share it, and do not queue behind a waiting writer."""

    def __init__(self, waiting: Waiting, name: str) -> None:
        self._waiting, self._kernel = waiting, waiting.kernel
        self.name = name
        self.holders: dict[Task, bool] = {}  # True for a reader
        self._readers: list[Task] = []
        self._writers: deque[Task] = deque()

    def hold(self, task: Task, shared: bool, section: Procedure) -> Procedure:
        return without_preemption(self._kernel, task, self._hold(task, shared, section))

    def _hold(self, task: Task, shared: bool, section: Procedure) -> Procedure:
        holder = next(iter(self.holders), None)
        if holder is None or (shared and self.holders[holder]):
            self.holders[task] = shared
        else:
            (self._readers if shared else self._writers).append(task)
            words = f"it spun on '{self.name}', which {{by}} held"
            self._waiting.begin(task, Why(Cause.KERNEL_LOCK, words, holder.id))
            while task not in self.holders:
                yield _SPIN
            self._waiting.end(task)
        yield from section
        del self.holders[task]
        if not self.holders:
            self._hand_over()

    def _hand_over(self) -> None:
        if self._readers:
            self.holders, self._readers = dict.fromkeys(self._readers, True), []
        elif self._writers:
            self.holders = {self._writers.popleft(): False}
        for task in self.holders:
            abandon_burst(self._kernel, task)


class SeqLock:
    """Readers take no lock, so they never hold a writer up. They pay for that by starting again."""

    def __init__(self, waiting: Waiting, name: str, lock: SpinLock | SleepingLock) -> None:
        self._waiting, self._kernel = waiting, waiting.kernel
        self.name = name
        self.sequence = 0  # odd during a write
        self._lock = lock
        self._writer = IDLE
        self._spinning: dict[Task, None] = {}

    def write(self, task: Task, duration: int) -> Procedure:
        return self._lock.hold(task, False, self._write(task, duration))

    def _write(self, task: Task, duration: int) -> Procedure:
        self.sequence, self._writer = self.sequence + 1, task.id
        yield Run(duration)
        self.sequence += 1
        for reader in self._spinning:
            abandon_burst(self._kernel, reader)
        self._spinning.clear()

    def read(self, task: Task, duration: int) -> Procedure:
        while True:
            while self.sequence % 2:
                yield from self._await_writer(task)
            seen, began = self.sequence, self._kernel.now
            yield from in_kernel(duration)
            if self.sequence == seen:
                return
            words = f"it read '{self.name}' in vain, as {{by}} wrote meanwhile"
            self._waiting.lost(task, began, Why(Cause.KERNEL_LOCK, words, self._writer))

    def _await_writer(self, task: Task) -> Procedure:
        if isinstance(self._lock, SleepingLock):  # the writer may be preempted, so lend it our priority
            yield from self._lock.hold(task, False, iter(()))
            return
        self._spinning[task] = None
        words = f"it spun on '{self.name}' while {{by}} wrote"
        self._waiting.begin(task, Why(Cause.KERNEL_LOCK, words, self._writer))
        yield _SPIN
        self._spinning.pop(task, None)
        self._waiting.end(task)
