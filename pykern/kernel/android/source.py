"""The steps of apps on a phone."""

from functools import cache
from typing import TypeVar

from pykern.kernel.android.apps import Apps
from pykern.kernel.android.gc import Heap
from pykern.kernel.android.jit import Jit
from pykern.kernel.android.limits import Limits
from pykern.kernel.android.power import Power
from pykern.kernel.interpreter import Interpreter
from pykern.kernel.memory.processes import Process, Processes
from pykern.kernel.platform.base import Methods, Procedure, Source
from pykern.kernel.platform.waiting import Waiting
from pykern.kernel.task import Task
from pykern.trace.events import Context
from pykern.trace.extras import Amount, Unit
from pykern.trace.stalls import Cause
from pykern.workload.platform import steps
from pykern.workload.platform.spec import AppSpec
from pykern.workload.program import Run

_Action = steps.WakeLock | steps.WakeUnlock | steps.Screen | steps.Expect
_Part = TypeVar("_Part", Heap, Jit)


def attach(interpreter: Interpreter) -> Methods:
    """Each part is made only when one of its steps is taken."""
    part = interpreter.part
    method = part(Waiting).platform.method

    def act(task: Task, step: _Action) -> bool:
        perform(interpreter, step, task.entity.cpu, Context.TASK, interpreter.kernel.now)
        return True

    return {
        steps.Launch: method(lambda task, step: part(Apps).launch(task, step)),
        steps.Managed: method(lambda task, step: part(Vm).run(task, step)),
        steps.New: method(lambda task, step: part(Vm).allocate(task, step)),
        steps.Alarm: lambda task, step: task.dropping or part(Power).alarm(task, step),
        steps.Answer: lambda task, step: part(Limits).answer(task, step),
    } | dict.fromkeys((steps.WakeLock, steps.WakeUnlock, steps.Screen, steps.Expect), act)


def perform(interpreter: Interpreter, step: _Action, cpu: int, context: int, due: int) -> None:
    if isinstance(step, steps.Expect):
        interpreter.part(Limits).expect(step, due)
    else:
        interpreter.part(Power).change(step)


class Vm(Source):
    """A heap and a JIT for each process. Native code has neither, and takes just its own time."""

    def __init__(self, interpreter: Interpreter) -> None:
        super().__init__(interpreter)
        self.part(Waiting).expect(Cause.RUNTIME)
        if self.settings.vm:
            self.platform.sources["the VM"] = ""
        self._heaps: dict[Process, Heap] = {}
        self._jits: dict[Process, Jit] = {}
        self._warm: set[Heap | Jit] = set()
        apps = self.platform.spec.apps
        self._settings_of = cache(lambda app: self.platform.settings_with(apps.get(app, AppSpec()).settings))

    def run(self, task: Task, step: steps.Managed) -> Procedure:
        if not self.settings.vm:
            return iter([Run(step.duration)])
        return self._own(task, self._jits, Jit).run(task, step)

    def allocate(self, task: Task, step: steps.New) -> Procedure:
        if not self.settings.vm or self._settings_of(task.spec.app).gc == "off":
            return iter(())
        return self._own(task, self._heaps, Heap).allocate(task, step.size)

    def _own(self, task: Task, parts: dict[Process, _Part], kind: type[_Part]) -> _Part:
        processes = self.part(Processes)
        process = processes.of(task)
        if process not in parts:
            parts[process] = kind(processes, process, self._settings_of(task.spec.app))
        if (part := parts[process]) not in self._warm:  # all that it has learned dies with the process
            self._warm.add(part)
            process.on_release += (lambda _: part.reset(), lambda _: self._warm.remove(part))
        return part

    def report(self) -> None:
        collections = sum(heap.collections for heap in self._heaps.values())
        lost = sum(jit.interpreted for jit in self._jits.values())
        self.kernel.extras.add(
            Amount("collections", "garbage collections", Unit.COUNT, collections),
            Amount("interpreted", "CPU time lost to interpreting", Unit.TIME, lost),
        )
