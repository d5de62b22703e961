"""The five-level timer wheel, in jiffies."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Generic, TypeVar

ROOT_BITS, LEVEL_BITS, LEVELS = 8, 6, 5
_SHIFTS = (0, *(ROOT_BITS + LEVEL_BITS * level for level in range(LEVELS - 1)))  # jiffies to a slot
_SLOTS = (1 << ROOT_BITS, *[1 << LEVEL_BITS] * (LEVELS - 1))
_T = TypeVar("_T")


def apply_slack(now: int, expires: int) -> int:
    """Let a far timer be up to 0.4 % late, at the roundest jiffy in reach, to share a wake-up."""
    latest = expires + (expires - now) // 256
    spare_bits = max((expires ^ latest).bit_length() - 1, 0)
    return latest >> spare_bits << spare_bits


class TimerWheel(Generic[_T]):
    """Near timers have a slot for each jiffy. Far ones share coarser slots, and cascade as they near."""

    def __init__(self, now: int) -> None:
        self.jiffies = now  # the next to be run
        self.levels: list[defaultdict[int, list[tuple[int, _T]]]] = [defaultdict(list) for _ in _SLOTS]

    def add(self, expires: int, item: _T) -> None:
        distance = min(max(expires - self.jiffies, 0), (_SLOTS[-1] << _SHIFTS[-1]) - 1)
        level = next(n for n in range(LEVELS) if distance < _SLOTS[n] << _SHIFTS[n])
        slot = (self.jiffies + distance >> _SHIFTS[level]) % _SLOTS[level]
        self.levels[level][slot].append((expires, item))

    def run(self, now: int) -> Iterator[tuple[int, _T]]:
        """Turn the wheel up to and including `now`, and give the timers that expire."""
        while self.jiffies <= now:
            self._cascade()
            yield from self.levels[0].pop(self.jiffies % _SLOTS[0], ())
            # Nothing happens until the finest level in use moves on to its next slot.
            shift = next((shift for shift, level in zip(_SHIFTS, self.levels, strict=True) if level), 62)
            self.jiffies = min((self.jiffies >> shift) + 1 << shift, now + 1)

    def _cascade(self) -> None:
        for level in range(1, LEVELS):
            if self.jiffies % (1 << _SHIFTS[level]):
                return
            for timer in self.levels[level].pop((self.jiffies >> _SHIFTS[level]) % _SLOTS[level], ()):
                self.add(*timer)
