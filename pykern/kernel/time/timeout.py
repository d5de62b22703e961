"""Sleeps that count in jiffies, and end in the TIMER softirq."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pykern.kernel.irq.softirq import BottomHalf
from pykern.kernel.task import Task
from pykern.kernel.time.wheel import TimerWheel, apply_slack
from pykern.trace.events import Context, Softirq

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel


class Timeouts:
    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel
        self._period = kernel.tick_period
        self._expiry = kernel.config.scheduler.timer_expiry or _slack_expiry
        self._wheels: dict[int, TimerWheel[Task]] = {}

    @property
    def jiffies(self) -> int:
        return self.kernel.now // self._period

    def schedule_timeout(self, task: Task, timeout: int) -> None:
        self.start(task, self._expiry(self.jiffies, max(timeout, 1)) - self.jiffies)
        self.kernel.block(task)

    def start(self, task: Task, jiffies: int) -> None:
        cpu, expires = task.entity.cpu, self.jiffies + jiffies
        if cpu not in self._wheels:
            self._wheels[cpu] = TimerWheel(self.jiffies)
        self._wheels[cpu].add(expires, task)
        self.kernel.agenda.at(expires * self._period, self._tick, cpu)

    def cancel_all(self) -> list[tuple[Task, int]]:
        """For a suspend. Gives the arguments of `start`."""
        self.kernel.agenda.withdraw(self._tick)
        slots = [slot for wheel in self._wheels.values() for level in wheel.levels for slot in level.values()]
        left = [(task, max(expires - self.jiffies, 1)) for slot in slots for expires, task in slot]
        for slot in slots:
            slot.clear()
        return left

    def _tick(self, cpu: int) -> None:
        """Every tick raises the softirq in the kernel; here only those that will find a timer do."""
        kernel = self.kernel
        kernel.queues.tick_cpu(cpu)
        kernel.softirqs.raise_softirq(cpu, Softirq.TIMER, BottomHalf([], self._run_timers), in_interrupt=True)
        kernel.interrupts.deliver(cpu, lambda: kernel.softirqs.do_softirq(cpu))

    def _run_timers(self, cpu: int) -> None:
        for expires, task in self._wheels[cpu].run(self.jiffies):
            self.kernel.try_to_wake_up(
                task, cpu, Context.SOFTIRQ, late=self.kernel.now - expires * self._period
            )


def _slack_expiry(now: int, timeout: int) -> int:
    return apply_slack(now, now + timeout)
