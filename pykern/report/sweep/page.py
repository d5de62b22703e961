"""A sweep as an HTML page: the figure against load, or machine by machine."""

from typing import Any

from pykern.analysis.figures import Unit
from pykern.base.output import StrPath
from pykern.base.units import MS
from pykern.report.page import Cell, Section, Table, label, write_page
from pykern.report.sweep import words
from pykern.report.sweep.ranking import Point, Ranking, short_name, spelled

_BARS = 40
_SCALES = {Unit.TIME: (1 / MS, " (ms)"), Unit.SHARE: (100, " (%)"), Unit.COUNT: (1, "")}


def write_sweep_page(sweep: Ranking, path: StrPath) -> None:
    facts = words.notes(sweep) + [("Warning", warning) for warning in sweep.warnings]
    sections = [_bars(sweep) if len(sweep.inputs) == 1 else _curves(sweep), _points(sweep)]
    sections += [Section("Notes", facts=facts)] * bool(facts)
    write_page(path, words.headline(sweep), words.verdict(sweep), sections, sweep.inputs)


def _value_axis(sweep: Ranking) -> dict[str, Any]:
    return {
        "title": {"text": label(sweep.figure.title) + _SCALES[sweep.figure.unit][1]},
        "rangemode": "tozero",
    }


def _bars(sweep: Ranking) -> Section:
    scale = _SCALES[sweep.figure.unit][0]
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
    scale = _SCALES[sweep.figure.unit][0]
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
