"""pykern.compare"""

import os
from collections.abc import Sequence
from itertools import product
from typing import Any

from pykern.analysis.run import Run, Stages, emulated, recorded
from pykern.analysis.spread import repeated
from pykern.api._inputs import Input
from pykern.api._options import InputOptions, Prepared, Settings, checked_machine, files_read
from pykern.api._results import Comparison, Result
from pykern.base.errors import PykernError
from pykern.kernel.machine import Config, Machine
from pykern.trace.trace import Trace
from pykern.workload.workload import Workload

MAX_REPEAT = 1000
_DEFAULT_SCHEDULERS = ("cfs", "bfs")
_COMPARED = ("iosched", "profile")  # like `sched`, these options take a list


def compare(
    source: Input,
    after: Input | None = None,
    *,
    sched: str | type | Sequence[str | type] | None = None,
    machine: Machine | None = None,
    set: Settings = (),
    repeat: int = 1,
    progress: Stages | None = None,
    **options: Any,
) -> Comparison:
    """Emulate one input under several schedulers, CFS and BFS by default; or compare two recordings.

    `repeat` runs each scheduler that often, at different offsets from the tick and with different seeds.
    """
    if not 1 <= repeat <= MAX_REPEAT:
        raise PykernError(f"repeat must be from 1 to {MAX_REPEAT}, not {repeat}")
    given = InputOptions.take(set, options)
    if after is not None:
        if sched or machine or given.changes_tasks or options or repeat > 1:
            raise PykernError("two recordings are compared as they are: leave out the options that emulate")
        return _two_recordings(source, after, given, progress)
    lists = {name: _values(options.pop(name)) for name in _COMPARED if name in options}
    asked = _values(sched) or [getattr(machine, "sched", None)] * any(len(it) > 1 for it in lists.values())
    for each in _variants(asked or _DEFAULT_SCHEDULERS, lists):
        checked_machine(machine, options | each)
    prepared = given.prepare(source, progress)
    variants = _variants(asked or _usual_schedulers(prepared), lists)
    configs = [checked_machine(machine, options | each).resolve(prepared.workload) for each in variants]
    runs = [_repeats(prepared.workload, config, repeat, progress) for config in configs]

    inputs = files_read([source], asked)
    recording = (
        Result.of(recorded(prepared.loaded), _inputs=inputs) if isinstance(prepared.loaded, Trace) else None
    )
    trust = prepared.trust([first for first, *_ in runs], recording)
    repeats: dict[str, list[Run]] = {}
    for variant, (first, *others) in zip(variants, runs, strict=True):
        name = _unused(_name(first, variant, variants), ["recording", *repeats])
        shared = {"name": name, "trust": trust, "_inputs": inputs}
        again = prepared.workload if repeat == 1 else None
        repeats[name] = [
            Result.of(first, _workload=again, **shared),
            *(Result.of(it, **shared) for it in others),
        ]
    comparison = Comparison([first for first, *_ in repeats.values()], recording, repeats, trust)
    if trust and comparison.differing:
        trust.ask("p99", comparison.differing[0])
    return comparison


def _values(given: Any) -> list[Any]:
    if isinstance(given, str):
        given = [word.strip() for word in given.split(",")]
    return list(dict.fromkeys([given] if isinstance(given, type) else given or ()))


def _usual_schedulers(prepared: Prepared) -> list[str]:
    """CFS and BFS, and the recorded kernel's if it is neither."""
    own = prepared.unchanged.hints.sched
    inferred = any(task.recorded_work is not None for task in prepared.unchanged.tasks)
    return list(dict.fromkeys([*_DEFAULT_SCHEDULERS, *([own] if own and inferred else [])]))


def _variants(schedulers: Sequence[Any], lists: dict[str, list[Any]]) -> list[dict[str, Any]]:
    axes = {"sched": schedulers} | {name: values for name, values in lists.items() if values}
    return [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]


def _name(run: Run, variant: dict[str, Any], variants: list[dict[str, Any]]) -> str:
    """The values that set it apart."""
    varied = [name for name, value in variant.items() if any(it[name] != value for it in variants)]
    return " ".join(run.name if name == "sched" else str(variant[name]) for name in varied) or run.name


def _unused(name: str, taken: list[str]) -> str:
    """Two files may each hold a scheduler class of the same name."""
    candidates = [name, *(f"{name}-{number}" for number in range(2, len(taken) + 2))]
    return next(it for it in candidates if it not in taken)


def _repeats(workload: Workload, config: Config, count: int, progress: Stages | None) -> list[Run]:
    others = (emulated(workload, repeated(config, number, count), progress) for number in range(1, count))
    return [emulated(workload, config, progress), *(run.without_events() for run in others)]


def _two_recordings(before: Input, after: Input, given: InputOptions, progress: Stages | None) -> Comparison:
    runs = {}
    for name, source in (("before", before), ("after", after)):
        if not isinstance(source, str | os.PathLike | Trace | Workload):
            raise PykernError("compare's second argument is a recording; name schedulers with sched=[...]")
        if isinstance(loaded := given.load(source, progress), Workload):
            raise PykernError(f"{loaded.origin}: this is a workload, and two inputs must both be recordings")
        runs[name] = recorded(loaded)
    inputs = files_read([before, after])
    return Comparison(
        [Result.of(run, name=name, _inputs=inputs) for name, run in runs.items()], None, {}, None
    )
