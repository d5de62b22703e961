"""A sweep as JSON and as CSV. docs/sweeps.md lists the keys and columns, and they are promised for ever."""

import csv
import re
from collections.abc import Iterator
from typing import Any, TextIO

from pykern.analysis.ranking import Point, Ranking, spelled
from pykern.analysis.summary import Summary
from pykern.report.data import flattened
from pykern.report.text import printable
from pykern.report.trust import trust_data

_MACHINE = ("sched", "cpus", "topology", "hz", "nohz", "highres", "preempt", "seed")
_FIGURES = (
    "cpu_ns", "cpu_share", "wakeups", *(f"latency_{name}_ns" for name in Summary._fields),
    "preemptions", "preempted_ns", "migrations", "longest_wait_ns", "undone_ns",
    "jobs", "misses", "losses", "miss_rate", "loss_rate", "failure_rate",
    "response_mean_ns", "response_max_ns", "tardiness_max_ns", "jitter_ns",
)  # fmt: skip
_FORMULA_STARTS = ("=", "+", "-", "@")
_NUMBER = re.compile(r"[+-]?[0-9]+")


def sweep_data(sweep: Ranking) -> dict[str, Any]:
    return {
        "by": sweep.by,
        "task": sweep.task,
        "axes": sweep.axes,
        "planned": sweep.planned,
        "interrupted": sweep.interrupted,
        "trust": trust_data(sweep.trust),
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
        "spread": point.spread and point.spread._asdict(),
        "error": point.error,
        "result": point.result,
    }


def write_csv(sweep: Ranking, file: TextIO) -> None:
    columns = sweep_columns(sweep)
    writer = csv.writer(file)
    writer.writerow(map(_cell, columns))
    writer.writerows([_cell(row.get(column)) for column in columns] for row in sweep_rows(sweep))


def sweep_rows(sweep: Ranking) -> Iterator[dict[str, Any]]:
    return (row for point in sweep.points for row in _rows(point))


def sweep_columns(sweep: Ranking) -> list[str]:
    machine = dict.fromkeys([*_MACHINE, *(name for point in sweep.points for name in point.options)])
    columns = ["input", "utilisation", *machine, "rank", "pid", "task", *_FIGURES, "switches", "error"]
    # Delays and the grade of trust where there are any, and the figure that ranks if it has no column.
    known = {
        name for row in sweep_rows(sweep) for name, it in row.items() if isinstance(it, int | float | str)
    }
    ranking = sorted(name for name in known if re.fullmatch(rf"{re.escape(sweep.by)}(_ns|_bytes.*)?", name))
    more = [*(f"delay_{name}_ns" for name in Summary._fields), *ranking, "trust"]
    return list(dict.fromkeys([*columns, *(name for name in more if name in known)]))


def _rows(point: Point) -> Iterator[dict[str, Any]]:
    """One for each task; for a point that failed, one with its error."""
    shared = {"input": point.input, "utilisation": point.utilisation, "rank": point.rank, **point.options}
    if point.result is None:
        yield shared | {"error": point.error}
        return
    shared = point.result["machine"] | shared | {"switches": point.result["switches"]}
    shared["trust"] = (point.result["trust"] or {}).get("grade")
    for task in point.result["tasks"]:
        yield shared | flattened(task) | {"task": task["name"]}


def _cell(value: Any) -> str:
    if value is None:
        return ""
    if not isinstance(value, str):
        return spelled(value)
    formula = value.lstrip().startswith(_FORMULA_STARTS) and not _NUMBER.fullmatch(value)
    return "'" * formula + printable(value)  # a spreadsheet would run a formula, and a terminal an escape
