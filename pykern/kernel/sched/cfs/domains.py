"""Scheduling domains: the nested spans of CPUs that the balancer evens out, each split into groups."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Final

from pykern.base.units import SECOND
from pykern.kernel.machine import Config
from pykern.kernel.topology import Topology, nested_spans

BUSY_FACTOR: Final = 64  # a busy CPU balances this much less often: it has better things to do
MIN_INTERVAL_MS: Final = 1


@dataclass(frozen=True, slots=True)
class Level:
    max_interval_ms: int
    imbalance_pct: int  # a smaller difference is not worth the cold caches
    cache_nice_tries: int  # failures before even cache-hot tasks are moved
    busy_index: int  # into cpu_load, from 1; 0 is the load right now
    idle_index: int

    @property
    def placement_pct(self) -> int:
        """Half the balancer's margin, so that it will not at once undo a placement."""
        return 100 + (self.imbalance_pct - 100) // 2


THREADS = Level(max_interval_ms=2, imbalance_pct=110, cache_nice_tries=0, busy_index=0, idle_index=0)
CORES = Level(max_interval_ms=4, imbalance_pct=125, cache_nice_tries=1, busy_index=2, idle_index=0)
PACKAGES = Level(max_interval_ms=4, imbalance_pct=125, cache_nice_tries=1, busy_index=2, idle_index=1)


@dataclass(slots=True)
class Domain:
    """One CPU's view of one level."""

    level: Level
    span: range
    own_group: range
    last_balance: int  # in jiffies
    interval_ms: int
    failures: int = 0

    def groups(self) -> Iterator[range]:
        """The CPU's own group, then the others round the ring."""
        size, own = len(self.own_group), self.own_group.start
        for first in chain(range(own, self.span.stop, size), range(self.span.start, own, size)):
            yield range(first, first + size)


def domains_of(topology: Topology, cpu: int, jiffies: int) -> list[Domain]:
    """Innermost first. A level with a single group has nothing to balance, and is left out.

    A machine that has been at rest has backed off to the longest interval.
    """
    around = nested_spans(topology, cpu)
    levels = zip((THREADS, CORES, PACKAGES), around[1:], around, strict=False)
    return [
        Domain(level, span, group, jiffies, level.max_interval_ms)
        for level, span, group in levels
        if span != group
    ]


def interval_jiffies(hz: int, cpus: int, interval_ms: int) -> int:
    return max(1, min(-(-interval_ms * hz // 1000), hz * cpus // 10))


def longest_balance_interval(config: Config) -> int:
    """In ns, for a busy CPU that keeps finding nothing to move."""
    return interval_jiffies(config.hz, config.cpus, CORES.max_interval_ms * BUSY_FACTOR) * (
        SECOND // config.hz
    )
