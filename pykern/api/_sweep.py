"""pykern.sweep, and what it returns."""

import os
from collections.abc import Iterable, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from fnmatch import fnmatchcase
from functools import partial
from typing import TYPE_CHECKING, Any

from pykern.analysis.figures import named_figure
from pykern.analysis.run import Run, Stages
from pykern.analysis.selection import select_tasks
from pykern.api._inputs import Input
from pykern.api._options import InputOptions, Settings
from pykern.api._results import Shown
from pykern.base.errors import PykernError
from pykern.base.output import StrPath, write_whole
from pykern.batch.grid import Options, axes_of, check_grid, grid, machine_at
from pykern.batch.plan import Outcome, Outcomes, Plan, Trial
from pykern.batch.workers import workers
from pykern.kernel.machine import Machine
from pykern.report.data import run_data
from pykern.report.sweep import export, words
from pykern.report.sweep.ranking import SHOWN_FIGURES, Point, Ranking, with_ranks
from pykern.trace.trace import TaskInfo, Trace
from pykern.workload.names import unique_ids
from pykern.workload.overrides import FIRST_PID
from pykern.workload.tasksets.generate import utilisation_of
from pykern.workload.workload import Workload

if TYPE_CHECKING:
    from rich.console import RenderableType

_Measured = tuple[dict[str, float | None], dict[str, Any]]
"""What comes back from a point: some figures of the chosen tasks, and its JSON. Never a trace."""
_KERNEL_THREADS = ("ksoftirqd/0", "kworker/0:0", "migration/0")


class Sweep(Ranking, Shown):
    """The points of a grid: `points` in its order, `ranked` with the best first, and `failed`."""

    @property
    def verdict(self) -> str:
        return words.verdict(self)

    def to_dict(self) -> dict[str, Any]:
        """What --json prints."""
        return export.sweep_data(self)

    def write_csv(self, path: StrPath) -> None:
        """A row for each machine and task."""
        with write_whole(path, self.inputs) as file:
            export.write_csv(self, file)

    def write_html(self, path: StrPath) -> None:
        from pykern.report.sweep.page import write_sweep_page

        write_sweep_page(self, path)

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
    hz=[100, 1000], sysctl={"rr_interval": [3, 6]}.
    A point that fails keeps its error. Ctrl-C returns the points done so far, with `interrupted` set.
    """
    sources = [source] if isinstance(source, str | os.PathLike | Trace | Workload) else list(source)
    if not sources:
        raise PykernError("a sweep needs an input")
    if by is not None:
        named_figure(by)
    given = InputOptions.take(set, options)
    base, axes = machine or Machine(), axes_of(options)
    points = grid(axes, len(sources))
    check_grid(base, points)
    with workers(jobs, cluster) as pool:
        workloads = _workloads(sources, given, str(task), progress)
        by = by or _usual_figure(workloads)
        machines = [machine_at(base, it) for it in points]
        trials = [Trial(it, workload=number) for number in range(len(workloads)) for it in machines]
        plan = Plan(workloads, trials, partial(_measure, by, str(task)))
        outcomes = _collect(plan.size, pool.run(plan), progress)
    if len(outcomes) == plan.size and all(outcome.error for outcome in outcomes.values()):
        raise PykernError(f"every point failed; the first: {outcomes[0].error}")
    varied = [name for name, values in axes.items() if len(values) > 1]
    inputs = [workload.origin for workload in workloads]
    return Sweep(_points(workloads, by, points, outcomes), by, str(task), varied, plan.size, inputs)


def _measure(by: str, task: str, run: Run) -> _Measured:
    return {name: run.figure(name, task) for name in (by, *SHOWN_FIGURES)}, run_data(run)


def _workloads(
    sources: Sequence[Input], given: InputOptions, task: str, progress: Stages | None
) -> list[Workload]:
    workloads = [given.workload(given.load(source, progress)) for source in sources]
    for workload in workloads:
        _check_task(workload, task)
    names = unique_ids([workload.origin or "workload" for workload in workloads], [])
    return [replace(workload, origin=name) for workload, name in zip(workloads, names, strict=True)]


def _check_task(workload: Workload, glob: str) -> None:
    """A slip in the glob should not cost the whole grid. Kernel threads and forks come only as it runs."""
    maybe_kernels = "/" in glob or any(fnmatchcase(name, glob) for name in _KERNEL_THREADS)
    if not maybe_kernels and all(task.delay is not None or task.pid for task in workload.tasks):
        tasks = [TaskInfo(it.pid or FIRST_PID + n, it.name, it.name) for n, it in enumerate(workload.tasks)]
        select_tasks(tasks, glob)


def _usual_figure(workloads: Sequence[Workload]) -> str:
    if any(utilisation_of(workload) is None for workload in workloads):
        return "p99"
    return "failure_rate" if any(task.firm for it in workloads for task in it.tasks) else "miss_rate"


def _collect(
    size: int, running: Outcomes[_Measured], progress: Stages | None
) -> dict[int, Outcome[_Measured]]:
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
    workloads: list[Workload], by: str, machines: list[Options], outcomes: dict[int, Outcome[_Measured]]
) -> list[Point]:
    loads = [share and round(share, 3) for share in map(utilisation_of, workloads)]
    points = []
    for index, outcome in sorted(outcomes.items()):
        source, machine = divmod(index, len(machines))
        figures, result = outcome.value or ({}, None)
        points.append(
            Point(
                input=workloads[source].origin,
                utilisation=loads[source],
                options=machines[machine],
                value=figures.get(by),
                error=outcome.error,
                figures=figures,
                result=result,
            )
        )
    return with_ranks(points, named_figure(by))
