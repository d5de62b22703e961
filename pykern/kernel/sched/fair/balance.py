"""When CPUs balance: at intervals, when they run out of work, and when a busy one kicks the idle ones."""

from __future__ import annotations

from functools import cache
from typing import TYPE_CHECKING, Final

from pykern.kernel.sched.fair.domains import BUSY_FACTOR, NEWIDLE_WINDOW, Domain, build_domains
from pykern.kernel.sched.fair.imbalance import has_reduced_capacity, misfit_task_load
from pykern.kernel.sched.fair.pelt import decay
from pykern.kernel.sched.fair.pull import Idleness, Puller

if TYPE_CHECKING:
    from pykern.kernel.sched.fair.base import FairClass
    from pykern.kernel.sched.fair.cpu import FairCpu

LONGEST_INTERVAL_MS: Final = 100  # for each CPU of the machine


class Balancer:
    def __init__(self, fair: FairClass) -> None:
        self.fair = fair
        self.kernel = kernel = fair.kernel
        self.cpus = fair.fair_cpus
        self._tick_period = kernel.settings.tick_period
        self._jiffies = kernel.now // self._tick_period
        self.domains = build_domains(kernel.config.topology, self.cpus, self._jiffies)
        # For each CPU, the span that shares its last-level cache, if any other does.
        self.caches = [
            next((it.span for it in own[::-1] if it.span.shares_cache), None) for own in self.domains
        ]
        self._max_capacity = max(kernel.capacities)
        self.puller = Puller(fair)
        self._at_random = "NI_RANDOM" in fair.features
        self._interval = cache(self._interval_jiffies)
        self._next_balance = [self._jiffies for _ in self.cpus]
        self._overloaded = False  # some CPU has had two tasks since a balance last found that none had
        self._ticking = False
        self._rt_totals = [0 for _ in self.cpus]
        self._capacities_at = kernel.now

    def tasks_arrived(self, number: int) -> None:
        if not self._overloaded and self.cpus[number].nr_running > 1:
            self._overloaded = True
        if not self._ticking:
            self._ticking = True
            now = self.kernel.now
            self.kernel.agenda.at(now - now % self._tick_period + self._tick_period, self._tick, None)

    def newidle_balance(self, number: int) -> bool:
        """The CPU is about to idle. True if it has found a task instead."""
        cpu = self.cpus[number]
        for domain in self.domains[number]:
            due = domain.last_balance + self._interval(domain.interval_ms, False)
            self._next_balance[number] = min(self._next_balance[number], due)  # it is busy no longer
            if not self._overloaded:
                break
            weight = 1
            if self._at_random:  # a search that seldom finds anything is seldom made
                if self.fair.random.random() * NEWIDLE_WINDOW > 1 + domain.newidle_ratio:
                    domain.count_newidle(0)
                    continue
                weight = round(NEWIDLE_WINDOW / (1 + domain.newidle_ratio))
            pulled = self._load_balance(cpu, domain, Idleness.NEWLY_IDLE)
            domain.count_newidle(weight * pulled)
            if pulled:
                # What came may be a delayed task, which the pick drops. The CPU then looks again.
                return cpu.pick_task() is not None or self.newidle_balance(number)
        return False

    def rebalance_domains(self, cpu: FairCpu) -> None:
        jiffies, next_balance = self._jiffies, []
        for domain in self.domains[cpu.number]:
            speaks = True
            if jiffies >= domain.last_balance + self._interval(domain.interval_ms, not cpu.is_free()):
                domain.last_balance = jiffies
                if speaks := _speaks_for_its_group(cpu, domain):
                    self._load_balance(cpu, domain, Idleness.IDLE if cpu.is_idle() else Idleness.BUSY)
                    self._update_idle_cpu_scan(domain)
                else:
                    domain.back_off(pinned=False)
            next_balance.append(domain.last_balance + self._interval(domain.interval_ms, not cpu.is_free()))
            if not speaks:
                break
        self._next_balance[cpu.number] = min(next_balance)

    def _tick(self, _: None) -> None:
        """All CPUs' ticks fall at this instant. A tickless idle CPU has none, so must be kicked."""
        self._jiffies = jiffies = self.kernel.now // self._tick_period
        self._update_capacities()
        due = [
            cpu
            for cpu, next_balance in zip(self.cpus, self._next_balance, strict=True)
            if next_balance <= jiffies
        ]
        tickless = [cpu for cpu in due if cpu.is_idle()] if self.kernel.config.nohz else []
        kicked = tickless if tickless and self._nohz_balancer_kick() else []
        asleep = set(tickless)
        for cpu in [*(cpu for cpu in due if cpu not in asleep), *kicked]:
            self.rebalance_domains(cpu)
        self._ticking = any(cpu.root.nr_running for cpu in self.cpus)
        if self._ticking:
            self.kernel.agenda.at(self.kernel.now + self._tick_period, self._tick, None)

    def _nohz_balancer_kick(self) -> bool:
        """Does some busy CPU have a reason to wake the idle ones?"""
        busy_caches = set()
        for cpu in self.cpus:
            if not (nr_running := cpu.nr_running):
                continue
            domains = self.domains[cpu.number]
            if nr_running > 1 or (cpu.root.h_nr_running and has_reduced_capacity(cpu, domains[0].span)):
                return True
            if domains[-1].span.asymmetric:
                if misfit_task_load(cpu) and cpu.capacity < self._max_capacity:
                    self._overloaded = True
                    return True
            elif cache := self.caches[cpu.number]:  # its work might be better spread
                if cache in busy_caches:
                    return True
                busy_caches.add(cache)
        return False

    def _load_balance(self, cpu: FairCpu, domain: Domain, idleness: Idleness) -> bool:
        if domain.outermost:
            self._overloaded = any(
                it.nr_running > 1 or (domain.span.asymmetric and misfit_task_load(it)) for it in self.cpus
            )
        return self.puller.load_balance(cpu, domain, idleness)

    def _update_idle_cpu_scan(self, domain: Domain) -> None:
        span = domain.span
        if span is self.caches[span.numbers.start]:
            span.update_idle_cpu_scan(sum(min(cpu.root.avg.util, cpu.capacity_orig) for cpu in span.cpus))

    def _update_capacities(self) -> None:
        """Take off each CPU's capacity the share of recent time that went to real-time tasks."""
        elapsed, self._capacities_at = self.kernel.now - self._capacities_at, self.kernel.now
        kept = decay(elapsed)
        for cpu in self.cpus:
            rt_time = cpu.rq.pressure - self._rt_totals[cpu.number]
            self._rt_totals[cpu.number] += rt_time
            left = max(cpu.capacity_orig * (1 - rt_time / elapsed), 1)
            cpu.capacity = left + (cpu.capacity - left) * kept

    def _interval_jiffies(self, interval_ms: int, busy: bool) -> int:
        """A busy CPU's is a jiffy short, so that the levels do not all fall due on one tick."""
        hz = self.kernel.config.hz
        jiffies = -(-interval_ms * (BUSY_FACTOR if busy else 1) * hz // 1000) - busy
        return max(1, min(jiffies, LONGEST_INTERVAL_MS * len(self.cpus) * hz // 1000))


def _speaks_for_its_group(cpu: FairCpu, domain: Domain) -> bool:
    """A group's first idle CPU balances for it, or else its first CPU."""
    group = domain.own_group.cpus
    return cpu is next((it for it in group if it.is_idle()), group[0])
