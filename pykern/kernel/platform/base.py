"""What every source of waiting starts from."""

from collections.abc import Callable, Generator, Iterator, Mapping
from functools import partial
from random import Random
from typing import Any, TypeVar

from pykern.base.errors import PykernError
from pykern.base.units import SECOND
from pykern.kernel.interpreter import Interpreter
from pykern.kernel.task import Call, Task
from pykern.workload.platform.settings import Settings, resolve
from pykern.workload.platform.spec import PlatformSpec
from pykern.workload.platform.steps import Offset
from pykern.workload.platform.values import PAGE
from pykern.workload.program import Run, Section, Step

_T = TypeVar("_T")
Procedure = Iterator[Step | Call]
"""Kernel code that a task runs. It yields the steps that take time; all between two of them is atomic."""
Function = Generator[Step | Call, None, _T]
"""A procedure with a result."""
Methods = dict[type, Callable[[Task, Any], bool]]


class Platform:
    """One run's settings, and the way from a step to a procedure."""

    def __init__(self, interpreter: Interpreter) -> None:
        self.interpreter = interpreter
        self.kernel = kernel = interpreter.kernel
        self.spec = kernel.workload.platform or PlatformSpec()
        self.settings = self.settings_with({})
        self.sources: dict[str, str] = {}  # those in use, and what has been checked of each
        self._positions: dict[tuple[int, str], int] = {}
        self._randoms: dict[int, Random] = {}
        kernel.on_end.append(self._say_what_is_unchecked)

    def settings_with(self, own: Mapping[str, str]) -> Settings:
        """Those of one disk or app. The user's options win over all that the workload says."""
        try:
            return resolve(self.spec.settings, own, self.kernel.config.platform)
        except PykernError as error:
            raise self.error(str(error)) from None

    def error(self, problem: str) -> PykernError:
        return PykernError(f"{self.kernel.workload.origin}: {problem}")

    def call(self, task: Task, procedure: Procedure) -> bool:
        """Have the running task go through a procedure before its next step."""
        depth = len(task.pushed)
        step = next(procedure, None)
        if step is None:
            return self.interpreter.stays(task)
        # If it has just had itself stopped, that comes between this step and the rest.
        task.pushed.insert(depth, Call(partial(self.call, procedure=procedure)))
        task.pushed.append(step)
        return True

    def method(self, procedure: Callable[[Task, Any], Procedure]) -> Callable[[Task, Any], bool]:
        """The interpreter's method for a step that is work, which a dropped job leaves out."""
        return lambda task, step: task.dropping or self.call(task, procedure(task, step))

    def place(self, task: Task, where: str, offset: Offset, size: int, limit: int) -> int:
        """The offset of an access. Each task draws for itself, so it asks the same under every scheduler."""
        if offset == "random":
            if task.id not in self._randoms:
                self._randoms[task.id] = Random(f"{self.kernel.config.seed}/io/{task.spec.id}/{task.pid}")
            start = self._randoms[task.id].randrange(max(limit - size, 0) // PAGE + 1) * PAGE
        elif offset == "next":
            start = self.position(task, where)
            start = start if start + size <= limit else 0
        else:
            start = offset
        self._positions[task.id, where] = start + size
        return start

    def position(self, task: Task, where: str) -> int:
        """Where its last access ended."""
        return self._positions.get((task.id, where), 0)

    def _say_what_is_unchecked(self) -> None:
        if self.sources:
            names = [f"{name} (except {but})" if but else name for name, but in self.sources.items()]
            self.kernel.warn(
                f"held only to their rules, and not checked against a real kernel: {', '.join(names)}"
            )


class Source:
    """A part of the model that exists once in a run, from when it is first needed."""

    title = checked = ""  # for the note on what was checked against a real kernel

    def __init__(self, interpreter: Interpreter) -> None:
        self.interpreter = interpreter
        self.kernel = interpreter.kernel
        self.part = interpreter.part
        self.platform = self.part(Platform)
        self.settings = self.platform.settings
        if self.title:
            self.platform.sources[self.title] = self.checked
        self.kernel.on_end.append(self.report)

    def report(self) -> None:
        """Add to the run's extras."""


def in_kernel(time: int) -> tuple[Step, ...]:
    return (Run(time, Section.KERNEL),) if time else ()


def time_for(size: int, rate: int) -> int:
    return size * SECOND // rate


def pages_of(size: int) -> int:
    return -(-size // PAGE)
