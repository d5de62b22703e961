"""A sweep as an HTML page: the figure against load, or machine by machine."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from pykern.analysis.ranking import Point, Ranking, short_name, spelled
from pykern.base.errors import PykernError
from pykern.base.output import StrPath
from pykern.base.units import US, parse_time
from pykern.report.page import SCALES, Cell, Section, Table, label, write_page
from pykern.report.sweep import words

_BARS = 40
_CURVES = 12


def write_sweep_page(sweep: Ranking, path: StrPath, inputs: Sequence[str]) -> None:
    facts = words.notes(sweep) + [("Warning", warning) for warning in sweep.warnings]
    sections = [_against(sweep, axis) for axis in words.changed_axes(sweep)]
    sections += [_bars(sweep) if len(sweep.inputs) == 1 else _curves(sweep), _points(sweep)]
    sections += [Section("Notes", facts=facts)] * bool(facts)
    write_page(path, words.headline(sweep), words.verdict(sweep), sections, inputs)


def _value_axis(sweep: Ranking) -> dict[str, Any]:
    return {
        "title": {"text": label(sweep.figure.title) + SCALES[sweep.figure.unit][1]},
        "rangemode": "tozero",
    }


def _against(sweep: Ranking, axis: str) -> Section:
    curves, scale = words.curves(sweep, axis), SCALES[sweep.figure.unit][0]
    texts = list(dict.fromkeys(at for curve in curves.values() for at in curve))
    numbers = list(map(_number, texts))
    numeric = all(map(math.isfinite, numbers)) and len(set(numbers)) == len(numbers)
    place = dict(zip(texts, numbers if numeric else range(len(texts)), strict=True))
    data = [
        {
            "name": label(name),
            "mode": "lines+markers" if numeric else "markers",
            "x": sorted(place[at] for at in curve),
            "y": [curve[at] * scale for at in sorted(curve, key=place.__getitem__)],
        }
        for name, curve in list(curves.items())[:_CURVES]
    ]
    ticks = {"tickvals": list(place.values()), "ticktext": list(map(label, texts)), "zeroline": False}
    layout = {
        "xaxis": {"title": {"text": label(short_name(axis))}, **ticks},
        "yaxis": _value_axis(sweep),
        "height": 340,
    }
    note = f"The first {_CURVES} of {len(curves):,} curves." * (len(curves) > _CURVES)
    title = f"The {words.subject(sweep)} against {short_name(axis)}"
    return Section(title, note, figure={"data": data, "layout": layout})


def _number(text: str) -> float:
    """A nice level, a time, or the quota of cpu.max."""
    with suppress(ValueError):
        return float(text.partition(" ")[0])
    with suppress(PykernError):
        return parse_time(text) / US
    return math.nan


def _bars(sweep: Ranking) -> Section:
    scale = SCALES[sweep.figure.unit][0]
    best = [(label(sweep.label(it)), it.value * scale) for it in sweep.ranked if it.value is not None][:_BARS]
    bars = {"type": "bar", "orientation": "h", "y": [name for name, _ in best], "x": [x for _, x in best]}
    machines = {"type": "category", "autorange": "reversed", "automargin": True}
    layout = {
        "xaxis": _value_axis(sweep),
        "yaxis": machines,
        "height": 120 + 24 * len(best),
        "showlegend": False,
    }
    return Section("The best first", figure={"data": [bars], "layout": layout})


def _curves(sweep: Ranking) -> Section:
    scale = SCALES[sweep.figure.unit][0]
    loads, machines, values = words.load_table(sweep.means)
    by_input = any(isinstance(load, str) for load in loads)
    data = [
        {
            "type": "bar" if by_input else "scatter",
            "name": label(machine),
            "x": [label(load) if isinstance(load, str) else load for load in loads],
            "y": [values[load, machine] * scale if (load, machine) in values else None for load in loads],
        }
        for machine in machines
    ]
    along = "input" if by_input else "utilisation"
    layout = {"xaxis": {"title": {"text": along}, "automargin": True}, "yaxis": _value_axis(sweep)}
    return Section(f"The {words.subject(sweep)}, by {along}", figure={"data": data, "layout": layout})


def _points(sweep: Ranking) -> Section:
    figures, several = words.figure_columns(sweep), len(sweep.inputs) > 1

    def row(point: Point) -> list[str | Cell]:
        return [
            *[point.input] * several,
            Cell(str(point.rank or "-"), point.rank),
            *(spelled(point.options[axis]) for axis in sweep.axes),
            *(Cell(words.figure_text(sweep, point, name), point.figures.get(name)) for name in figures),
        ]

    columns = [*["input"] * several, "rank", *map(short_name, sweep.axes), *figures.values()]
    return Section("Every point", table=Table(columns, [row(point) for point in sweep.ranked]))
