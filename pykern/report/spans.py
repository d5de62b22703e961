"""The spans that tasks mark with atrace, such as frames, as a table and as JSON."""

from collections.abc import Sequence
from typing import Any

from pykern.analysis.run import Run
from pykern.analysis.summary import Summary
from pykern.base.units import format_time
from pykern.report.page import Cell, Section, Table
from pykern.report.text import printable

_FRAMES = ("Choreographer#doFrame", "DrawFrame")  # what Android users look for first


def spans_data(run: Run) -> list[dict[str, Any]]:
    return [
        {"name": name, "count": span.wakeups, "duration_ns": span.latency and span.latency._asdict()}
        for name, span in run.spans.items()
    ]


def spans_sections(runs: Sequence[Run], most: int | None, name_width: int) -> list[Section]:
    """One table, if there are spans. Frames come first, then those that took the most time."""
    totals = {name: int(span.latencies.sum()) for run in reversed(runs) for name, span in run.spans.items()}
    names = sorted(totals, key=lambda name: (not name.startswith(_FRAMES), -totals[name]))
    several = len(runs) > 1
    rows = [
        [_clipped(printable(name), name_width), *[run.label] * several, *_cells(run, name)]
        for name in names[:most]
        for run in runs
    ]
    note = "How long each took, from its atrace markers."
    note += f" --json has all {len(names):,}." * (len(names[:most]) < len(names))
    table = Table(["span", *["run"] * several, "count", *Summary._fields], rows)
    return [Section("Spans", note, table=table)] if rows else []


def _clipped(name: str, width: int) -> str:
    return name if len(name) <= width else name[: width - 3] + "..."


def _cells(run: Run, name: str) -> list[str | Cell]:
    if not (span := run.spans.get(name)) or not span.latency:
        return [Cell("-")] * (1 + len(Summary._fields))
    return [Cell(f"{span.wakeups:,}", span.wakeups), *(Cell(format_time(it), it) for it in span.latency)]
