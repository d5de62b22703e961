"""The figures that can be asked for by name: in requirements, in rankings and from the API."""

from collections.abc import Callable
from dataclasses import dataclass

from pykern.analysis.jobs import Jobs
from pykern.analysis.summary import Summary, summarise
from pykern.analysis.tasks import TaskFigures
from pykern.base.errors import PykernError, suggestion
from pykern.trace.extras import Unit as Unit
from pykern.trace.trace import Trace


@dataclass(frozen=True)
class Figure:
    title: str
    unit: Unit
    measure: Callable[[TaskFigures, Trace], float | None]  # None: these tasks have no such figure
    higher_is_better: bool = False
    whole_machine: bool = False  # the same whichever tasks are chosen


def _latency(statistic: str) -> Figure:
    return Figure(
        f"{statistic} latency", Unit.TIME, lambda tasks, _: getattr(tasks.latency_with_open, statistic, None)
    )


def _delay(statistic: str) -> Figure:
    return Figure(
        f"{statistic} delay", Unit.TIME, lambda tasks, _: getattr(tasks.delay_with_open, statistic, None)
    )


def _of_jobs(title: str, unit: Unit, measure: Callable[[Jobs], float | None]) -> Figure:
    return Figure(title, unit, lambda tasks, _: measure(tasks.jobs) if tasks.jobs else None)


def _job_time(name: str, column: str, statistic: str) -> Figure:
    return _of_jobs(
        f"{statistic} {name}",
        Unit.TIME,
        lambda jobs: getattr(summarise(getattr(jobs, column)), statistic, None),
    )


FIGURES: dict[str, Figure] = {
    **{statistic: _latency(statistic) for statistic in Summary._fields},
    **{f"delay_{statistic}": _delay(statistic) for statistic in Summary._fields},
    "longest_wait": Figure("longest wait", Unit.TIME, lambda tasks, _: tasks.longest_wait_ns),
    "open_wait": Figure("wait still open at the end", Unit.TIME, lambda tasks, _: tasks.open_wait_ns),
    "preempted": Figure("time spent preempted", Unit.TIME, lambda tasks, _: tasks.preempted_ns),
    "preemptions": Figure("preemptions", Unit.COUNT, lambda tasks, _: tasks.preemptions),
    "migrations": Figure("migrations", Unit.COUNT, lambda tasks, _: tasks.migrations),
    "wakeups": Figure("wake-ups", Unit.COUNT, lambda tasks, _: tasks.wakeups, higher_is_better=True),
    "cpu": Figure("CPU time", Unit.TIME, lambda tasks, _: tasks.cpu_ns, higher_is_better=True),
    "cpu_share": Figure("CPU share", Unit.SHARE, lambda tasks, _: tasks.cpu_share, higher_is_better=True),
    "undone": Figure(
        "work left undone", Unit.TIME, lambda tasks, run: tasks.undone_ns if run.emulated else None
    ),
    "switches": Figure("context switches", Unit.COUNT, lambda _, run: run.switches, whole_machine=True),
    "busy_share": Figure(
        "share of the machine used",
        Unit.SHARE,
        lambda tasks, run: tasks.cpu_share / run.cpus,
        higher_is_better=True,
    ),
    "ticks": Figure("ticks", Unit.COUNT, lambda _, run: run.ticks, whole_machine=True),
    "jobs": Figure(
        "jobs", Unit.COUNT, lambda tasks, _: tasks.jobs.count if tasks.jobs else None, higher_is_better=True
    ),
    "misses": _of_jobs("deadline misses", Unit.COUNT, lambda jobs: jobs.misses),
    "losses": _of_jobs("jobs dropped", Unit.COUNT, lambda jobs: jobs.losses),
    "miss_rate": _of_jobs("miss rate", Unit.SHARE, lambda jobs: jobs.miss_rate),
    "loss_rate": _of_jobs("loss rate", Unit.SHARE, lambda jobs: jobs.loss_rate),
    "failure_rate": _of_jobs("miss and loss rate", Unit.SHARE, lambda jobs: jobs.failure_rate),
    "jitter": _of_jobs("jitter", Unit.TIME, lambda jobs: jobs.jitter_ns),
    **{
        f"{name}_{statistic}": _job_time(name, column, statistic)
        for name, column in (("response", "responses"), ("lateness", "lateness"), ("tardiness", "tardiness"))
        for statistic in Summary._fields
    },
}
_SHORT_NAMES = {name: f"{name}_max" for name in ("delay", "response", "lateness", "tardiness")}


def named_figure(name: str) -> Figure:
    if figure := FIGURES.get(_SHORT_NAMES.get(name, name)):
        return figure
    raise PykernError(f"unknown figure '{name}': {suggestion(name, FIGURES)}")
