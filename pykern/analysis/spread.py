"""A schedule is chaotic, so a tail figure from one run is a sample. This is how far it may move."""

import math
import re
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pykern.analysis.arrays import Ints
from pykern.analysis.tasks import TaskFigures
from pykern.base.units import SECOND
from pykern.kernel.machine import Config

_DEVIATIONS = 1.645  # either side, for nine samples in ten
_TAIL = re.compile(r"(\w+_)?(p95|p99|max)|longest_wait|delay|response|lateness|tardiness|jitter")


class Spread(NamedTuple):
    """A figure over the repeats of one run."""

    low: float
    median: float
    high: float

    @classmethod
    def of(cls, measured: Iterable[float | None]) -> "Spread | None":
        values = sorted(value for value in measured if value is not None)
        return cls(values[0], values[len(values) // 2], values[-1]) if values else None


def is_tail(figure: str) -> bool:
    return bool(_TAIL.fullmatch(figure))


def repeated(config: Config, number: int, of: int) -> Config:
    """The machine of one repeat. Their starts are spread evenly over a tick, and their seeds count on."""
    return replace(
        config, start=config.start + SECOND * number // (config.hz * of), seed=config.seed + number
    )


def sampling_spread(figure: str, tasks: TaskFigures) -> Spread | None:
    """Of a percentile of latency, from the one run: the count of values below it is binomial."""
    if figure not in ("p95", "p99") or not (summary := tasks.latency_with_open):
        return None
    value, times = getattr(summary, figure), np.append(tasks.latencies, tasks.open_latencies)
    low, high = _interval(times, int(figure[1:]) / 100)
    return Spread(min(low, value), value, max(high, value))


def _interval(times: Ints, share: float) -> tuple[int, int]:
    count = len(times)
    margin = _DEVIATIONS * math.sqrt(count * share * (1 - share))
    ranks = max(math.floor(count * share - margin), 0), min(math.ceil(count * share + margin), count - 1)
    ordered = np.partition(times, ranks)
    return int(ordered[ranks[0]]), int(ordered[ranks[1]])
