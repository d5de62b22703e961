"""pykern.compare"""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from pykern.analysis.nearness import Nearness, nearness
from pykern.analysis.run import Run, Stages, emulated
from pykern.api._inputs import Input, as_workload, load
from pykern.api._options import InputOptions, Settings, checked_machine
from pykern.api._results import Comparison, Result
from pykern.api._stats import stats
from pykern.base.errors import PykernError
from pykern.base.units import SECOND
from pykern.kernel.machine import Config, Machine
from pykern.trace.trace import Trace
from pykern.workload.workload import Workload

MAX_REPEAT = 1000
_DEFAULT_SCHEDULERS = ("cfs", "bfs")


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
        return _two_recordings(source, after, progress)
    machines = [checked_machine(machine, options | {"sched": it}) for it in _schedulers(sched)]
    loaded = given.load(source, progress)
    unchanged = as_workload(loaded)
    workload = given.workload(unchanged)
    rivals: list[Result] = []
    repeats: dict[str, list[Run]] = {}
    for config in [it.resolve(workload) for it in machines]:
        name = _unused(config.sched_name, ["recording", *repeats])
        rivals.append(Result.of(emulated(workload, config, progress), name=name))
        repeats[name] = [
            rivals[-1],
            *(_again(workload, config, n, repeat, progress) for n in range(1, repeat)),
        ]
    if isinstance(loaded, Workload):
        return Comparison(rivals, None, repeats, None)
    recording = stats(loaded)
    return Comparison(
        rivals, recording, repeats, _nearness(recording, unchanged, workload is unchanged, rivals, progress)
    )


def _schedulers(sched: str | type | Sequence[str | type] | None) -> list[str | type]:
    if isinstance(sched, str):
        sched = [name.strip() for name in sched.split(",")]
    return list(dict.fromkeys([sched] if isinstance(sched, type) else sched or _DEFAULT_SCHEDULERS))


def _unused(name: str, taken: list[str]) -> str:
    """Two files may each hold a scheduler class of the same name."""
    candidates = [name, *(f"{name}-{number}" for number in range(2, len(taken) + 2))]
    return next(it for it in candidates if it not in taken)


def _again(workload: Workload, config: Config, number: int, of: int, progress: Stages | None) -> Run:
    """One of the repeats, whose starts are spread evenly over a tick."""
    start = config.start + SECOND * number // (config.hz * of)
    result = emulated(workload, replace(config, start=start, seed=config.seed + number), progress)
    return replace(result, trace=replace(result.trace, events=result.trace.events[:0].copy()))


def _nearness(
    recording: Result, unchanged: Workload, same_work: bool, rivals: list[Result], progress: Stages | None
) -> Nearness:
    """Of the replay on the recorded machine, or of the user's own if that is nearer.

    Options may supply what the trace hides, or may ask "what if": only the first brings a replay nearer.
    """
    config = Machine().resolve(unchanged)
    asked = next((run for run in rivals if run.config and run.config.sched == config.sched), None)
    if asked and same_work and _same_machine(asked.config, config):
        return nearness(recording, asked, with_options=False)
    found = [nearness(recording, emulated(unchanged, config, progress), with_options=False)]
    if asked:
        found.append(nearness(recording, asked, with_options=True))
    return max(found, key=lambda it: it.share)


def _same_machine(one: Config | None, other: Config) -> bool:
    return one is not None and replace(one, assumed=other.assumed, backend=other.backend) == other


def _two_recordings(before: Input, after: Input, progress: Stages | None) -> Comparison:
    results = []
    for name, source in (("before", before), ("after", after)):
        if not isinstance(source, str | os.PathLike | Trace | Workload):
            raise PykernError("compare's second argument is a recording; name schedulers with sched=[...]")
        if isinstance(loaded := load(source, progress=progress), Workload):
            raise PykernError(f"{loaded.origin}: this is a workload, and two inputs must both be recordings")
        results.append(replace(stats(loaded), name=name))
    return Comparison(results, None, {}, None)
