"""The steps that use the kernel's own locks."""

from collections import deque
from collections.abc import Callable
from functools import cache, partial
from typing import Any

from pykern.kernel.interpreter import Interpreter
from pykern.kernel.locks.rcu import Rcu
from pykern.kernel.locks.sleeping import SleepingLock
from pykern.kernel.locks.spinlock import SeqLock, SpinLock
from pykern.kernel.platform.base import Methods, Procedure, Source
from pykern.kernel.platform.holding import Holding
from pykern.kernel.platform.waiting import Waiting, Waker, Why
from pykern.kernel.task import Task
from pykern.trace.events import IDLE, Context, State
from pykern.trace.stalls import Cause
from pykern.workload.platform import steps
from pykern.workload.program import Run


def attach(interpreter: Interpreter) -> Methods:
    locks = interpreter.part(KernelLocks)
    critical = locks.part(Holding).critical

    def method(section: Callable[[Task, Any], Procedure]) -> Callable[[Task, Any], bool]:
        return locks.platform.method(lambda task, step: critical(task, section(task, step)))

    return {
        steps.Spin: method(locks.spin),
        steps.Sequenced: method(locks.sequenced),
        steps.RcuRead: method(locks.rcu.read),
        steps.RcuUpdate: method(locks.rcu.update),
        steps.Complete: locks.complete,
        steps.AwaitCompletion: lambda task, step: locks.completion(step.name).wait(task),
    }


def perform(interpreter: Interpreter, step: steps.Complete, cpu: int, context: int, due: int) -> None:
    late = interpreter.kernel.now - due
    interpreter.part(KernelLocks).completion(step.name).complete(step.everyone, Waker(cpu, context), late)


class Completion:
    """Unlike a signal, a `complete` that finds nobody waiting is kept."""

    def __init__(self, waiting: Waiting, name: str) -> None:
        self._waiting, self._kernel = waiting, waiting.kernel
        self.name = name
        self._saved = 0
        self._for_good = False
        self._waiters: deque[tuple[Task, int]] = deque()  # and since when

    def wait(self, task: Task) -> bool:
        if self._for_good:
            return True
        if self._saved:
            self._saved -= 1
            return True
        self._waiters.append((task, self._kernel.now))
        task.waits_on = f"completion '{self.name}'"
        self._kernel.block(task, State.BLOCKED)
        return False

    def complete(self, everyone: bool, waker: Waker, late: int = 0) -> None:
        self._for_good |= everyone
        self._saved += not self._waiters
        by = self._kernel.rqs[waker.cpu].curr_id if waker.context == Context.TASK else IDLE
        words = f"completion '{self.name}', until {'an interrupt' if by == IDLE else '{by}'} gave it"
        for _ in range(len(self._waiters) if everyone else min(len(self._waiters), 1)):
            task, since = self._waiters.popleft()
            self._waiting.lost(task, since, Why(Cause.KERNEL_LOCK, words, by))
            self._kernel.try_to_wake_up(task, *waker, 0, late)


class KernelLocks(Source):
    title = "kernel locks"

    def __init__(self, interpreter: Interpreter) -> None:
        super().__init__(interpreter)
        waiting = self.part(Waiting)
        waiting.expect(Cause.KERNEL_LOCK)
        self.rcu = self.part(Rcu)

        def new_lock(name: str) -> SpinLock | SleepingLock:
            return (
                SleepingLock(self.kernel, name)
                if self.kernel.config.preempt == "rt"
                else SpinLock(waiting, name)
            )

        self._lock = cache(new_lock)
        self._seqlock = cache(lambda name: SeqLock(waiting, name, new_lock(name)))
        self.completion = cache(partial(Completion, waiting))

    def spin(self, task: Task, step: steps.Spin) -> Procedure:
        section = iter([Run(task.draw(step.duration))])
        return self._lock(step.name).hold(task, step.access is steps.Access.READ, section)

    def sequenced(self, task: Task, step: steps.Sequenced) -> Procedure:
        lock = self._seqlock(step.name)
        return (lock.write if step.write else lock.read)(task, task.draw(step.duration))

    def complete(self, task: Task, step: steps.Complete) -> bool:
        self.completion(step.name).complete(step.everyone, Waker(task.entity.cpu))
        return self.interpreter.stays(task)
