"""Which figures the tables show, and under what names."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from pykern.analysis.contrast import Contrast
from pykern.analysis.requirements import far_worse
from pykern.analysis.run import Run
from pykern.analysis.tasks import TaskFigures
from pykern.trace.extras import Amount, Unit


class Row(NamedTuple):
    figure: str
    title: str
    meaning: str = ""
    lower_is_better: bool = True


_LATENCY = [
    Row("mean", "Wake-up latency, mean", "from being woken to running"),
    Row("p50", "  p50", "half of the wake-ups take less"),
    Row("p95", "  p95"),
    Row("p99", "  p99", "1 in 100 takes longer"),
    Row("max", "  max"),
]
_DELAY = [Row("delay_p99", "Delay, p99", "from when a wake-up was due"), Row("delay_max", "  max")]
_THROUGHPUT = [
    Row("preempted", "Time spent preempted", "put off the CPU with work to do"),
    Row("switches", "Context switches", "", False),
    Row("migrations", "Migrations", "moves to another CPU", False),
    Row("busy_share", "CPU share used", "of the whole machine", False),
]
_UNDONE = Row("undone", "Work left undone", "CPU time wanted and not given")
_OPEN = Row("open_wait", "Open wait at the end", "the longest; that task may starve")
_MISSES = Row("miss_rate", "Deadlines missed", "share of the jobs of periodic tasks")
_LOSSES = [Row("loss_rate", "Jobs dropped"), Row("failure_rate", "Missed or dropped")]

LATENCY_COLUMNS = {
    "wakeups": "wake-ups",
    "mean": "mean",
    "p50": "p50",
    "p95": "p95",
    "p99": "p99",
    "max": "max",
}
JOB_COLUMNS = {
    "jobs": "jobs",
    "misses": "misses",
    "miss_rate": "missed",
    "loss_rate": "dropped",
    "failure_rate": "either",
    "response_max": "response",
    "lateness_max": "lateness",
    "tardiness_mean": "tardiness",
    "jitter": "jitter",
}
JOB_NOTE = "the longest response and lateness, the mean tardiness"


def held_off(tasks: TaskFigures) -> bool:
    """Whether wake-ups come so long after they were due that latency tells only part of the story."""
    delay, latency = tasks.delay, tasks.latency
    return bool(
        delay and latency and (far_worse(delay.p99, latency.p99) or far_worse(delay.max, latency.max))
    )


def overall_rows(runs: Iterable[Run]) -> list[Row]:
    """The figures of the whole machine, less those that none of these runs has."""
    runs = list(runs)
    jobs = [run.total.jobs for run in runs if run.total.jobs]
    return [
        *_LATENCY,
        *_DELAY[: any(run.total.delay for run in runs) + any(held_off(run.total) for run in runs)],
        *_THROUGHPUT,
        *[_UNDONE] * any(run.trace.emulated for run in runs),
        *[_OPEN] * any(run.starved for run in runs),
        *[_MISSES] * bool(jobs),
        *_LOSSES * any(it.losses for it in jobs),
        *{row.figure: row for run in runs for row in _added_rows(run) if _is_any(runs, row)}.values(),
    ]


def _is_any(runs: list[Run], row: Row) -> bool:
    """A figure that is zero in every run is left to the JSON."""
    return any(run.measure(row.figure, run.total) for run in runs)


def _added_rows(run: Run) -> Iterator[Row]:
    for item in run.trace.extras.figures:
        title = item.title[:1].upper() + item.title[1:]
        if isinstance(item, Amount):
            yield Row(item.name, title, "", not item.higher_is_better and item.unit is not Unit.NUMBER)
        else:
            yield from (Row(f"{item.name}_mean", f"{title}, mean"), Row(f"{item.name}_max", "  max"))


def added_columns(runs: Iterable[Run]) -> dict[str, str]:
    """The titles of the added figures that tasks have, by name."""
    names = (
        item.name if isinstance(item, Amount) else f"{item.name}_{statistic}"
        for run in runs
        for item in run.trace.extras.figures
        for statistic in ("mean", "max")
        if any(task >= 0 for task in item.by_task)
    )
    return {name: name for name in names}


def spread_words(
    contrast: Contrast, run: Run, figure: str, task: str | None = None, with_range: bool = True
) -> str:
    """A figure as a table shows it: of several repeats, the median and the range."""
    spread, words = contrast.spread(run, figure, task), contrast.named(figure).unit.format
    if spread is None:
        return words(None)
    low, median, high = map(words, spread)
    return f"{median} ({low} to {high})" if with_range and low != high else median


def varied(names: list[str]) -> list[str]:
    """With build-1 and build-2 moved to the end if build-0 comes before them: they would say the same."""
    first: dict[str, str] = {}
    for name in names:
        first.setdefault(re.sub(r"-\d+$", "", name), name)
    return list(dict.fromkeys([*first.values(), *names]))
