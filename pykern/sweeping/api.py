"""pykern.sweep, and what it returns."""

import os
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import TYPE_CHECKING, Any

from pykern.analysis.figures import named_figure
from pykern.analysis.selection import select_tasks
from pykern.api import Settings
from pykern.base.errors import PykernError
from pykern.base.output import StrPath, write_whole
from pykern.inputs import Input, Stages, as_workload, load
from pykern.kernel.machine import Machine
from pykern.results import Shown
from pykern.sweeping import export, words
from pykern.sweeping.cluster import connected, run_on_cluster
from pykern.sweeping.grid import Options, axes_of, check_grid, grid, machine_at
from pykern.sweeping.local import Outcomes, run_here, run_in_processes
from pykern.sweeping.plan import Outcome, Plan
from pykern.sweeping.ranking import Point, Ranking, with_ranks
from pykern.trace.trace import TaskInfo, Trace
from pykern.workload.names import unique_ids
from pykern.workload.overrides import FIRST_PID
from pykern.workload.tasksets.generate import utilisation_of
from pykern.workload.workload import Workload

if TYPE_CHECKING:
    from rich.console import RenderableType

MOST_JOBS = 256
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
        from pykern.sweeping.page import write_sweep_page

        write_sweep_page(self, path)

    def _screen(self, top: int | None) -> "RenderableType":
        from pykern.sweeping.screen import sweep_screen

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
    _check_request(len(sources), by, jobs, cluster)
    base, axes = machine or Machine(), axes_of(options)
    points = grid(axes, len(sources))
    check_grid(base, points)
    with ExitStack() as stack:
        client = None if cluster is None else stack.enter_context(connected(cluster))
        workloads = _workloads(sources, [set] if isinstance(set, str) else list(set), str(task), progress)
        plan = Plan(
            workloads, [machine_at(base, it) for it in points], by or _usual_figure(workloads), str(task)
        )
        if client:
            outcomes = _collect(plan, run_on_cluster(plan, client), progress)
        else:
            outcomes = _collect(plan, run_in_processes(plan, jobs) if jobs > 1 else run_here(plan), progress)
    if len(outcomes) == plan.size and all(outcome.error for outcome in outcomes.values()):
        raise PykernError(f"every point failed; the first: {outcomes[0].error}")
    varied = [name for name, values in axes.items() if len(values) > 1]
    inputs = [workload.origin for workload in workloads]
    return Sweep(_points(plan, points, outcomes), plan.by, plan.task, varied, plan.size, inputs)


def _check_request(inputs: int, by: str | None, jobs: int, cluster: str | None) -> None:
    if not inputs:
        raise PykernError("a sweep needs an input")
    if by is not None:
        named_figure(by)
    if not 1 <= jobs <= MOST_JOBS:
        raise PykernError(f"jobs must be from 1 to {MOST_JOBS}, not {jobs}")
    if cluster is not None and not cluster.strip():
        raise PykernError("cluster needs the address of a Dask scheduler, such as tcp://127.0.0.1:8786")
    if cluster and jobs > 1:
        raise PykernError("give jobs or a cluster, not both: a cluster has its own workers")


def _workloads(
    sources: Sequence[Input], settings: list[str], task: str, progress: Stages | None
) -> list[Workload]:
    workloads = [as_workload(load(source, progress=progress), settings) for source in sources]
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


def _collect(plan: Plan, running: Outcomes, progress: Stages | None) -> dict[int, Outcome]:
    outcomes: dict[int, Outcome] = {}
    with suppress(KeyboardInterrupt), closing(running):
        for index, outcome in running:
            outcomes[index] = outcome
            if progress:
                progress("Sweeping", len(outcomes) / plan.size)
    if not outcomes:
        raise KeyboardInterrupt  # there is nothing to keep
    return outcomes


def _points(plan: Plan, machines: list[Options], outcomes: dict[int, Outcome]) -> list[Point]:
    loads = [share and round(share, 3) for share in map(utilisation_of, plan.workloads)]
    points = []
    for index, outcome in sorted(outcomes.items()):
        source, machine = divmod(index, len(machines))
        figures = outcome.figures or {}
        points.append(
            Point(
                input=plan.workloads[source].origin,
                utilisation=loads[source],
                options=machines[machine],
                value=figures.get(plan.by),
                error=outcome.error,
                figures=figures,
                result=outcome.result,
            )
        )
    return with_ranks(points, named_figure(plan.by))
