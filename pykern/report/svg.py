"""A Gantt chart as SVG, in black and greys that print well."""

from collections.abc import Iterator
from typing import TextIO
from xml.sax.saxutils import escape

import numpy as np

from pykern.analysis.arrays import Ints
from pykern.analysis.threads import Doing, Thread
from pykern.base.errors import PykernError
from pykern.report.gantt import Chart, axis_unit, round_step
from pykern.report.text import printable

_MOST_STRETCHES = 20_000
_PLOT_WIDTH = 720
_ROW, _BAR, _ARROW = 40, 16, 28  # heights
_CHARACTER = 7  # about the width of one
_MARGIN = 16
_TICKS = 12
_LOOKS = {  # fill, and height
    Doing.RUNNING: ("#9db7e0", _BAR),
    Doing.RUNNABLE: ("#ffffff", _BAR // 3),
    Doing.BLOCKED: ("#1c2430", _BAR // 3),
    Doing.THROTTLED: ("#9a9a9a", _BAR // 3),
}
_RED = "#d1001f"


def write_svg(chart: Chart, file: TextIO) -> None:
    rows = [row for own in chart.runs.values() for row in own]
    if (count := sum(int((it.thread.times < chart.length).sum()) for it in rows)) > _MOST_STRETCHES:
        raise PykernError(
            f"a chart of {count:,} bars could not be read: choose fewer with --task, --duration or --to"
        )
    drawing = _Drawing(chart, _MARGIN + _CHARACTER * (1 + max((len(it.name) for it in rows), default=0)))
    shapes = list(drawing.shapes())
    size = drawing.left + _PLOT_WIDTH + 3 * _MARGIN, drawing.y + _MARGIN
    file.write(
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{size[0]}" height="{size[1]}" '
        f'viewBox="0 0 {size[0]} {size[1]}" font-family="sans-serif" font-size="12" stroke-width="0.8">\n'
        '<rect width="100%" height="100%" fill="#ffffff"/>\n' + "\n".join(shapes) + "\n</svg>\n"
    )


class _Drawing:
    """`y` is the baseline of the row being drawn."""

    def __init__(self, chart: Chart, left: int) -> None:
        self.chart, self.left, self.y = chart, left, 0

    def shapes(self) -> Iterator[str]:
        for label, rows in self.chart.runs.items():
            if len(self.chart.runs) > 1:
                self.y += _ROW // 2
                yield _text(_MARGIN, self.y, printable(label), 'font-weight="bold"')
            top = self.y + _ROW - _ARROW
            yield from (_line(x, top, x, self.y + _ROW * len(rows), "#dddddd") for x, _ in self._ticks())
            for name, thread in rows:
                self.y += _ROW
                yield _text(self.left - _CHARACTER, self.y - 3, name, 'text-anchor="end"')
                yield _line(self.left, self.y, self.left + _PLOT_WIDTH, self.y)
                yield from self._bars(thread)
                yield from self._jobs(thread)
            self.y += _BAR
            yield from (_text(x, self.y, words, 'text-anchor="middle"') for x, words in self._ticks())
            yield _text(self.left + _PLOT_WIDTH + _MARGIN + 2, self.y, axis_unit(self.chart.length)[0])
        self.y += _ARROW
        yield from self._legend()

    def _x(self, time: int) -> float:
        return self.left + _PLOT_WIDTH * min(time, self.chart.length) / self.chart.length

    def _ticks(self) -> list[tuple[float, str]]:
        length, unit = self.chart.length, axis_unit(self.chart.length)[1]
        return [(self._x(it), f"{it / unit:g}") for it in range(0, length + 1, round_step(length / _TICKS))]

    def _bars(self, thread: Thread) -> Iterator[str]:
        edges = [*map(self._x, self._shown(thread.times)), self._x(self.chart.length)]
        for left, right, doing, cpu in zip(edges, edges[1:], thread.doing.tolist(), thread.cpu, strict=False):
            if doing in _LOOKS and right > left:
                yield self._bar(left, right - left, Doing(doing))
                if (
                    doing == Doing.RUNNING
                    and self.chart.several_cpus
                    and right - left > _CHARACTER * len(str(cpu))
                ):
                    yield _text(
                        (left + right) / 2, self.y - 4, str(cpu), 'text-anchor="middle" font-size="10"'
                    )

    def _bar(self, x: float, width: float, doing: Doing) -> str:
        fill, height = _LOOKS[doing]
        return (
            f'<rect class="{doing.name.lower()}" x="{x:.2f}" y="{self.y - height}" width="{width:.2f}" '
            f'height="{height}" fill="{fill}" stroke="#000000"/>'
        )

    def _jobs(self, thread: Thread) -> Iterator[str]:
        for kind, times in (
            ("release", thread.releases),
            ("deadline", thread.deadlines),
            ("missed", thread.misses),
        ):
            yield from (self._mark(kind, self._x(time)) for time in self._shown(times))

    def _mark(self, kind: str, x: float) -> str:
        """As the textbooks draw them: an arrow up for a release, and down for a deadline."""
        path = {
            "release": f"M{x:.2f} {self.y}v-{_ARROW}m-3 6l3 -6l3 6",
            "deadline": f"M{x:.2f} {self.y - _ARROW}v{_ARROW}m-3 -6l3 6l3 -6",
            "missed": f"M{x - 5:.2f} {self.y - _ARROW + 2}l10 10m0 -10l-10 10",
        }[kind]
        look = f'stroke="{_RED}" stroke-width="2"' if kind == "missed" else 'stroke="#000000"'
        return f'<path class="{kind}" d="{path}" fill="none" {look}/>'

    def _shown(self, times: Ints) -> list[int]:
        return [int(it) for it in times[: np.searchsorted(times, self.chart.length, "right")]]

    def _legend(self) -> Iterator[str]:
        threads = [row.thread for own in self.chart.runs.values() for row in own]
        x = self.left
        yield '<g class="legend">'
        for doing in _LOOKS:
            if any((it.doing[: len(self._shown(it.times))] == doing).any() for it in threads):
                words = doing.name.lower() + ", on this CPU" * (
                    doing == Doing.RUNNING and self.chart.several_cpus
                )
                yield self._bar(x, _BAR, doing) + _text(x + _BAR + 4, self.y, words)
                x += 2 * _BAR + _CHARACTER * len(words)
        for kind, column in ("release", "releases"), ("deadline", "deadlines"), ("missed", "misses"):
            if any(self._shown(getattr(it, column)) for it in threads):
                lower = f' transform="translate(0 {_BAR if kind == "missed" else 4})"'
                yield f"<g{lower}>{self._mark(kind, x + 5)}</g>" + _text(x + _BAR, self.y, kind)
                x += 2 * _BAR + _CHARACTER * len(kind)
        yield "</g>"


def _text(x: float, y: float, words: str, more: str = "") -> str:
    return f'<text x="{x:.2f}" y="{y}" {more}>{escape(words)}</text>'


def _line(x1: float, y1: float, x2: float, y2: float, colour: str = "#000000") -> str:
    return f'<path d="M{x1:.2f} {y1}L{x2:.2f} {y2}" stroke="{colour}"/>'
