"""pykern.compare"""

import os
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any

from pykern.analysis.run import Run, Stages, is_inferred, recorded
from pykern.analysis.spread import repeated
from pykern.api._inputs import Input
from pykern.api._options import InputOptions, Prepared, Settings, changed_machine, checked, files_read
from pykern.api._results import Comparison, Result
from pykern.base.errors import PykernError
from pykern.batch.together import Emulation, emulate_together
from pykern.batch.workers import check_jobs
from pykern.kernel.machine import Machine
from pykern.theory.pieces import default_scheduler
from pykern.trace.trace import Trace
from pykern.workload.workload import Workload

MAX_REPEAT = 1000
_DEFAULT_SCHEDULERS = ("cfs", "bfs")
# Like `sched`, these options take a list.
COMPARED = ("iosched", "profile", "overload", "aperiodic", "feedback", "reservation", "reclaim")


def compare(
    source: Input,
    after: Input | None = None,
    *,
    sched: str | type | Sequence[str | type] | None = None,
    machine: Machine | None = None,
    set: Settings = (),
    repeat: int = 1,
    jobs: int | None = None,
    progress: Stages | None = None,
    **options: Any,
) -> Comparison:
    """Emulate one input under several schedulers, or compare two recordings.

    The default is CFS, BFS and the recorded kernel's.
    `repeat` runs each scheduler that often, at different offsets from the tick and with different seeds.
    Long emulations share all cores, or as many processes as `jobs` allows.
    """
    if not 1 <= repeat <= MAX_REPEAT:
        raise PykernError(f"repeat must be from 1 to {MAX_REPEAT}, not {repeat}")
    check_jobs(1 if jobs is None else jobs)
    given = InputOptions.take(set, options)
    if after is not None:
        if sched or machine or given.changes_tasks or options or repeat > 1:
            raise PykernError("two recordings are compared as they are: leave out the options that emulate")
        return _two_recordings(source, after, given, progress)
    lists = {name: _values(options.pop(name)) for name in COMPARED if name in options}
    base = changed_machine(machine, options)
    asked = _values(sched) or _implied(base, lists)
    for it in _machines(base, _variants(asked or [None], lists)):
        checked(it)
    prepared = given.prepare(source, progress)
    variants = _variants(asked or _usual_schedulers(prepared), lists)
    configs = [it.resolve(prepared.workload) for it in _machines(base, variants)]
    emulations = [
        Emulation(repeated(it, n, repeat), keep_events=n == 0) for it in configs for n in range(repeat)
    ]
    runs = emulate_together(prepared.workload, emulations, progress, jobs)
    names: list[str] = []
    for variant, run in zip(variants, runs[::repeat], strict=True):
        names.append(_unused(_name(run, variant, variants), ["recording", *names]))
    return _comparison(prepared, names, runs, files_read([source], asked), progress)


def _comparison(
    prepared: Prepared, names: list[str], runs: list[Run], inputs: tuple[str, ...], progress: Stages | None
) -> Comparison:
    """`runs` has all the repeats of the first name, then those of the next."""
    repeat, loaded = len(runs) // len(names), prepared.loaded
    recording = Result.of(recorded(loaded, progress), _inputs=inputs) if isinstance(loaded, Trace) else None
    trust = prepared.trust(runs[::repeat], recording)
    shared = {"trust": trust, "_inputs": inputs, "_workload": prepared.workload}
    repeats: dict[str, list[Run]] = {
        name: [Result.of(run, name=name, **shared) for run in runs[n * repeat : (n + 1) * repeat]]
        for n, name in enumerate(names)
    }
    comparison = Comparison([first for first, *_ in repeats.values()], recording, repeats, trust)
    if trust and comparison.differing:
        trust.ask("p99", comparison.differing[0])
    return comparison


def _implied(base: Machine, lists: dict[str, list[Any]]) -> list[Any]:
    """The one scheduler, if the user compares something else, or asks for a piece that needs its own."""
    pieces = [(lists.get(name) or [getattr(base, name)]) for name in ("overload", "aperiodic", "feedback")]
    own = next(filter(None, (default_scheduler(*chosen) for chosen in product(*pieces))), None)
    return [base.sched or own] if own or any(len(values) > 1 for values in lists.values()) else []


def _machines(base: Machine, variants: list[dict[str, Any]]) -> list[Machine]:
    schedulers = [it["sched"] for it in variants]
    machines = [replace(base, **it) for it in variants]
    return [it.among(it.sched, schedulers) if it.sched else it for it in machines]


def _values(given: Any) -> list[Any]:
    if isinstance(given, str):
        given = [word.strip() for word in given.split(",")]
    return list(dict.fromkeys([given] if isinstance(given, type) else given or ()))


def _usual_schedulers(prepared: Prepared) -> list[str]:
    """CFS and BFS, and the recorded kernel's if it is neither."""
    own = prepared.unchanged.hints.sched
    return list(
        dict.fromkeys([*_DEFAULT_SCHEDULERS, *([own] if own and is_inferred(prepared.unchanged) else [])])
    )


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


def _two_recordings(before: Input, after: Input, given: InputOptions, progress: Stages | None) -> Comparison:
    runs = {}
    for name, source in (("before", before), ("after", after)):
        if not isinstance(source, str | os.PathLike | Trace | Workload):
            raise PykernError("compare's second argument is a recording; name schedulers with sched=[...]")
        if isinstance(loaded := given.load(source, progress), Workload):
            raise PykernError(f"{loaded.origin}: this is a workload, and two inputs must both be recordings")
        runs[name] = recorded(loaded, progress)
    inputs = files_read([before, after])
    return Comparison(
        [Result.of(run, name=name, _inputs=inputs) for name, run in runs.items()], None, {}, None
    )
