"""The HTML report of tune."""

from collections.abc import Iterable, Iterator
from typing import Any

from pykern.analysis.figures import Unit
from pykern.base.output import StrPath
from pykern.report.page import SCALES, Cell, Section, Table, label, write_page
from pykern.report.text import printable
from pykern.report.tune import words
from pykern.report.verdict import run_headline
from pykern.tuning.advice import Advice, Fix

_BAR_HEIGHT, _PLOT_MARGINS = 44, 120
_LABEL_LENGTH = 48
_NOW_COLOUR, _FIX_COLOUR, _LIMIT_COLOUR = "#8a8f98", "#2f7ed8", "#d64541"


def write_advice(path: StrPath, advice: Advice, inputs: Iterable[StrPath]) -> None:
    write_page(path, run_headline(advice.run), words.verdict(advice), list(_sections(advice)), inputs)


def _sections(advice: Advice) -> Iterator[Section]:
    fixes = {f"{place}. {fix.title}": fix for place, fix in enumerate(advice.fixes, 1)}
    if advice.nearest:
        fixes[f"Nearest: {advice.nearest.title}"] = advice.nearest
    for number, check in enumerate(advice.checks if fixes else ()):
        note = "Bars are medians, whiskers the range over the runs, and the line is the limit."
        yield Section(printable(check.requirement), note, figure=_bars(advice, number, fixes))
    for title, fix in fixes.items():
        lines = {
            "Gives": map(words.effect_words, fix.effects),
            "Who pays": words.cost_words(fix, most=None),
            "Apply": fix.commands,
            "Note": fix.notes,
            "See it": [words.replay_command(advice, fix)],
        }
        facts = [
            (name * (not n), printable(text)) for name, texts in lines.items() for n, text in enumerate(texts)
        ]
        yield Section(printable(title), facts=facts)
    if advice.tried:
        rows: list[list[str | Cell]] = [
            [*map(_cell, advice.units, it.values), printable(it.outcome), printable(it.title)]
            for it in advice.tried
        ]
        columns = [*(printable(check.requirement) for check in advice.checks), "Outcome", "Change"]
        yield Section("All that was tried", "One run each, in order.", table=Table(columns, rows))
    facts = [*words.facts(advice), *(("Warning", it) for it in words.warnings(advice))]
    yield Section("What this rests on", facts=[(name, printable(text)) for name, text in facts])


def _cell(unit: Unit, value: float | None) -> Cell:
    return Cell(unit.format(value), value)


def _bars(advice: Advice, number: int, fixes: dict[str, Fix]) -> dict[str, Any]:
    scale, suffix = SCALES[advice.units[number]]
    spreads = {"Now": next(iter(fixes.values())).effects[number].before}
    spreads |= {title: fix.effects[number].after for title, fix in fixes.items()}
    known = {title: spread for title, spread in spreads.items() if spread}
    bars = {
        "type": "bar",
        "orientation": "h",
        "y": [label(it if len(it) <= _LABEL_LENGTH else it[: _LABEL_LENGTH - 3] + "...") for it in known],
        "x": [it.median * scale for it in known.values()],
        "error_x": {
            "array": [(it.high - it.median) * scale for it in known.values()],
            "arrayminus": [(it.median - it.low) * scale for it in known.values()],
        },
        "marker": {"color": [_NOW_COLOUR if title == "Now" else _FIX_COLOUR for title in known]},
    }
    limit = advice.limits[number] * scale
    line = {"type": "line", "x0": limit, "x1": limit, "yref": "paper", "y0": 0, "y1": 1}
    layout = {
        "height": _BAR_HEIGHT * len(known) + _PLOT_MARGINS,
        "showlegend": False,
        "xaxis": {"title": {"text": label(advice.checks[number].requirement + suffix)}},
        "yaxis": {"autorange": "reversed", "automargin": True, "type": "category"},
        "shapes": [line | {"line": {"color": _LIMIT_COLOUR, "dash": "dash"}}],
    }
    return {"data": [bars], "layout": layout}
