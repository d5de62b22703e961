"""The keyword options that the verbs share: those that change the input, and those of the machine."""

import inspect
import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from typing import Any

from pykern.analysis.run import Run, Stages
from pykern.analysis.trust import Trust
from pykern.api._inputs import Input, as_workload, load, locate
from pykern.batch.grid import check_names, early_error
from pykern.kernel.machine import Machine, Time
from pykern.kernel.sched.registry import check_scheduler
from pykern.trace.trace import Trace
from pykern.workload.settings import task_globs
from pykern.workload.workload import Workload

Settings = str | Iterable[str]


@dataclass(frozen=True)
class InputOptions:
    """How an input is read, and what is changed in it. Every verb that emulates takes each field."""

    set: tuple[str, ...] = ()
    cgroup: tuple[str, ...] = ()
    from_: Time | None = None
    to: Time | None = None

    @classmethod
    def take(cls, set: Settings, options: dict[str, Any]) -> "InputOptions":
        """Removes its own from `options`, which leaves those of the machine."""
        own = {it.name: options.pop(it.name) for it in fields(cls) if it.name in options}
        return cls(texts(set), texts(own.pop("cgroup", ())), **own)

    @property
    def changes_tasks(self) -> bool:
        return bool(self.set or self.cgroup)

    def load(self, source: Input, progress: Stages | None) -> Trace | Workload:
        return load(source, from_=self.from_, to=self.to, progress=progress)

    def workload(self, loaded: Trace | Workload) -> Workload:
        return as_workload(loaded, self.set, self.cgroup)

    def prepare(self, source: Input, progress: Stages | None) -> "Prepared":
        return self.infer(self.load(source, progress), progress)

    def infer(self, loaded: Trace | Workload, progress: Stages | None) -> "Prepared":
        unchanged = as_workload(loaded, progress=progress)
        return Prepared(loaded, unchanged, self.workload(unchanged), task_globs(self.set))


@dataclass(frozen=True)
class Prepared:
    """An input, inferred once for all the emulations of a call."""

    loaded: Trace | Workload
    unchanged: Workload
    workload: Workload  # as the options changed it
    changed_tasks: list[str]  # globs

    def trust(self, runs: Iterable[Run] = (), recording: Run | None = None) -> Trust | None:
        """None for a workload file. One of `runs` may save the unchanged replay."""
        if isinstance(self.loaded, Workload):
            return None
        trust = Trust(recording or self.loaded, self.unchanged, runs, self.workload is self.unchanged)
        for glob in self.changed_tasks:
            trust.ask("p99", glob)
        return trust


def texts(given: Settings) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(given)


def files_read(sources: Iterable[Input], schedulers: Iterable[object] = ()) -> tuple[str, ...]:
    """What no output of a call may replace: its inputs, and the files of the user's schedulers."""
    paths = [it.origin if isinstance(it, Trace | Workload) else locate(it) for it in sources]
    for sched in schedulers:
        if isinstance(sched, str):
            paths.append(sched.rpartition(":")[0])
        elif isinstance(sched, type):
            with suppress(TypeError, OSError):  # it was typed at a prompt
                paths.append(inspect.getfile(sched))
    return tuple("/dev/stdin" if path == "-" else os.path.abspath(path) for path in paths if path)


def checked_machine(machine: Machine | None, options: dict[str, Any]) -> Machine:
    """The machine with these options changed. Bad ones are refused before a long trace is read."""
    return checked(changed_machine(machine, options))


def changed_machine(machine: Machine | None, options: dict[str, Any]) -> Machine:
    check_names(options)
    return replace(machine or Machine(), **options)


def checked(machine: Machine) -> Machine:
    if machine.sched is not None:
        check_scheduler(machine.sched)
    if error := early_error(machine):
        raise error
    return machine
