"""A user's scheduler, held to the rules so that a mistake is named and never becomes a wrong result."""

from __future__ import annotations

import traceback
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

from pykern.base.errors import PykernError
from pykern.base.units import format_time
from pykern.kernel.sched.base import SchedClass
from pykern.kernel.sched.custom import interface
from pykern.kernel.task import Task
from pykern.trace.events import IDLE
from pykern.trace.reasons import Reason

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel

_T = TypeVar("_T")


def describe_failure(error: BaseException, file: str | None) -> str:
    """The exception, and the last line of the user's own file that led to it."""
    frames = [it for it in traceback.extract_tb(error.__traceback__) if it.filename == file]
    place = f" ({file}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{place}"


class CheckedClass(SchedClass):
    def __init__(self, user_class: type[interface.SchedClass]) -> None:
        self._name = user_class.__name__
        self._file = getattr(getattr(user_class.pick_next, "__code__", None), "co_filename", None)
        self._waiting: dict[Task, None] = {}
        self._user_class = user_class

    def attach(self, kernel: Kernel) -> None:
        super().attach(kernel)

        def construct() -> interface.SchedClass:
            user = self._user_class.__new__(self._user_class)
            user.kernel = kernel  # so that `cpus` and `random` work in its __init__
            user.__init__()  # type: ignore[misc]
            return user

        self._user = self._call(construct, name="__init__")

    def task_joining(self, task: Task) -> None:
        task.entity.wants_ticks = self._user_class.tick is not interface.SchedClass.tick

    def enqueue(self, task: Task) -> None:
        self._waiting[task] = None
        self._call(self._user.enqueue, task)

    def dequeue(self, task: Task) -> None:
        del self._waiting[task]
        self._call(self._user.dequeue, task)

    def preempts(self, woken: Task, running: Task) -> bool:
        return bool(self._call(self._user.preempts, woken, running))

    def tick(self, cpu: int, task: Task) -> bool:
        return bool(self._call(self._user.tick, cpu, task))

    def pick_next(self, cpu: int) -> Task | None:
        if not self._waiting:
            return None
        task: object = self._call(self._user.pick_next, cpu)
        if task is None:
            if any(it.can_run_on(cpu) for it in self._waiting):
                self._ask_again_at_next_tick(cpu)
            return None
        if not isinstance(task, Task):
            raise self._broken("return a Task or None", f"it returned a {type(task).__name__}")
        if task not in self._waiting:
            raise self._broken(
                "choose a waiting task", f"{task} {_whereabouts(task)}; dequeue() must forget it"
            )
        if not task.can_run_on(cpu):
            raise self._broken("respect affinity", f"{task} may not run on CPU {cpu}; see Task.can_run_on")
        return task

    def after_switch(self, cpu: int, prev: Task | None, curr: Task | None) -> None:
        """What has lost this CPU, or was passed over for it, may suit one that idles."""
        for other, rq in enumerate(self.kernel.rqs if prev is not curr and self._waiting else ()):
            if rq.curr_id == IDLE and other != cpu and any(task.can_run_on(other) for task in self._waiting):
                self.kernel.queues.resched(other, Reason.NONE)

    def _ask_again_at_next_tick(self, cpu: int) -> None:
        def ask(cpu: int) -> None:
            if not self.kernel.curr(cpu):
                self.kernel.queues.resched(cpu, Reason.NONE)

        period = self.kernel.tick_period
        self.kernel.agenda.at(self.now - self.now % period + period, ask, cpu)

    def _call(self, method: Callable[..., _T], *arguments: object, name: str = "") -> _T:
        try:
            return method(*arguments)
        except MemoryError:
            raise
        except (Exception, SystemExit) as error:
            failure = describe_failure(error, self._file)
            raise PykernError(
                f"{self._where()}: {name or method.__name__}() failed with {failure}"
            ) from error

    def _broken(self, rule: str, how: str) -> PykernError:
        return PykernError(f"{self._where()}: pick_next() must {rule}, but {how}")

    def _where(self) -> str:
        return f"scheduler {self._name}, at {format_time(self.now - self.kernel.config.start)}"


def _whereabouts(task: Task) -> str:
    if task.exited:
        return "has exited"
    if task.entity.on_cpu:
        return f"is already running on CPU {task.entity.cpu}"
    return "belongs to another class" if task.entity.on_rq else "is sleeping"
