"""Per-entity load tracking (PELT): averages in which what happened 32 ms ago counts half.

The kernel sums a geometric series over periods of 1,024 us, in fixed point. This is the curve that
the series follows. Decay is linear, so a queue's average is the sum of its entities', and a task
that migrates takes its part along.
"""

from math import exp, log
from typing import Final

FULL_CAPACITY: Final = 1024  # the fastest CPU's, and the utilisation of a task that keeps it busy
HALF_LIFE: Final = 32 * 1024 * 1024
DECAY_RATE: Final = -log(2) / HALF_LIFE
RESOLUTION: Final = 10_000  # a shorter spell, such as from a wake-up to its switch, counts towards the next


def decay(elapsed: int) -> float:
    """The share of an average that is left after this long."""
    return exp(elapsed * DECAY_RATE)


class SchedAvg:
    def __init__(self, now: int) -> None:
        self.time = now
        self.load = 0.0  # weight, while queued: what the balancer evens out once CPUs are full
        self.runnable = 0.0  # FULL_CAPACITY for each task that runs or waits: it shows contention
        self.util = 0.0  # the CPU's capacity, while running: it shows what room is left

    def update(self, now: int, load: int, runnable: int, util: int) -> None:
        """Follow three signals, which have had these values since the last update."""
        kept = exp((now - self.time) * DECAY_RATE)
        self.time = now
        self.load = load + (self.load - load) * kept
        self.runnable = runnable + (self.runnable - runnable) * kept
        self.util = util + (self.util - util) * kept

    def update_load(self, now: int, load: int) -> None:
        self.load = load + (self.load - load) * exp((now - self.time) * DECAY_RATE)
        self.time = now

    def add(self, load: float, runnable: float, util: float) -> None:
        """A task has come with its history or, with negative amounts, has left."""
        self.load = max(self.load + load, 0.0)
        self.runnable = max(self.runnable + runnable, 0.0)
        self.util = max(self.util + util, 0.0)
