"""When CPUs balance: at intervals, when they run out of work, and when a busy one kicks the idle ones."""

from __future__ import annotations

from random import Random
from typing import TYPE_CHECKING, Final

from pykern.base.units import MS
from pykern.kernel.sched.fair.domains import BUSY_FACTOR, NEWIDLE_WINDOW, Domain, build_domains
from pykern.kernel.sched.fair.imbalance import has_reduced_capacity, misfit_task_load
from pykern.kernel.sched.fair.pelt import decay
from pykern.kernel.sched.fair.pull import Idleness, Puller

if TYPE_CHECKING:
    from pykern.kernel.sched.fair.base import FairClass
    from pykern.kernel.sched.fair.cpu import FairCpu

LONGEST_INTERVAL_MS: Final = 100  # for each CPU of the machine
CAPACITY_INTERVAL: Final = 4 * MS  # short beside the averages' half-life


class Balancer:
    def __init__(self, fair: FairClass) -> None:
        self.fair = fair
        self.kernel = kernel = fair.kernel
        self.cpus = fair.fair_cpus
        self._tick_period = kernel.tick_period
        self._jiffies = kernel.now // self._tick_period
        self.domains = build_domains(kernel.config.topology, self.cpus, self._jiffies)
        # For each CPU, the span that shares its last-level cache, if any other does.
        self.caches = [
            next((it.span for it in own[::-1] if it.span.shares_cache), None) for own in self.domains
        ]
        self.puller = Puller(fair)
        self._flat = len(self.domains[0]) == 1
        self._max_capacity = max(kernel.capacities)
        self._at_random = "NI_RANDOM" in fair.features
        self._random = Random(kernel.config.seed)
        self._hz = kernel.config.hz
        # The jiffy at which each CPU next balances: if it is free then, and if it is busy.
        self._next_balance = [(self._jiffies, self._jiffies) for _ in self.cpus]
        self._overloaded = False  # some CPU has needed help since a balance last found that none did
        self._ticking = False
        self._pressures = [0 for _ in self.cpus]
        self._capacities_at = kernel.now
        self._any_reduced = False

    def tasks_arrived(self, cpu: int) -> None:
        if not self._overloaded and self.cpus[cpu].nr_running > 1:
            self._overloaded = True
        if not self._ticking:
            self._ticking = True
            now = self.kernel.now
            self.kernel.agenda.at(now - now % self._tick_period + self._tick_period, self._tick, None)

    def newidle_balance(self, cpu: int) -> bool:
        """The CPU is about to idle. True if it has found a task instead."""
        if not self._overloaded or not self.kernel.queues.shared.runnable_bands & 1 << self.fair.band:
            return False
        fair_cpu = self.cpus[cpu]
        for domain in self.domains[cpu]:
            weight = 1
            if self._at_random:  # a search that seldom finds anything is seldom made
                if self._random.random() * NEWIDLE_WINDOW > 1 + domain.newidle_ratio:
                    domain.count_newidle(0)
                    continue
                weight = round(NEWIDLE_WINDOW / (1 + domain.newidle_ratio))
            pulled = self._load_balance(fair_cpu, domain, Idleness.NEWLY_IDLE)
            domain.count_newidle(weight * pulled)
            self._set_next_balance(cpu)
            if pulled:
                # What came may have been a delayed task, and have left. The CPU then looks again.
                return fair_cpu.root.nr_running > 0 or self.newidle_balance(cpu)
        return False

    def rebalance_domains(self, cpu: FairCpu) -> None:
        """From the inside out, for as long as the CPU speaks for its group."""
        for domain in self.domains[cpu.number]:
            if self._jiffies < self._due(domain, busy=not cpu.is_free()):
                continue
            domain.last_balance = self._jiffies
            if not self._speaks_for_its_group(cpu, domain):
                domain.back_off(pinned=False)
                break
            self._load_balance(cpu, domain, Idleness.IDLE if cpu.is_idle() else Idleness.BUSY)
            if domain.span is self.caches[cpu.number]:
                domain.span.update_idle_cpu_scan()
        self._set_next_balance(cpu.number)

    def _due(self, domain: Domain, busy: bool) -> int:
        return domain.last_balance + self._interval_jiffies(domain.interval_ms, busy)

    def _set_next_balance(self, cpu: int) -> None:
        domains = self.domains[cpu]
        if_free = min([self._due(domain, False) for domain in domains])
        self._next_balance[cpu] = if_free, min([self._due(domain, True) for domain in domains])

    def _tick(self, _: None) -> None:
        """All CPUs' ticks fall at this instant. A tickless idle CPU has none, so must be kicked."""
        kernel = self.kernel
        self._jiffies = jiffies = kernel.now // self._tick_period
        if kernel.now - self._capacities_at >= CAPACITY_INTERVAL:
            self._update_capacities()
        tickless, any_tasks = [], False
        for cpu in self.cpus:
            if cpu.root.nr_running:
                any_tasks = True
            if_free, if_busy = self._next_balance[cpu.number]
            if jiffies < if_free:
                continue
            if kernel.config.nohz and cpu.is_idle():
                tickless.append(cpu)
            elif jiffies >= if_busy or cpu.is_free():
                self.rebalance_domains(cpu)
        if tickless and self._nohz_balancer_kick():
            for cpu in tickless:
                self.rebalance_domains(cpu)
        self._ticking = any_tasks
        if any_tasks:
            kernel.agenda.at(kernel.now + self._tick_period, self._tick, None)

    def _nohz_balancer_kick(self) -> bool:
        """Does some busy CPU have a reason to wake the idle ones?"""
        lone_task = not self._overloaded and self.kernel.queues.shared.busy_cpus < 2
        if lone_task and not self._any_reduced and not self.fair.asymmetric:
            return False
        busy_caches = set()
        for cpu in self.cpus:
            if not (nr_running := cpu.nr_running):
                continue
            span = self.domains[cpu.number][0].span
            if nr_running > 1 or (cpu.root.h_nr_running and has_reduced_capacity(cpu, span)):
                return True
            if self.fair.asymmetric:
                if cpu.capacity < self._max_capacity and misfit_task_load(cpu):
                    self._overloaded = True
                    return True
            elif cache := self.caches[cpu.number]:  # its work might be better spread
                if cache in busy_caches:
                    return True
                busy_caches.add(cache)
        return False

    def _load_balance(self, cpu: FairCpu, domain: Domain, idleness: Idleness) -> bool:
        if domain.outermost:
            self._overloaded = self._any_needs_help()
        if self._flat and not self._overloaded and not self._any_reduced:  # a closer look would find the same
            domain.found_balanced(idleness is not Idleness.NEWLY_IDLE, pinned=False)
            return False
        return self.puller.load_balance(cpu, domain, idleness)

    def _any_needs_help(self) -> bool:
        asymmetric = self.fair.asymmetric
        return any(cpu.nr_running > 1 or (asymmetric and misfit_task_load(cpu)) for cpu in self.cpus)

    def _update_capacities(self) -> None:
        """Take off each CPU's capacity the share of recent time that went to higher classes."""
        elapsed, self._capacities_at = self.kernel.now - self._capacities_at, self.kernel.now
        kept, self._any_reduced = decay(elapsed), False
        for cpu in self.cpus:
            taken = cpu.rq.pressure - self._pressures[cpu.number]
            if taken or cpu.capacity < cpu.capacity_orig:
                self._pressures[cpu.number] += taken
                left = max(cpu.capacity_orig * (1 - taken / elapsed), 1)
                cpu.capacity = left + (cpu.capacity - left) * kept
                if cpu.capacity > cpu.capacity_orig - 1:
                    cpu.capacity = float(cpu.capacity_orig)
                self._any_reduced |= has_reduced_capacity(cpu, self.domains[cpu.number][0].span)

    def _interval_jiffies(self, interval_ms: int, busy: bool) -> int:
        """A busy CPU's is a jiffy short, so that the levels do not all fall due on one tick."""
        hz = self._hz
        jiffies = -(-interval_ms * (BUSY_FACTOR if busy else 1) * hz // 1000) - busy
        return max(1, min(jiffies, LONGEST_INTERVAL_MS * len(self.cpus) * hz // 1000))

    def _speaks_for_its_group(self, cpu: FairCpu, domain: Domain) -> bool:
        """A group's first idle CPU balances for it, or else its first CPU."""
        group, board = domain.own_group.cpus, self.kernel.board
        if len(group) == 1:
            return True
        online = [it for it in group if not board or it.number in board.hotplug.online] or group
        return cpu is next((it for it in online if it.is_idle()), online[0])
