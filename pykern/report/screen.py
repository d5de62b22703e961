"""Building blocks for the terminal. Text from files goes in as Text, so it is never read as markup."""

import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from rich.console import Console, ConsoleOptions, Group, RenderableType, RenderResult
from rich.table import Table
from rich.text import Text

from pykern.report.page import Section
from pykern.report.text import printable

WIDTH = 100
_GUTTER = 2


def plain(text: str, style: str = "") -> Text:
    return Text(printable(text), style)


def clipped(text: str, width: int, style: str = "") -> Text:
    shown = plain(text, style)
    shown.truncate(width, overflow="ellipsis")
    return shown


@dataclass
class Columns:
    """A table that gives up whole columns when it is too wide. rich's own would cut figures short."""

    titles: Sequence[str]
    left: Sequence[int] = (0,)  # the columns of words; figures stand to the right
    spare: Sequence[str] = ()  # the titles that may go, the least needed first
    header: bool = True
    rows: list[list[Text]] = field(default_factory=list)

    def add(self, *cells: str | Text) -> None:
        self.rows.append([cell if isinstance(cell, Text) else plain(cell) for cell in cells])

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        rows = [[plain(title, "bold") for title in self.titles]] * self.header + self.rows
        widths = {n: max(cell.cell_len for cell in cells) for n, cells in enumerate(zip(*rows, strict=True))}
        for title in self.spare:
            if (
                title in self.titles
                and sum(widths.values()) + _GUTTER * (len(widths) - 1) > options.max_width
            ):
                del widths[self.titles.index(title)]
        for row in rows:
            line = Text(overflow="ignore", no_wrap=True)
            for n, width in widths.items():
                padding = " " * (width - row[n].cell_len)
                line += Text.assemble(row[n], padding) if n in self.left else Text.assemble(padding, row[n])
                line.append(" " * _GUTTER)
            line.rstrip()
            yield line


def titled_table(section: Section) -> Group:
    """A page's section of one table, for the terminal."""
    assert section.table
    titles, rows = section.table.columns, section.table.rows
    words = [n for n, cell in enumerate(rows[0] if rows else []) if isinstance(cell, str)]
    columns = Columns(titles, left=words if len(words) < len(titles) else (0,))
    for row in section.table.rows:
        columns.add(*(cell if isinstance(cell, str) else cell.text for cell in row))
    return Group(
        Text.assemble(plain(section.title + ". " * bool(section.note), "bold"), plain(section.note, "dim")),
        columns,
    )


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
    console = Console(force_jupyter=False)
    if not console.is_terminal:
        console.width = WIDTH
    print(_rendered(console, screen))  # not by rich, which would answer a closed pipe with exit 1


def as_text(screen: RenderableType) -> str:
    return _rendered(Console(file=io.StringIO(), width=WIDTH, color_system=None, force_jupyter=False), screen)


def _rendered(console: Console, screen: RenderableType) -> str:
    with console.capture() as capture:
        console.print(screen, crop=False)
    return "\n".join(line.rstrip() for line in capture.get().splitlines())
