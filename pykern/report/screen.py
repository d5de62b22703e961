"""Building blocks for the terminal. Text from files goes in as Text, so it is never read as markup."""

import io
from collections.abc import Iterable

from rich.console import Console, Group, RenderableType
from rich.table import Table
from rich.text import Text

from pykern.report.text import printable

WIDTH = 100
_NARROWEST = 80  # below this, rich would cut figures short; the terminal can wrap instead


def plain(text: str, style: str = "") -> Text:
    return Text(printable(text), style)


def clipped(text: str, width: int, style: str = "") -> Text:
    shown = plain(text, style)
    shown.truncate(width, overflow="ellipsis")
    return shown


def table(left: Iterable[str], right: Iterable[str]) -> Table:
    """A table with no lines: columns of words, then columns of figures."""
    result = Table(box=None, pad_edge=False, padding=(0, 0, 0, 2), header_style="bold")
    for title in left:
        result.add_column(plain(title), no_wrap=True)
    for title in right:
        result.add_column(plain(title), justify="right", no_wrap=True)
    return result


def labelled(lines: Iterable[tuple[str, Text]]) -> Table:
    """Paragraphs that hang from a label."""
    grid = Table.grid(padding=(0, 1))
    grid.add_column(style="dim", no_wrap=True, min_width=8)
    grid.add_column(overflow="fold")
    for label, text in lines:
        grid.add_row(label, text)
    return grid


def warning_lines(warnings: Iterable[str]) -> list[tuple[str, Text]]:
    return [("Warning", plain(warning, "yellow")) for warning in warnings]


def stacked(*parts: RenderableType | None) -> Group:
    """The parts that are there, with a blank line between."""
    lines = [line for part in parts if part is not None for line in (part, "")]
    return Group(*lines[:-1])


def show(screen: RenderableType) -> None:
    console = Console()
    console.width = max(_NARROWEST, min(console.width, WIDTH)) if console.is_terminal else WIDTH
    with console.capture() as capture:  # rich would answer a closed pipe with exit 1
        console.print(screen)
    print(_trimmed(capture.get()))


def as_text(screen: RenderableType) -> str:
    file = io.StringIO()
    Console(file=file, width=WIDTH, color_system=None, force_jupyter=False).print(screen)
    return _trimmed(file.getvalue())


def _trimmed(text: str) -> str:
    return "\n".join(line.rstrip() for line in text.splitlines())
