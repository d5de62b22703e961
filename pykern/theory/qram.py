"""Q-RAM: the most weighted utility that the resources can buy. Rajkumar, Lee, Lehoczky and Siewiorek."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pykern.base.errors import missing_extra

_SCALE = 1e6  # of the solver's rows, whose tolerance is absolute
_FINEST_MIX = 10**9  # of two levels


class Point(NamedTuple):
    needs: tuple[Fraction, ...]  # of each resource, the CPU first
    utility: Fraction


@dataclass(frozen=True)
class Curve:
    weight: int
    points: Sequence[Point]  # from its minimum up
    continuous: bool = False  # the points are joined by lines

    @property
    def slopes(self) -> list[Fraction]:
        return [(b.utility - a.utility) / (b.needs[0] - a.needs[0]) for a, b in pairwise(self.points)]

    @property
    def concave(self) -> bool:
        return all(a >= b for a, b in pairwise(self.slopes))


def allocate(curves: Sequence[Curve], capacities: Sequence[Fraction]) -> list[Point] | None:
    """What each gets. None if the minimums do not fit."""
    if not _fits([curve.points[0] for curve in curves], capacities):
        return None
    if _fits(best := [curve.points[-1] for curve in curves], capacities):
        return best
    if len(capacities) == 1 and all(curve.continuous and curve.concave for curve in curves):
        return _by_slope(curves, capacities[0])
    return _by_knapsack(curves, capacities)


def total_utility(curves: Sequence[Curve], points: Sequence[Point]) -> Fraction:
    return sum((curve.weight * it.utility for curve, it in zip(curves, points, strict=True)), Fraction(0))


def _fits(points: Sequence[Point], capacities: Sequence[Fraction]) -> bool:
    return all(sum(point.needs[n] for point in points) <= most for n, most in enumerate(capacities))


def _by_slope(curves: Sequence[Curve], capacity: Fraction) -> list[Point]:
    given = [curve.points[0] for curve in curves]
    left = capacity - sum(point.needs[0] for point in given)
    segments = [
        (-it.weight * slope, n, k) for n, it in enumerate(curves) for k, slope in enumerate(it.slopes)
    ]
    for steepness, n, k in sorted(segments):
        (share,), utility = given[n]
        more = min(left, curves[n].points[k + 1].needs[0] - share)
        given[n], left = Point((share + more,), utility - more * steepness / curves[n].weight), left - more
    return given


def _by_knapsack(curves: Sequence[Curve], capacities: Sequence[Fraction]) -> list[Point]:
    """Each takes one of its points in all; a continuous one may take parts of several."""
    try:
        from scipy.optimize import Bounds, LinearConstraint, milp
        from scipy.sparse import csr_array
    except ImportError:
        raise missing_extra("Q-RAM with discrete levels or several resources", "theory") from None
    owners, points = zip(
        *((n, point) for n, curve in enumerate(curves) for point in curve.points), strict=True
    )
    gains = np.array([float(curves[n].weight * it.utility) for n, it in zip(owners, points, strict=True)])
    one_each = LinearConstraint(csr_array((np.ones(len(points)), (owners, range(len(points))))), 1, 1)
    needs = np.array([point.needs for point in points], float).T * _SCALE
    for margin in (0, 1, 100):  # the solver works in floats, and may overfill by a hair
        solved = milp(
            -gains,
            constraints=[one_each, LinearConstraint(needs, ub=np.array(capacities, float) * _SCALE - margin)],
            integrality=[not curves[n].continuous for n in owners],
            bounds=Bounds(0, 1),
            options={"mip_rel_gap": 0, "node_limit": 10_000},
        )
        if solved.x is not None:
            parts = iter(solved.x.tolist())
            given = [_mixed(curve, [next(parts) for _ in curve.points]) for curve in curves]
            if _fits(given, capacities):
                return given
    return [curve.points[0] for curve in curves]


def _mixed(curve: Curve, parts: Sequence[float]) -> Point:
    if not curve.continuous:
        return curve.points[int(np.argmax(parts))]
    exact = [Fraction(max(part, 0)).limit_denominator(_FINEST_MIX) for part in parts]
    columns = zip(*((*point.needs, point.utility) for point in curve.points), strict=True)
    *needs, utility = (sum(map(Fraction.__mul__, exact, it), Fraction(0)) / sum(exact) for it in columns)
    return Point(tuple(needs), utility)
