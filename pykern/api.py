"""The verbs of the public API."""

from collections.abc import Iterable
from dataclasses import fields, replace
from typing import Any

from pykern.analysis.tasks import task_figures
from pykern.base.errors import PykernError, suggestion
from pykern.inputs import Input, Stages, as_workload, load, stage
from pykern.kernel.machine import Config, Machine
from pykern.results import Result
from pykern.trace.events import Kind
from pykern.trace.trace import Trace
from pykern.workload.flow import lasting
from pykern.workload.workload import Workload

Settings = str | Iterable[str]


def stats(trace: Input, *, progress: Stages | None = None) -> Result:
    """Analyse a recording as it is."""
    loaded = load(trace, progress=progress)
    if isinstance(loaded, Workload):
        raise PykernError(f"{loaded.origin}: this is a workload, not a recording: replay it to get figures")
    warnings = list(loaded.warnings)
    if not (loaded.events["kind"] == int(Kind.WAKEUP)).any() and not any("latency" in it for it in warnings):
        warnings.append("the trace has no wake-up events, so latency cannot be known")
    return Result("recording", loaded.origin, loaded, None, task_figures(loaded), warnings)


def replay(
    source: Input,
    machine: Machine | None = None,
    *,
    set: Settings = (),
    progress: Stages | None = None,
    **options: Any,
) -> Result:
    """Emulate a trace or a workload on one machine. `options` are fields of Machine; `set` is --set."""
    machine = checked_machine(machine, options)
    workload = as_workload(load(source, progress=progress), set)
    return emulated(workload, machine.resolve(workload), progress)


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


def emulated(workload: Workload, config: Config, progress: Stages | None, explain: bool = False) -> Result:
    from pykern.kernel import emulate

    name, workload = config.sched_name, lasting(workload, config.duration)
    trace: Trace = emulate(workload, config, explain=explain, progress=stage(progress, f"Emulating {name}"))
    warnings = list(dict.fromkeys([*workload.warnings, *trace.warnings]))
    return Result(name, workload.origin, trace, config, task_figures(trace), warnings)
