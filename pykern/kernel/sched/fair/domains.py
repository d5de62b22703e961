"""Scheduling domains since Linux 5.10: the nested spans that the balancer evens out, split into groups."""

from __future__ import annotations

from typing import TYPE_CHECKING, Final

from pykern.kernel.sched.fair.pelt import FULL_CAPACITY

if TYPE_CHECKING:
    from pykern.kernel.sched.fair.cpu import FairCpu
    from pykern.kernel.topology import Topology

BUSY_FACTOR: Final = 16
MAX_PINNED_INTERVAL_MS: Final = 512
THREADS_IMBALANCE_PCT: Final = 110
IMBALANCE_PCT: Final = 117
CAPACITY_MARGIN: Final = 1.25  # a task fits a CPU with a fifth of it to spare
NOTICEABLY_FASTER: Final = 1.05
NEWIDLE_WINDOW: Final = 1024  # tries, over which the rate of success is taken


class Span:
    """The CPUs of one core, one package or the machine. A single CPU is a span with no groups."""

    def __init__(
        self, cpus: list[FairCpu], groups: list[Span], shares_core: bool, shares_cache: bool
    ) -> None:
        self.cpus = cpus
        self.numbers = range(cpus[0].number, cpus[-1].number + 1)
        self.groups = groups
        self.shares_core, self.shares_cache = shares_core, shares_cache
        self.asymmetric = len({cpu.capacity_orig for cpu in cpus}) > 1
        self.imbalance_pct = THREADS_IMBALANCE_PCT if shares_core else IMBALANCE_PCT
        self.cache_nice_tries = 0 if shares_core else 1  # failures, after which hot tasks are moved too
        self.imbalanced = False  # affinities keep its CPUs from evening out among themselves
        self.nr_idle_scan = len(cpus)  # how many CPUs a wake-up looks at

    def update_idle_cpu_scan(self) -> None:
        """The busier the CPUs, the less a search for an idle one pays. At 85 % it is given up."""
        util = 0.0
        for cpu in self.cpus:
            cpu.root.update_load_avg(None)
            util += min(cpu.root.avg.util, cpu.capacity_orig)
        busy = util / len(self.cpus) / FULL_CAPACITY * self.imbalance_pct / 100
        room = FULL_CAPACITY - min(int(FULL_CAPACITY * busy * busy), FULL_CAPACITY)
        self.nr_idle_scan = len(self.cpus) * room // FULL_CAPACITY


class Domain:
    """One CPU's view of a span."""

    def __init__(self, span: Span, own_group: Span, jiffies: int, outermost: bool) -> None:
        self.span = span
        self.own_group = own_group
        self.outermost = outermost
        self.min_interval_ms = self.interval_ms = len(span.cpus)
        self.last_balance = jiffies
        self.failures = 0
        self.newidle_calls, self.newidle_successes = NEWIDLE_WINDOW // 2, NEWIDLE_WINDOW // 4
        self.newidle_ratio = NEWIDLE_WINDOW // 2

    def other_groups(self) -> list[Span]:
        """Round the ring, from the CPU's own."""
        groups = self.span.groups
        own = (self.own_group.numbers.start - self.span.numbers.start) // len(self.own_group.cpus)
        return groups[own + 1 :] + groups[:own]

    def found_balanced(self, periodic: bool, pinned: bool) -> None:
        self.failures = 0
        if periodic:
            self.back_off(pinned)

    def back_off(self, pinned: bool) -> None:
        if self.interval_ms < (MAX_PINNED_INTERVAL_MS if pinned else 2 * self.min_interval_ms):
            self.interval_ms *= 2

    def count_newidle(self, successes: int) -> None:
        self.newidle_calls += 1
        self.newidle_successes += successes
        if self.newidle_calls >= NEWIDLE_WINDOW:
            self.newidle_ratio = self.newidle_successes
            self.newidle_calls //= 2
            self.newidle_successes //= 2


def build_domains(topology: Topology, cpus: list[FairCpu], jiffies: int) -> list[list[Domain]]:
    """For each CPU, innermost first. A level with a single group has nothing to balance, and is left out."""
    domains: list[list[Domain]] = [[] for _ in cpus]
    groups = [Span([cpu], [], True, True) for cpu in cpus]
    for size in sorted({topology.threads, topology.package_size, topology.cpus} - {1}):
        each = size // len(groups[0].cpus)
        groups = [
            Span(cpus[n * size : (n + 1) * size], groups[n * each : (n + 1) * each],
                 size <= topology.threads, size <= topology.package_size)
            for n in range(len(cpus) // size)
        ]  # fmt: skip
        for span in groups:
            for group in span.groups:
                for number in group.numbers:
                    domains[number].append(Domain(span, group, jiffies, size == len(cpus)))
    return domains


def fits_capacity(util: float, cpu: FairCpu) -> bool:
    return util * CAPACITY_MARGIN < cpu.capacity


def capacity_greater(one: float, other: float) -> bool:
    return one > other * NOTICEABLY_FASTER
