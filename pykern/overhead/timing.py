"""A time that was measured several times over."""

from collections.abc import Iterable
from dataclasses import dataclass
from statistics import quantiles

SAMPLES = 41  # many short ones, so that few are hit by the computer's own scheduler


@dataclass(frozen=True, slots=True)
class Timing:
    median_ns: float
    low_ns: float  # the quartiles, which a busy moment on the computer does not move
    high_ns: float

    @classmethod
    def of(cls, samples: Iterable[float]) -> "Timing":
        low, median, high = (round(max(value, 0), 1) for value in quantiles(samples, n=4))
        return cls(median, low, high)

    @property
    def spread(self) -> float:
        """Half the interquartile range, as a share of the median."""
        return (self.high_ns - self.low_ns) / 2 / self.median_ns if self.median_ns else 0.0
