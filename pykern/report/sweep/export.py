"""A sweep as JSON and as CSV. docs/sweeps.md lists the keys and columns, and they are promised for ever."""

import csv
from collections.abc import Iterator
from typing import Any, TextIO

from pykern.analysis.summary import Summary
from pykern.report.sweep.ranking import Point, Ranking, spelled

_MACHINE = ("sched", "cpus", "topology", "hz", "nohz", "highres", "preempt", "seed")
_FIGURES = (
    "cpu_ns", "cpu_share", "wakeups", *(f"latency_{name}_ns" for name in Summary._fields),
    "preemptions", "preempted_ns", "migrations", "longest_wait_ns", "undone_ns",
    "jobs", "misses", "losses", "miss_rate", "loss_rate", "failure_rate",
    "response_mean_ns", "response_max_ns", "tardiness_max_ns", "jitter_ns",
)  # fmt: skip
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def sweep_data(sweep: Ranking) -> dict[str, Any]:
    return {
        "by": sweep.by,
        "task": sweep.task,
        "axes": sweep.axes,
        "planned": sweep.planned,
        "interrupted": sweep.interrupted,
        "warnings": sweep.warnings,
        "means": [mean._asdict() for mean in sweep.means],
        "points": [_point_data(point) for point in sweep.ranked],
    }


def _point_data(point: Point) -> dict[str, Any]:
    return {
        "rank": point.rank,
        "input": point.input,
        "utilisation": point.utilisation,
        "options": {name: spelled(it) if isinstance(it, type) else it for name, it in point.options.items()},
        "value": point.value,
        "error": point.error,
        "result": point.result,
    }


def write_csv(sweep: Ranking, file: TextIO) -> None:
    machine = dict.fromkeys([*_MACHINE, *(name for point in sweep.points for name in point.options)])
    columns = ["input", "utilisation", *machine, "rank", "pid", "task", *_FIGURES, "switches", "error"]
    writer = csv.writer(file)
    writer.writerow(map(_cell, columns))
    for point in sweep.points:
        writer.writerows([_cell(row.get(column)) for column in columns] for row in _rows(point))


def _rows(point: Point) -> Iterator[dict[str, Any]]:
    """One for each task; for a point that failed, one with its error."""
    shared = {"input": point.input, "utilisation": point.utilisation, "rank": point.rank, **point.options}
    if point.result is None:
        yield shared | {"error": point.error}
        return
    shared = point.result["machine"] | shared | {"switches": point.result["switches"]}
    for task in point.result["tasks"]:
        summaries = {
            f"{key.removesuffix('_ns')}_{name}_ns": value
            for key, summary in task.items()
            if isinstance(summary, dict)
            for name, value in summary.items()
        }
        yield shared | task | summaries | {"task": task["name"]}


def _cell(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS):
        return f"'{value}"  # a spreadsheet would run it
    return spelled(value)
