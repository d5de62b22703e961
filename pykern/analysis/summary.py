"""Five numbers for a set of times."""

from typing import NamedTuple

import numpy as np

from pykern.analysis.arrays import Ints


class Summary(NamedTuple):
    """In ns. A percentile is one of the values: the lowest that more than that share do not exceed."""

    mean: int
    p50: int
    p95: int
    p99: int
    max: int


def summarise(times: Ints) -> Summary | None:
    if not (count := len(times)):
        return None
    ordered = np.sort(times)
    p50, p95, p99 = (int(ordered[count * percent // 100]) for percent in (50, 95, 99))
    return Summary(round(float(ordered.mean())), p50, p95, p99, int(ordered[-1]))
