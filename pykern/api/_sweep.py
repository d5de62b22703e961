"""pykern.sweep, and what it returns."""

import os
from collections.abc import Iterable, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import partial
from typing import TYPE_CHECKING, Any

from pykern.analysis.added import SPAN_PREFIX, select_spans
from pykern.analysis.markers import span_durations
from pykern.analysis.ranking import Point, Ranking, with_ranks
from pykern.analysis.run import Stages, usual_figure
from pykern.analysis.selection import select_tasks
from pykern.analysis.trust import Question, Trust
from pykern.api._inputs import Input, as_workload
from pykern.api._options import InputOptions, Prepared, Settings, files_read
from pykern.api._shown import Shown
from pykern.base.errors import PykernError
from pykern.base.output import StrPath, write_whole
from pykern.batch.changes import Changes
from pykern.batch.grid import Options, axes_of, check_grid, grid, machine_at, refuse_hopeless
from pykern.batch.plan import Outcome, Outcomes, Plan, Trial
from pykern.batch.points import Measured, measure, ranking_figure
from pykern.batch.workers import workers
from pykern.kernel.machine import Machine
from pykern.report.kernel import kernel_data
from pykern.report.sweep import export, words
from pykern.report.text import printable
from pykern.report.trust import trust_data
from pykern.trace.trace import TaskInfo, Trace
from pykern.workload.names import unique_ids
from pykern.workload.settings import FIRST_PID
from pykern.workload.tasksets.generate import utilisation_of
from pykern.workload.workload import Workload

if TYPE_CHECKING:
    from rich.console import RenderableType

_KERNEL_THREADS = ("ksoftirqd/0", "kworker/0:0", "migration/0")


@dataclass(frozen=True, repr=False)
class Sweep(Ranking, Shown):
    """The points of a grid: `points` in its order, `ranked` with the best first, and `failed`."""

    _files: tuple[str, ...] = ()  # that it must not write over

    @property
    def verdict(self) -> str:
        return printable(words.verdict(self))

    def to_dict(self) -> dict[str, Any]:
        """What --json prints."""
        return export.sweep_data(self)

    def write_csv(self, path: StrPath) -> None:
        """A row for each machine and task."""
        with write_whole(path, self._files) as file:
            export.write_csv(self, file)

    def to_pandas(self) -> Any:
        """The same rows, as a DataFrame."""
        from pykern.report.frames import frame

        return frame(list(export.sweep_rows(self))).reindex(columns=export.sweep_columns(self))

    def write_html(self, path: StrPath) -> None:
        from pykern.report.sweep.page import write_sweep_page

        write_sweep_page(self, path, self._files)

    def _screen(self, top: int | None) -> "RenderableType":
        from pykern.report.sweep.screen import sweep_screen

        return sweep_screen(self, top)

    def __repr__(self) -> str:
        return f"<Sweep of {len(self.points)} points by {self.by}>"


def sweep(
    source: Input | Iterable[Input],
    machine: Machine | None = None,
    *,
    by: str | None = None,
    task: str | int = "*",
    set: Settings = (),
    jobs: int = 1,
    cluster: str | None = None,
    progress: Stages | None = None,
    **options: Any,
) -> Sweep:
    """Emulate each input on every machine of a grid, and rank them by one figure of the chosen tasks.

    `options` are fields of Machine, each with a value or a list of them:
    hz=[100, 1000], sysctl={"rr_interval": [3, 6]}. So are the values in `set` and `cgroup`: 'audio:nice=0,5'.
    A point that fails keeps its error. Ctrl-C returns the points done so far, with `interrupted` set.
    """
    sources = [source] if isinstance(source, str | os.PathLike | Trace | Workload) else list(source)
    if not sources:
        raise PykernError("a sweep needs an input")
    if by is not None:
        usual_figure(by)
    given = InputOptions.take(set, options)
    settings, cgroups = Changes("set", given.set), Changes("cgroup", given.cgroup)
    base, axes = machine or Machine(), axes_of(options)
    check_grid(base, axes, len(sources))
    points = grid(axes | settings.axes | cgroups.axes, len(sources))
    trials = [Trial(machine_at(base, axes, point), settings.at(point), cgroups.at(point)) for point in points]
    with workers(jobs, cluster) as pool:
        inputs = [replace(given, set=(), cgroup=()).prepare(source, progress) for source in sources]
        workloads = _named([it.unchanged for it in inputs])
        changed = [_first_changed(workload, points, trials) for workload in workloads]
        for prepared in inputs:
            _check_task(prepared, str(task))
        by = by or _usual_figure(changed)
        trusts = _trusts(inputs, workloads, Question(by, str(task)), progress)
        trials = [replace(it, workload=number) for number in range(len(workloads)) for it in trials]
        plan = Plan(workloads, trials, partial(measure, by, str(task)))
        outcomes = _collect(plan.size, pool.run(plan), progress)
    if len(outcomes) == plan.size and all(outcome.error for outcome in outcomes.values()):
        raise PykernError(f"every point failed; the first: {outcomes[0].error}")
    figure = ranking_figure(by, [it.value for it in outcomes.values() if it.value])
    return Sweep(
        points=with_ranks(_points(workloads, by, points, outcomes, trusts), figure),
        by=by,
        task=str(task),
        axes=[name for name, value in points[0].items() if any(it[name] != value for it in points)],
        planned=plan.size,
        inputs=[workload.origin for workload in workloads],
        figure=figure,
        trusts=trusts,
        _files=files_read(sources, {it.machine.sched: None for it in trials}),
    )


def _named(workloads: list[Workload]) -> list[Workload]:
    names = unique_ids([workload.origin or "workload" for workload in workloads], [])
    return [replace(workload, origin=name) for workload, name in zip(workloads, names, strict=True)]


def _first_changed(workload: Workload, points: list[Options], trials: list[Trial]) -> Workload:
    """As the first point that makes sense changes it. A value that makes sense nowhere is refused."""
    outcomes: dict[tuple[tuple[str, ...], ...], Workload | PykernError] = {}
    for texts in dict.fromkeys((it.settings, it.cgroups) for it in trials):
        try:
            outcomes[texts] = as_workload(workload, *texts)
        except PykernError as error:
            outcomes[texts] = error
    found = [outcomes[it.settings, it.cgroups] for it in trials]
    refuse_hopeless(points, [it if isinstance(it, PykernError) else None for it in found])
    return next(it for it in found if isinstance(it, Workload))


def _trusts(
    inputs: list[Prepared], workloads: list[Workload], question: Question, progress: Stages | None
) -> dict[str, Trust]:
    trusts = {}
    for prepared, workload in zip(inputs, workloads, strict=True):
        if trust := prepared.trust():
            trust.questions = list(dict.fromkeys([question, Question("p99", question.tasks)]))
            trust.prepare(progress)
            trusts[workload.origin] = trust
    return trusts


def _check_task(prepared: Prepared, glob: str) -> None:
    """A slip in the glob should not cost the whole grid. Kernel threads and forks come only as it runs."""
    workload, loaded = prepared.unchanged, prepared.loaded
    if isinstance(loaded, Trace) and select_spans(
        span_durations(loaded), loaded, glob.removeprefix(SPAN_PREFIX)
    ):
        return
    maybe_kernels = "/" in glob or any(fnmatchcase(name, glob) for name in _KERNEL_THREADS)
    if not maybe_kernels and all(task.delay is not None or task.pid for task in workload.tasks):
        tasks = [TaskInfo(it.pid or FIRST_PID + n, it.name, it.name) for n, it in enumerate(workload.tasks)]
        select_tasks(tasks, glob)


def _usual_figure(workloads: Sequence[Workload]) -> str:
    if any(utilisation_of(workload) is None for workload in workloads):
        return "p99"
    return "failure_rate" if any(task.firm for it in workloads for task in it.tasks) else "miss_rate"


def _collect(size: int, running: Outcomes[Measured], progress: Stages | None) -> dict[int, Outcome[Measured]]:
    outcomes = {}
    with suppress(KeyboardInterrupt), closing(running):
        for index, outcome in running:
            outcomes[index] = outcome
            if progress:
                progress("Sweeping", len(outcomes) / size)
    if not outcomes:
        raise KeyboardInterrupt  # there is nothing to keep
    return outcomes


def _points(
    workloads: list[Workload],
    by: str,
    options: list[Options],
    outcomes: dict[int, Outcome[Measured]],
    trusts: dict[str, Trust],
) -> list[Point]:
    loads = [share and round(share, 3) for share in map(utilisation_of, workloads)]
    trusted = {
        name: {"trust": trust_data(it), "recorded_kernel": kernel_data(it.recording)}
        for name, it in trusts.items()
    }
    points = []
    for index, outcome in sorted(outcomes.items()):
        source, point = divmod(index, len(options))
        name = workloads[source].origin
        points.append(Point(name, loads[source], options[point], error=outcome.error))
        if it := outcome.value:
            result = it.result | trusted.get(name, {})
            points[-1] = replace(
                points[-1], value=it.figures[by], spread=it.spread, figures=it.figures, result=result
            )
    return points
