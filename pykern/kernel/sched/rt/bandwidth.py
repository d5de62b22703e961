"""Real-time throttling: each CPU's runtime in a period, and borrowing between CPUs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from pykern.base.units import FOREVER, US
from pykern.kernel.sched.rt.queue import THROTTLED, RtRq
from pykern.kernel.task import Task
from pykern.trace.reasons import Reason

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel


class RtBandwidth:
    def __init__(self, kernel: Kernel, rt_rqs: Sequence[RtRq], waiting: Callable[[int], list[Task]]) -> None:
        tunables, scheduler = kernel.config.tunables, kernel.config.scheduler
        self.kernel = kernel
        self.rt_rqs = rt_rqs
        self.period = tunables.sched_rt_period_us * US
        self._waiting = waiting
        self._sharing = "RT_RUNTIME_SHARE" in tunables.features
        self._unlimited = tunables.sched_rt_runtime_us < 0 or not scheduler.throttles_rt
        self._timer_running = False
        # Periods count from boot. A workload that does not say when it starts begins half way through one.
        from_boot = self.period // 2 if kernel.workload.hints.uptime is None else 0
        self._phase = from_boot if scheduler.rt_periods_from_boot else None
        self._runtimes = [0 for _ in kernel.cpus]
        for cpu in () if self._unlimited else kernel.cpus:
            self._grant(cpu, tunables.sched_rt_runtime_us * US)

    def start_period_timer(self) -> None:
        if not self._timer_running and not self._unlimited:
            self._timer_running = True
            now = self.kernel.now
            if self._phase is None:
                self._phase = now
            self.kernel.agenda.at(
                now + self.period - (now - self._phase) % self.period, self._end_period, None
            )

    def runtime_exceeded(self, cpu: int) -> None:
        kernel, rq = self.kernel, self.rt_rqs[cpu]
        if rq.rt_time <= rq.rt_runtime or rq.throttled:
            return
        self.balance_runtime(cpu)
        if rq.rt_time > rq.rt_runtime:
            rq.throttled = True
            kernel.queues.resched(cpu, THROTTLED)
            for task in self._waiting(cpu):
                kernel.explain(task, THROTTLED)

    def balance_runtime(self, cpu: int) -> None:
        """Take 1/CPUs of what each other CPU has to spare, up to a whole period."""
        rqs = self.rt_rqs
        if not self._sharing or rqs[cpu].rt_time <= self._runtimes[cpu]:
            return
        for lender in self.kernel.cpus:
            spare = (self._runtimes[lender] - rqs[lender].rt_time) // len(rqs)
            if (loan := min(spare, self.period - self._runtimes[cpu])) > 0:
                self._grant(lender, -loan)
                self._grant(cpu, loan)

    def _grant(self, cpu: int, runtime: int) -> None:
        self._runtimes[cpu] += runtime
        self.rt_rqs[cpu].rt_runtime = self._runtimes[cpu] if self._runtimes[cpu] < self.period else FOREVER

    def _end_period(self, _: None) -> None:
        kernel = self.kernel
        for cpu, rq in enumerate(self.rt_rqs):
            if rq.throttled:
                self.balance_runtime(cpu)
            rq.rt_time -= min(rq.rt_time, self._runtimes[cpu])
            if rq.throttled and rq.rt_time < self._runtimes[cpu]:
                rq.throttled = False
                if rq.nr_running:
                    kernel.queues.resched(cpu, Reason.HIGHER_PRIORITY)
        self._timer_running = False
        if any(rq.rt_time or rq.nr_running for rq in self.rt_rqs):
            self.start_period_timer()
