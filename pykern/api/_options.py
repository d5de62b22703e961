"""The keyword options that the verbs share: those that change the input, and those of the machine."""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from typing import Any

from pykern.analysis.run import Stages
from pykern.api._inputs import Input, as_workload, load
from pykern.base.errors import PykernError, suggestion
from pykern.kernel.machine import Machine
from pykern.trace.trace import Trace
from pykern.workload.workload import Workload

Settings = str | Iterable[str]


@dataclass(frozen=True)
class InputOptions:
    """How an input is read, and what is changed in it. Every verb that emulates takes each field."""

    set: tuple[str, ...] = ()

    @classmethod
    def take(cls, set: Settings, options: dict[str, Any]) -> "InputOptions":
        """Removes its own from `options`, which leaves those of the machine."""
        own = {it.name: options.pop(it.name) for it in fields(cls) if it.name in options}
        return cls(texts(set), **own)

    @property
    def changes_tasks(self) -> bool:
        return bool(self.set)

    def load(self, source: Input, progress: Stages | None) -> Trace | Workload:
        return load(source, progress=progress)

    def workload(self, loaded: Trace | Workload) -> Workload:
        return as_workload(loaded, self.set)


def texts(given: Settings) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(given)


def checked_machine(machine: Machine | None, options: dict[str, Any]) -> Machine:
    """The machine with these options changed. Bad ones are refused before a long trace is read."""
    known = [option.name for option in fields(Machine)]
    for name in options.keys() - known:
        raise PykernError(f"unknown machine option '{name}': {suggestion(name, known)}")
    machine = replace(machine or Machine(), **options)
    if machine.sched is not None:
        from pykern.kernel.sched.registry import check_scheduler

        check_scheduler(machine.sched)
    machine.resolve(Workload(()))
    return machine
