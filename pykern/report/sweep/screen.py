"""A sweep in the terminal."""

from collections.abc import Iterator

from rich.console import Group

from pykern.analysis.ranking import Ranking, short_name, spelled
from pykern.report.screen import WIDTH, Columns, labelled, plain, stacked, warning_lines
from pykern.report.sweep import words

_POINTS_SHOWN = 40
_WARNINGS_SHOWN = 10
_FIGURE_WIDTH = 10
_GAP = 2
_BAR_WIDTH = 40


def sweep_screen(sweep: Ranking, top: int | None) -> Group:
    """`top` limits the points listed; 0 lists all."""
    top = _POINTS_SHOWN if top is None else top
    notes = [
        (label, plain(text, "red" * (label in ("Failed", "Stopped")))) for label, text in words.notes(sweep)
    ]
    if len(sweep.inputs) == 1 and 0 < top < len(sweep.points):
        notes.insert(0, ("Points", plain(f"{len(sweep.points) - top:,} more rank lower; --top 0 lists all.")))
    warnings = sweep.warnings
    more = [f"{len(warnings) - _WARNINGS_SHOWN:,} more are in --json"] * (len(warnings) > _WARNINGS_SHOWN)
    return stacked(
        Group(plain(words.headline(sweep), "dim"), plain(words.verdict(sweep), "bold")),
        *([_ranking(sweep, top)] if len(sweep.inputs) == 1 else _by_load(sweep)),
        *(_plot(sweep, axis) for axis in words.changed_axes(sweep)[:1]),
        labelled(notes + warning_lines(warnings[:_WARNINGS_SHOWN] + more)),
    )


def _ranking(sweep: Ranking, top: int) -> Columns:
    figures = words.figure_columns(sweep)
    left = ["rank", *map(short_name, sweep.axes)]
    first, *others = figures.values()
    spread = any(point.spread for point in sweep.points)
    result = Columns([*left, first, *["its spread"] * spread, *others], range(len(left)), spare=others[::-1])
    for point in sweep.ranked[: top or None]:
        cells = [str(point.rank or "-"), *(spelled(point.options[axis]) for axis in sweep.axes)]
        cells += [words.figure_text(sweep, point, name) for name in figures]
        if spread:
            cells.insert(len(left) + 1, words.spread_text(sweep, point))
        result.add(*(plain(cell, "bold green" if point.rank == 1 else "") for cell in cells))
    return result


def _plot(sweep: Ranking, axis: str) -> Group | None:
    curves = words.curves(sweep, axis)
    if not 0 < sum(map(len, curves.values())) <= _POINTS_SHOWN:
        return None
    most = max(abs(value) for curve in curves.values() for value in curve.values()) or 1
    bars = Columns(["curve", "at", "value", "bar"], left=(0, 3), spare=["bar"], header=False)
    for name, curve in curves.items():
        for row, (at, value) in enumerate(curve.items()):
            bar = plain("#" * round(_BAR_WIDTH * abs(value) / most), "cyan")
            bars.add(name * (row == 0), at, sweep.figure.unit.format(value), bar)
    return Group(plain(f"The {words.subject(sweep)} against {short_name(axis)}", "dim"), bars)


def _by_load(sweep: Ranking) -> Iterator[Columns]:
    """A row for each utilisation or input, and as many machines abreast as fit."""
    loads, machines, values = words.load_table(sweep.means)
    if not loads:
        return
    names = [load if isinstance(load, str) else f"{load:g}" for load in loads]
    title = "input" if isinstance(loads[0], str) else "utilisation"
    widest = max(_FIGURE_WIDTH, _GAP + max(map(len, machines)))
    abreast = max(1, (WIDTH - max(map(len, [title, *names]))) // widest)
    for first in range(0, len(machines), abreast):
        shown = machines[first : first + abreast]
        result = Columns([title, *shown])
        for load, name in zip(loads, names, strict=True):
            result.add(name, *(sweep.figure.unit.format(values.get((load, it))) for it in shown))
        yield result
