"""What a run's extras add to its JSON, its screen and its page."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from pykern.analysis.added import amount_of, times_of
from pykern.analysis.run import Run
from pykern.analysis.summary import summarise
from pykern.analysis.tasks import TaskFigures
from pykern.base.words import counted
from pykern.report.page import Cell, Section, Table
from pykern.report.text import printable
from pykern.trace import extras
from pykern.trace.extras import Amount, Unit
from pykern.trace.trace import Trace

_SUFFIXES = {Unit.TIME: "_ns", Unit.BYTES: "_bytes", Unit.RATE: "_bytes_per_s"}


def _key(name: str, unit: Unit | None) -> str:
    """A JSON key ends in its unit."""
    suffix = _SUFFIXES.get(unit, "") if unit else ""
    name = name.replace(" ", "_")
    return name if name.endswith(suffix.removeprefix("_")) else name + suffix


def added_figures_data(tasks: TaskFigures, trace: Trace, whole_run: bool) -> dict[str, Any]:
    data: dict[str, Any] = {}
    for item in trace.extras.figures:
        if not isinstance(item, Amount):
            if summary := summarise(times_of(item, tasks, trace)):
                data[_key(item.name, Unit.TIME)] = summary._asdict()
        elif (whole_run or item.by_task) and (value := amount_of(item, tasks, trace)) is not None:
            data[_key(item.name, item.unit)] = _number(value, item.unit)
    return data


def added_data(trace: Trace) -> dict[str, Any]:
    """Lanes are only drawn."""
    tables = {
        table.name: [
            {
                _key(name, unit): _number(it, unit)
                for (name, unit), it in zip(table.columns.items(), row, strict=True)
            }
            for row in table.rows
        ]
        for table in trace.extras.tables
    }
    series = [
        {
            "plot": it.plot,
            "name": it.name,
            "unit": it.unit.value,
            "times_ns": [int(time) for time in it.times],
            "values": [_number(value, it.unit) for value in it.values],
        }
        for it in trace.extras.series
    ]
    return {name: it for name, it in (("tables", tables), ("series", series)) if it}


def _number(value: Any, unit: Unit | None) -> Any:
    if value is None or unit is None or isinstance(value, str):
        return value
    if not math.isfinite(value):
        return None  # JSON has no infinity
    return round(value) if unit in (Unit.TIME, Unit.COUNT, Unit.BYTES) else float(value)


def added_tables(runs: Sequence[Run], most_rows: int | None) -> Iterator[Section]:
    """The tables of one name make one, with a column for the run if there are several."""
    alike: dict[tuple[str, ...], list[tuple[Run, extras.Table]]] = {}
    for run in runs:
        for table in run.trace.extras.tables:
            alike.setdefault((table.name, *table.columns), []).append((run, table))
    for tables in alike.values():
        first, several = tables[0][1], len(runs) > 1
        rows = [
            [*[run.label] * several, *map(_cell, row, table.columns.values())]
            for run, table in tables
            for row in table.rows[:most_rows]
        ]
        hidden = sum(len(table.rows) for _, table in tables) - len(rows)
        note = first.note + f" --json has {counted(hidden, 'more row')}." * bool(hidden)
        columns = [*["run"] * several, *(name.replace("_", " ") for name in first.columns)]
        if rows:
            yield Section(printable(first.title), printable(note.strip()), table=Table(columns, rows))


def _cell(value: str | float | None, unit: Unit | None) -> str | Cell:
    if unit is None:
        return "-" if value is None else printable(str(value))
    return Cell(printable(value)) if isinstance(value, str) else Cell(unit.format(value), value)
