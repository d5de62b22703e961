"""Sleeps on high-resolution timers, with their slack; and what becomes of them at low resolution."""

from __future__ import annotations

from functools import partial
from heapq import heappop, heappush
from itertools import count
from typing import TYPE_CHECKING, Final

from pykern.kernel.irq.softirq import BottomHalf
from pykern.kernel.sched.policy import has_exact_timers
from pykern.kernel.task import Task
from pykern.trace.events import Context, Softirq

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel

IN_HARDIRQ: Final = int(Context.HARDIRQ)


class HrTimers:
    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel
        self._highres = kernel.config.highres
        self._irq_cost = kernel.config.costs.irq
        # Timers with slack, for each CPU: (hard expiry, order, soft expiry, task).
        self._loose: list[list[tuple[int, int, int, Task]]] = [[] for _ in kernel.cpus]
        self._last_interrupt = [-1 for _ in kernel.cpus]
        self._order = count()
        # PREEMPT_RT keeps normal tasks' timers, which may be thousands, out of the interrupt.
        self._soft = kernel.config.preempt == "rt"
        self._softirq_raised: set[int] = set()

    def sleep_until(self, task: Task, time: int, device: bool = False) -> None:
        self.start(task, time, device)
        self.kernel.block(task)

    def start(self, task: Task, time: int, device: bool) -> None:
        kernel, cpu = self.kernel, task.entity.cpu
        loose = task.slack or (self._soft and not has_exact_timers(task.scheduling))
        if device or (self._highres and not loose):
            kernel.agenda.at(time, self._fire, (cpu, time, task))
        elif self._highres:
            hard = time + task.slack
            heappush(self._loose[cpu], (hard, next(self._order), time, task))
            if (tick := self._tick_from(time)) < hard:
                kernel.agenda.at(tick, self._fire_on_tick, cpu)
            kernel.agenda.at(hard, self._fire_loose, cpu)
        else:
            self._start_low_resolution(cpu, time, task)

    def cancel_all(self) -> list[tuple[Task, int, bool]]:
        """For a suspend. Gives the arguments of `start`."""
        taken = self.kernel.agenda.withdraw(self._fire, self._fire_low_resolution)
        timers = [(task, time, action == self._fire) for action, (_, time, task) in taken]
        for loose in self._loose:
            timers += [(task, time, False) for _, _, time, task in sorted(loose)]
            loose.clear()
        return timers

    def _start_low_resolution(self, cpu: int, time: int, task: Task) -> None:
        """The kernel wakes a tickless CPU by the precise clock, but expires timers by a coarse one.

        That lags by half a tick on average, so half the time the CPU wakes a tick too soon.
        """
        kernel, hard = self.kernel, time + task.slack
        tick, first_look = (
            self._tick_from(hard),
            self._tick_from(hard - self.kernel.tick_period // 2),
        )
        if kernel.now < first_look < tick:
            kernel.agenda.at(first_look, kernel.queues.tick_cpu, cpu)
        kernel.agenda.at(tick, self._fire_low_resolution, (cpu, time, task))

    def _tick_from(self, time: int) -> int:
        return time + -time % self.kernel.tick_period

    def _fire_low_resolution(self, timer: tuple[int, int, Task]) -> None:
        self.kernel.queues.tick_cpu(timer[0])
        self._fire(timer)

    def _fire_on_tick(self, cpu: int) -> None:
        if self.kernel.rqs[cpu].last_tick == self.kernel.now:
            self._fire((cpu, 0, None))

    def _fire_loose(self, cpu: int) -> None:
        if self._loose[cpu] and self._loose[cpu][0][0] <= self.kernel.now:
            self._fire((cpu, 0, None))

    def _fire(self, timer: tuple[int, int, Task | None]) -> None:
        """hrtimer_interrupt: it also fires the timers that are past their soft expiry."""
        cpu, due, task = timer
        kernel = self.kernel
        if kernel.interrupts.masked[cpu]:
            kernel.interrupts.defer(cpu, partial(self._fire, timer))
            return
        now, loose = kernel.now, self._loose[cpu]
        if self._irq_cost and now not in (self._last_interrupt[cpu], kernel.rqs[cpu].last_tick):
            self._last_interrupt[cpu] = now
            kernel.queues.charge(cpu, self._irq_cost)
        if task:
            kernel.try_to_wake_up(task, cpu, IN_HARDIRQ, 0, now - due)
        if loose and loose[0][2] <= now:
            if not self._soft:
                self._expire_loose(cpu, IN_HARDIRQ)
            elif cpu not in self._softirq_raised:
                self._softirq_raised.add(cpu)
                kernel.softirqs.raise_softirq(cpu, Softirq.HRTIMER, BottomHalf([], self._run_softirq), True)
        if kernel.softirqs.pending[cpu]:
            kernel.softirqs.do_softirq(cpu)

    def _run_softirq(self, cpu: int) -> None:
        self._softirq_raised.remove(cpu)
        self._expire_loose(cpu, Context.SOFTIRQ)

    def _expire_loose(self, cpu: int, context: int) -> None:
        kernel, loose = self.kernel, self._loose[cpu]
        while loose and loose[0][2] <= kernel.now:
            hard, _, _, task = heappop(loose)
            kernel.try_to_wake_up(task, cpu, context, 0, max(0, kernel.now - hard))
