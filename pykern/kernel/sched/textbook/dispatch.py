"""The class for schedulers of one CPU that hand out time by plans and budgets, and may leave it idle."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from pykern.base.units import FOREVER
from pykern.kernel.sched.base import SchedClass
from pykern.kernel.task import Task
from pykern.runqueue.protocol import FULL_SPEED
from pykern.trace.reasons import Reason

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel


class Choice(NamedTuple):
    """It holds for this much work, until that time, or until any task comes or goes."""

    task: Task | None
    work: int = FOREVER
    until: int = FOREVER


class Dispatcher:
    """A scheduler, as the class sees it. It holds the runnable tasks, the running one included."""

    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel

    def add(self, task: Task) -> None:
        raise NotImplementedError

    def remove(self, task: Task) -> None:
        raise NotImplementedError

    def renew(self, task: Task) -> None:
        """The task has another job, or runs at another's priority."""
        self.remove(task)
        self.add(task)

    def ran(self, task: Task, work: int) -> None:
        """Of the last choice."""

    def choose(self) -> Choice:
        raise NotImplementedError

    def urgency(self, task: Task) -> int:
        return task.deadline

    def why_waiting(self, task: Task) -> Reason:
        return Reason.OUTRANKED


class DispatchClass(SchedClass):
    def __init__(self, make: Callable[[Kernel], Dispatcher]) -> None:
        self._make = make

    def attach(self, kernel: Kernel) -> None:
        super().attach(kernel)
        self.dispatcher = self._make(kernel)
        self._held: dict[Task, None] = {}
        self._jobless: dict[Task, None] = {}  # their job was dropped, and they need the CPU only to sleep
        self._running: Task | None = None
        self._work_seen = 0
        self._alarm = FOREVER

    def urgency(self, task: Task) -> int:
        return self.dispatcher.urgency(task)

    def task_woken(self, task: Task) -> None:
        self._account()
        if task.awaits_job and task.stream:
            self._let_go(task)
            self._jobless[task] = None
        elif task in self._held:
            self.dispatcher.renew(task)
        else:
            self._jobless.pop(task, None)
            self._held[task] = None
            self.dispatcher.add(task)
        self._look_again()

    job_released = task_woken

    def task_leaving(self, task: Task) -> None:
        pass

    def task_joined(self, task: Task) -> None:
        if task.entity.on_rq:
            self.task_woken(task)

    def put_prev_task(self, task: Task, runnable: bool) -> None:
        self._account()
        self._running = None
        if not runnable:
            self._let_go(task)

    def pick_next_task(self, cpu: int) -> Task | None:
        if self._jobless:
            return next(iter(self._jobless))
        task, work, until = self.dispatcher.choose()
        if task:
            self._running, self._work_seen = task, task.work_done
            until = min(until, self.now - (-work * FULL_SPEED // self.kernel.rqs[cpu].speed))
        if until != self._alarm and until < FOREVER:
            self.kernel.agenda.at(until, self._ring, None)
        self._alarm = until
        return task

    def after_switch(self, cpu: int, prev: Task | None, curr: Task | None) -> None:
        for task in self._held if self.kernel.explains else ():
            if task is not curr:
                self.kernel.explain(task, self.dispatcher.why_waiting(task))

    def _let_go(self, task: Task) -> None:
        self._jobless.pop(task, None)
        if task in self._held:
            del self._held[task]
            self.dispatcher.remove(task)

    def _account(self) -> None:
        """The choice ends here, as every caller goes on to a new one."""
        if task := self._running:
            self.kernel.queues.charge(0, 0)  # brings its work up to date
            self._running = None
            if work := task.work_done - self._work_seen:
                self.dispatcher.ran(task, work)

    def _ring(self, _: None) -> None:
        if self._alarm == self.now:
            self._alarm = FOREVER
            self._look_again()

    def _look_again(self) -> None:
        self.kernel.queues.resched(0, Reason.OUTRANKED)
