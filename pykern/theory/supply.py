"""How much CPU time a partition is sure of: Mok, Feng and Chen; Lipari and Bini; Shin and Lee."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import accumulate
from math import ceil, floor
from typing import Protocol


class Supply(Protocol):
    @property
    def alpha(self) -> Fraction:
        """Its share of the CPU."""

    @property
    def delta(self) -> Fraction:
        """The least delay with sbf(L) >= alpha (L - delta) for all L."""

    @property
    def cycle(self) -> int: ...

    def sbf(self, length: int) -> int:
        """The least supply in any window of this length."""


@dataclass(frozen=True)
class Speed:
    """A private CPU."""

    alpha: Fraction = Fraction(1)
    delta = Fraction(0)
    cycle = 1

    def sbf(self, length: int) -> int:
        return length * self.alpha.numerator // self.alpha.denominator


WHOLE_CPU = Speed()


@dataclass(frozen=True)
class HardServer:
    budget: int
    cycle: int

    @classmethod
    def for_interface(cls, alpha: Fraction, delta: int) -> "HardServer":
        """Rounded so as to supply no less."""
        period = max(floor(delta / (2 * (1 - alpha))), 1) if alpha < 1 else delta
        return cls(ceil(alpha * period), period)

    @property
    def alpha(self) -> Fraction:
        return Fraction(self.budget, self.cycle)

    @property
    def delta(self) -> Fraction:
        """One budget comes as early as it can, and the next as late."""
        return Fraction(2 * (self.cycle - self.budget))

    def sbf(self, length: int) -> int:
        periods, rest = divmod(max(0, length - 2 * (self.cycle - self.budget)), self.cycle)
        return periods * self.budget + min(self.budget, rest)


@dataclass(frozen=True)
class Slots:
    """A table that repeats. The slots are in order, and apart."""

    slots: Sequence[tuple[int, int]]
    cycle: int

    @cached_property
    def _before(self) -> list[int]:
        return list(accumulate((end - start for start, end in self.slots), initial=0))

    @property
    def alpha(self) -> Fraction:
        return Fraction(self._before[-1], self.cycle)

    @cached_property
    def delta(self) -> Fraction:
        """The supply is furthest ahead of its line as a slot ends, and furthest behind as one starts."""
        ahead = max(self.supplied(end) / self.alpha - end for _, end in self.slots)
        return ahead + max(start - self.supplied(start) / self.alpha for start, _ in self.slots)

    def supplied(self, time: int) -> int:
        """From 0 to this time."""
        cycles, rest = divmod(time, self.cycle)
        begun = bisect_right(self.slots, (rest, self.cycle))
        to_come = max(0, self.slots[begun - 1][1] - rest) if begun else 0
        return cycles * self._before[-1] + self._before[begun] - to_come

    def sbf(self, length: int) -> int:
        """The worst windows open as a slot ends."""
        return min(self.supplied(end + length) - self.supplied(end) for _, end in self.slots)


def time_to_supply(supply: Supply, work: int) -> int:
    """The shortest window that is sure to hold this much."""
    low, high = ceil(work / supply.alpha), ceil(work / supply.alpha + supply.delta)
    return low + bisect_right(range(low, high), work - 1, key=supply.sbf)
