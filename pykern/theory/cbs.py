"""What a constant bandwidth server promises a task whose period is a multiple of its own: Abeni, Buttazzo."""

from collections.abc import Iterable, Iterator
from math import erf, exp, sqrt

import numpy as np

from pykern.workload.program import Distribution

_GRID = 200  # steps in the service of one task period; work is rounded up to these
_LONGEST_BACKLOG = 40  # in task periods; the chance of more counts as a miss
_MOST_JOBS = 3000
_SETTLED = 1e-9


def response_bounds(lengths: Iterable[int], budget: int, server_period: int, period: int) -> Iterator[int]:
    backlog = 0
    for length in lengths:
        backlog = max(0, backlog - budget * (period // server_period)) + length
        yield -(-backlog // budget) * server_period


def miss_chance(work: Distribution, budget: int, server_period: int, period: int, deadline: int) -> float:
    """An upper bound, from the backlog's distribution in the long run."""
    step = budget * (period // server_period) / _GRID
    size, in_time = _GRID * _LONGEST_BACKLOG, int(budget * (deadline // server_period) / step + _SETTLED)
    lengths = np.diff([0, *(_at_most(work, n * step) for n in range(min(int(work.high / step) + 2, size)))])
    backlog = np.zeros(size)
    backlog[0] = 1
    for _ in range(_MOST_JOBS):
        carried = np.concatenate(([backlog[: _GRID + 1].sum()], backlog[_GRID + 1 :]))
        after = np.fft.irfft(np.fft.rfft(carried, 2 * size) * np.fft.rfft(lengths, 2 * size))[:size]
        if np.abs(after - backlog).sum() < _SETTLED:
            return float(np.clip(1 - after[: in_time + 1].sum(), 0, 1))
        backlog = after
    return 1.0  # the backlog grows without end, or nearly


def _at_most(work: Distribution, time: float) -> float:
    """The chance that a job takes no longer."""
    if not work.low <= time < work.high:
        return float(time >= work.high)
    if work.shape == "uniform":
        return (time - work.low) / (work.high - work.low)
    if work.shape == "exponential":
        return 1 - exp(-time / work.mean) if work.mean else 1
    return (
        (1 + erf((time - work.mean) / (work.deviation * sqrt(2)))) / 2
        if work.deviation
        else time >= work.mean
    )
