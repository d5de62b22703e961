"""One HTML file that opens offline, made of plotly figures and sortable tables.

A page is a title, a verdict and a list of Sections: see `write_page`.
"""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any, NamedTuple

from pykern.base.errors import missing_extra
from pykern.base.output import StrPath, write_whole
from pykern.base.units import MS
from pykern.report.text import printable
from pykern.trace.extras import BYTE_UNITS, Unit

SCALES = {
    Unit.TIME: (1 / MS, " (ms)"),
    Unit.SHARE: (100, " (%)"),
    Unit.COUNT: (1, ""),
    Unit.NUMBER: (1, ""),
    Unit.BYTES: (1 / BYTE_UNITS["MiB"], " (MiB)"),
    Unit.RATE: (1 / BYTE_UNITS["MiB"], " (MiB/s)"),
}
"""What a plot multiplies the values of each unit by, and what its axis then says."""


class Cell(NamedTuple):
    text: str
    value: float | None = None  # what it sorts by, if not its text
    best: bool = False


@dataclass(frozen=True)
class Table:
    columns: Sequence[str]
    rows: Sequence[Sequence[str | Cell]]  # a Cell is a figure, and stands to the right
    sortable: bool = True


@dataclass(frozen=True)
class Section:
    title: str
    note: str = ""
    figure: Mapping[str, Any] | None = None  # plotly's JSON: data and layout. Pass names through `label`.
    table: Table | None = None
    facts: Sequence[tuple[str, str]] = ()
    widget: tuple[str, Any] | None = None  # the name of a script in assets/, and the data it draws
    half: bool = False  # two of these stand side by side


def check_html_extra() -> None:
    if not (find_spec("jinja2") and find_spec("plotly")):
        raise missing_extra("--html", "html")


def label(text: str) -> str:
    """Text for a figure, where plotly would obey tags and %{templates}."""
    from html import escape

    return escape(printable(text), quote=False).replace("%", "&#37;")


def write_page(
    path: StrPath,
    title: str,
    verdict: str,
    sections: Sequence[Section],
    inputs: Iterable[StrPath] = (),
) -> None:
    check_html_extra()
    from importlib.resources import files

    import jinja2
    from plotly.offline import get_plotlyjs  # type: ignore[import-untyped]  # plotly ships no types

    assets = files("pykern.report") / "assets"
    widgets = dict.fromkeys(section.widget[0] for section in sections if section.widget)
    scripts = [(assets / f"{name}.js").read_text("utf-8") for name in ("page", "lanes", *widgets)]
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.policies["json.dumps_function"] = lambda data, **_: json.dumps(data, separators=(",", ":"))
    page = environment.from_string((assets / "page.html").read_text("utf-8")).render(
        title=printable(title),
        verdict=printable(verdict),
        sections=sections,
        style=(assets / "page.css").read_text("utf-8"),
        scripts=[get_plotlyjs(), *scripts],
    )
    with write_whole(path, inputs) as file:
        file.write(page)
