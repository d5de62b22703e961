"""Elastic periods (Buttazzo, Lipari and Abeni), their damper and their load estimator (Buttazzo, Abeni)."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from math import ceil
from typing import NamedTuple

from pykern.theory.model import RtTask


class Spring(NamedTuple):
    wcet: int
    shortest: int
    longest: int
    elasticity: Fraction  # 0: rigid, at its shortest period

    @classmethod
    def of(cls, task: RtTask) -> "Spring":
        """A task that gives a longest period and no elasticity has 1; without the first it is rigid."""
        longest, elasticity = max(task.traits.longest_period or 0, task.period), task.traits.elasticity
        return cls(
            task.wcet,
            task.period,
            longest,
            Fraction(1) if elasticity is None else elasticity,
        )

    @property
    def least_share(self) -> Fraction:
        return Fraction(self.wcet, self.longest if self.elasticity else self.shortest)

    def rigid_at(self, period: int) -> "Spring":
        return Spring(self.wcet, period, period, Fraction(0))


def compression(springs: Sequence[Spring], target: Fraction) -> Fraction | None:
    """The least x that brings the sum of max(C/Tmax, C/Tmin - xE) within the target, if any does."""
    excess = sum(Fraction(it.wcet, it.shortest) for it in springs) - target
    elastic = [it for it in springs if it.elasticity]
    slope, x = sum(it.elasticity for it in elastic), Fraction(0)
    stops = [((Fraction(c, least) - Fraction(c, most)) / e, e) for c, least, most, e in elastic]
    for stop, elasticity in sorted(stops):  # the sum falls more slowly as each reaches its Tmax
        if excess <= slope * (stop - x):
            return x + max(excess, Fraction(0)) / slope
        excess, x, slope = excess - slope * (stop - x), stop, slope - elasticity
    return x if excess <= 0 else None


def elastic_periods(springs: Sequence[Spring], target: Fraction) -> list[int] | None:
    """Rounded up, so that the sum stays within the target."""
    if (x := compression(springs, target)) is None:
        return None
    shares = (max(Fraction(c, most), Fraction(c, least) - x * e) for c, least, most, e in springs)
    return [
        ceil(it.wcet / share) if share else it.shortest for it, share in zip(springs, shares, strict=True)
    ]


def linear_steps(start: int, end: int, steps: int) -> list[int]:
    return [start + (end - start) * k // steps for k in range(1, steps + 1)]


def exponential_steps(start: int, end: int, steps: int, ratio: Fraction) -> list[int]:
    return [*(end + round((start - end) * float(ratio) ** k) for k in range(1, steps)), end]


@dataclass
class LoadEstimator:
    caution: Fraction  # 0 counts on the mean, and 1 on the longest job so far
    jobs: int = 0
    total: int = 0
    longest: int = 0

    def add(self, work: int) -> None:
        self.jobs, self.total, self.longest = self.jobs + 1, self.total + work, max(self.longest, work)

    @property
    def estimate(self) -> int:
        mean = Fraction(self.total, self.jobs)
        return ceil(mean + self.caution * (self.longest - mean))
