"""The screen of tune."""

from rich.console import Console, ConsoleOptions, Group, RenderableType, RenderResult
from rich.padding import Padding
from rich.segment import Segment
from rich.style import Style

from pykern.report.screen import labelled, plain, stacked, warning_lines
from pykern.report.text import printable
from pykern.report.tune import words
from pykern.report.verdict import run_headline
from pykern.tuning.advice import Advice, Fix

_INDENT = 3
_LABEL_WIDTH = 9


class _Command:
    """Never folded, so that it can be pasted."""

    def __init__(self, label: str, text: str) -> None:
        self._label, self._text = label, printable(text)

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        yield Segment(" " * _INDENT + self._label.ljust(_LABEL_WIDTH), Style(dim=True))
        yield Segment(self._text, Style(color="cyan"))
        yield Segment.line()


def advice_screen(advice: Advice, top: int | None = None) -> Group:
    fixes = [(f"{place}. {fix.title}", fix) for place, fix in enumerate(advice.fixes[: top or None], 1)]
    if advice.nearest:
        fixes.append((f"Nearest: {advice.nearest.title}", advice.nearest))
    notes = [(label, plain(text)) for label, text in words.facts(advice)]
    return stacked(
        Group(plain(run_headline(advice.run), "dim"), plain(words.verdict(advice), "bold")),
        *(_fix(advice, *it) for it in fixes),
        labelled(notes + warning_lines(words.warnings(advice))),
    )


def _fix(advice: Advice, heading: str, fix: Fix) -> RenderableType:
    def paragraphs(label: str, texts: list[str], style: str = "") -> list[RenderableType]:
        lines = [(label * (not place), plain(text, style)) for place, text in enumerate(texts)]
        return [Padding(labelled(lines), (0, 0, 0, _INDENT), expand=False)] * bool(lines)

    return Group(
        plain(heading, "bold"),
        *paragraphs("Gives", list(map(words.effect_words, fix.effects))),
        *paragraphs("Who pays", words.cost_words(fix)),
        *(_Command("Apply" * (not place), text) for place, text in enumerate(fix.commands)),
        *paragraphs("Note", list(fix.notes), "yellow"),
        _Command("See it", words.replay_command(advice, fix)),
    )
