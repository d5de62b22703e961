"""The acceptance curves: on the screen, as JSON, as CSV and as a plot."""

import csv
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, TextIO

from pykern.analysis.acceptance import Curves, Point
from pykern.base.output import StrPath
from pykern.base.words import counted
from pykern.report.page import Cell, Section, Table, label, write_page
from pykern.trace.extras import Unit

if TYPE_CHECKING:
    from rich.console import RenderableType

_MEANING = "Accepted: a schedulability test passes it. Met: in emulation, no job missed or was dropped."
# Okabe and Ito's colours
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#777777")
_CURVES_ABREAST = 6
_share = Unit.SHARE.format


def headline(curves: Curves) -> str:
    sets = f"{counted(curves.points[0].sets, 'random set')} of {counted(curves.tasks, 'task')}"
    machine = counted(curves.config.cpus, "CPU")
    return f"{sets} at each utilisation, with periods of {curves.periods}, on {machine}"


def acceptance_data(curves: Curves) -> dict[str, Any]:
    shape = {
        "cpus": curves.config.cpus,
        "tasks": curves.tasks,
        "periods": curves.periods,
        "seed": curves.config.seed,
    }
    return shape | {"points": [point._asdict() for point in curves.points], "warnings": list(curves.warnings)}


def write_csv(curves: Curves, file: TextIO) -> None:
    csv.writer(file, lineterminator="\n").writerows([Point._fields, *curves.points])


def _lines(curves: Curves) -> Iterator[tuple[str, str, list[float]]]:
    """Each scheduler's shares by utilisation, for each of the two measures that it has."""
    for sched in curves.schedulers:
        for measure in ("accepted", "met"):
            shares = [getattr(point, measure) for point in curves.points if point.sched == sched]
            if None not in shares:
                yield sched, measure, shares


def _loads(curves: Curves) -> list[float]:
    return list(dict.fromkeys(point.utilisation for point in curves.points))


def acceptance_screen(curves: Curves) -> "RenderableType":
    from pykern.report.screen import Columns, labelled, plain, stacked, warning_lines

    lines, tables = list(_lines(curves)), []
    for first in range(0, len(lines), _CURVES_ABREAST):
        shown = lines[first : first + _CURVES_ABREAST]
        tables.append(Columns(["utilisation", *(f"{sched} {measure}" for sched, measure, _ in shown)]))
        for row, load in enumerate(_loads(curves)):
            tables[-1].add(f"{load:g}", *(_share(shares[row]) for *_, shares in shown))
    notes = [("Shares", plain(_MEANING)), *warning_lines(curves.warnings)]
    return stacked(plain(headline(curves), "dim"), *tables, labelled(notes))


def write_acceptance_page(curves: Curves, path: StrPath, inputs: Sequence[str]) -> None:
    lines, loads = list(_lines(curves)), _loads(curves)
    data = [
        {
            "type": "scatter",
            "mode": "lines+markers",
            "name": label(f"{sched} {measure}"),
            "x": loads,
            "y": [100 * share for share in shares],
            "line": {
                "color": _COLOURS[curves.schedulers.index(sched) % len(_COLOURS)],
                "dash": "dot" if measure == "met" else "solid",
            },
        }
        for sched, measure, shares in lines
    ]
    layout = {
        "xaxis": {"title": {"text": "utilisation"}},
        "yaxis": {"title": {"text": "sets (%)"}, "range": [-3, 103]},
    }
    rows = [
        [
            Cell(f"{load:g}", load),
            *(Cell(_share(shares[row]), shares[row]) for *_, shares in lines),
        ]
        for row, load in enumerate(loads)
    ]
    sections = [
        Section("Task sets against utilisation", _MEANING, {"data": data, "layout": layout}),
        Section("Every point", table=Table(["utilisation", *(f"{it[0]} {it[1]}" for it in lines)], rows)),
        *[Section("Notes", facts=[("Warning", warning) for warning in curves.warnings])]
        * bool(curves.warnings),
    ]
    write_page(path, "Acceptance", f"{headline(curves)}.", sections, inputs)
