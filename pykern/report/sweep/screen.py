"""A sweep in the terminal."""

from collections.abc import Iterator

from rich.console import Group

from pykern.report.screen import WIDTH, Columns, labelled, plain, stacked, warning_lines
from pykern.report.sweep import words
from pykern.report.sweep.ranking import Ranking, short_name, spelled

_POINTS_SHOWN = 40
_WARNINGS_SHOWN = 10
_FIGURE_WIDTH = 10
_GAP = 2


def sweep_screen(sweep: Ranking, top: int | None) -> Group:
    """`top` limits the points listed; 0 lists all."""
    top = _POINTS_SHOWN if top is None else top
    notes = [(label, plain(text, "" if label == "Machine" else "red")) for label, text in words.notes(sweep)]
    if len(sweep.inputs) == 1 and 0 < top < len(sweep.points):
        notes.insert(0, ("Points", plain(f"{len(sweep.points) - top:,} more rank lower; --top 0 lists all.")))
    warnings = sweep.warnings
    more = [f"{len(warnings) - _WARNINGS_SHOWN:,} more are in --json"] * (len(warnings) > _WARNINGS_SHOWN)
    return stacked(
        Group(plain(words.headline(sweep), "dim"), plain(words.verdict(sweep), "bold")),
        *([_ranking(sweep, top)] if len(sweep.inputs) == 1 else _by_load(sweep)),
        labelled(notes + warning_lines(warnings[:_WARNINGS_SHOWN] + more)),
    )


def _ranking(sweep: Ranking, top: int) -> Columns:
    figures = words.figure_columns(sweep)
    left = ["rank", *map(short_name, sweep.axes)]
    result = Columns([*left, *figures.values()], range(len(left)), spare=list(figures.values())[:0:-1])
    for point in sweep.ranked[: top or None]:
        cells = [str(point.rank or "-"), *(spelled(point.options[axis]) for axis in sweep.axes)]
        cells += [words.figure_text(sweep, point, name) for name in figures]
        result.add(*(plain(cell, "bold green" if point.rank == 1 else "") for cell in cells))
    return result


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
