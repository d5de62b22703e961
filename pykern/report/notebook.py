"""A screen as HTML for Jupyter: the same words, with real tables and no scripts."""

from html import escape

from rich.console import Group, RenderableType
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from pykern.report.screen import Columns, as_text

_STYLES = {
    "bold": "font-weight:600",
    "dim": "opacity:0.65",
    "green": "color:#0a7a3d",
    "red": "color:#d1001f",
    "yellow": "color:#a86a00",
}


def as_html(screen: RenderableType) -> str:
    # The classes keep MathJax off the dollar signs in task names.
    return f'<div class="pykern tex2jax_ignore mathjax_ignore">{_html(screen)}</div>'


def _html(part: RenderableType) -> str:
    if isinstance(part, Group):
        return "".join(map(_html, part.renderables))
    if isinstance(part, Padding):
        return f'<div style="margin-left:2em">{_html(part.renderable)}</div>'
    if isinstance(part, Columns):
        head = [[Text(title, "bold") for title in part.titles]] * part.header
        return _table([[(it, n in part.left) for n, it in enumerate(row)] for row in head + part.rows], "pre")
    if isinstance(part, Table):
        rows = zip(*(column.cells for column in part.columns), strict=True)
        return _table([[(cell, True) for cell in row] for row in rows], "normal")
    if isinstance(part, Text) and part.no_wrap:
        return f"<pre>{escape(part.plain)}</pre>"
    if isinstance(part, str | Text):
        return f"<p>{_words(part)}</p>" if part else ""
    return f"<pre>{escape(as_text(part))}</pre>"


def _table(rows: list[list[tuple[RenderableType, bool]]], spaces: str) -> str:
    def cell(content: RenderableType, left: bool) -> str:
        style = f"text-align:{'left' if left else 'right'};vertical-align:top;white-space:{spaces}"
        inside = _words(content) if isinstance(content, str | Text) else _html(content)
        return f'<td style="{style}">{inside}</td>'

    lines = ("".join(cell(*it) for it in row) for row in rows)
    return f'<table style="margin-left:0">{"".join(f"<tr>{line}</tr>" for line in lines)}</table>'


def _words(text: str | Text) -> str:
    if isinstance(text, str):
        return escape(text)
    style = ";".join(_STYLES[word] for word in str(text.style).split() if word in _STYLES)
    return f'<span style="{style}">{escape(text.plain)}</span>'
