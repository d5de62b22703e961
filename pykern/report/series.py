"""Plots of the series in a run's extras."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pykern.analysis.run import Run
from pykern.base.units import MS
from pykern.report.page import SCALES, Section, label
from pykern.report.text import printable
from pykern.trace.extras import Series

_BUCKETS = 1500  # each keeps its lowest and its highest value
_MOST_CURVES = 16  # in one plot


def series_sections(runs: Sequence[Run]) -> list[Section]:
    plots: dict[str, list[tuple[Run, Series]]] = {}
    for run in runs:
        for series in run.trace.extras.series:
            if len(series.times):
                plots.setdefault(series.plot, []).append((run, series))
    return [_plot(title, curves) for title, curves in plots.items()]


def _plot(title: str, curves: list[tuple[Run, Series]]) -> Section:
    several = len({run.name for run, _ in curves}) > 1
    layout = {
        "height": 280,
        "showlegend": True,
        "xaxis": {"title": {"text": "ms from the start"}, "exponentformat": "none"},
        "yaxis": {"title": {"text": SCALES[curves[0][1].unit][1].strip(" ()")}, "rangemode": "tozero"},
    }
    data = [_curve(run, series, f"{run.label}: " * several) for run, series in curves[:_MOST_CURVES]]
    note = f"The first {_MOST_CURVES} of {len(curves):,} curves." * (len(curves) > _MOST_CURVES)
    return Section(printable(title), note, figure={"data": data, "layout": layout})


def _curve(run: Run, series: Series, prefix: str) -> dict[str, Any]:
    times = np.append(series.times, max(run.trace.end, series.times[-1])) - run.trace.start
    values = np.append(series.values, series.values[-1]) * SCALES[series.unit][0]
    size = -(-len(values) // _BUCKETS)
    buckets = np.pad(values, (0, -len(values) % size), "edge").reshape(-1, size)
    firsts = np.arange(len(buckets)) * size
    kept = np.unique([0, len(values) - 1, *(firsts + buckets.argmin(1)), *(firsts + buckets.argmax(1))])
    return {
        "name": label(prefix + series.name),
        "mode": "lines",
        "line": {"shape": "hv"},
        "x": (times[kept] / MS).tolist(),
        "y": [float(f"{value:.5g}") if np.isfinite(value) else None for value in values[kept].tolist()],
    }
