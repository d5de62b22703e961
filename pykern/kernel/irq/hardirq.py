"""Hard interrupts, and the stack of handlers that keeps a CPU from its task."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from pykern.trace.events import Kind

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel

Action = Callable[[], object]


@dataclass(slots=True)
class _Handler:
    then: Action
    remaining: int = 0  # while another runs on top of it


class Interrupts:
    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel
        self.masked = [False for _ in kernel.cpus]
        self.asleep: Callable[[str, Action], None] | None = None  # in suspend, it decides on each line
        self._deferred: list[deque[Action]] = [deque() for _ in kernel.cpus]
        self._stacks: list[list[_Handler]] = [[] for _ in kernel.cpus]

    def deliver(self, cpu: int, interrupt: Action) -> None:
        if self.masked[cpu]:
            self.defer(cpu, interrupt)
        else:
            interrupt()

    def defer(self, cpu: int, interrupt: Action) -> None:
        self._deferred[cpu].append(interrupt)

    def unmask(self, cpu: int) -> None:
        self.masked[cpu] = False
        while self._deferred[cpu] and not self.masked[cpu]:
            self._deferred[cpu].popleft()()

    def handle_irq(self, cpu: int, number: int, name: str, duration: int, actions: Action) -> None:
        """Run a device's handler with interrupts off; then its actions; then the softirqs."""
        kernel = self.kernel
        if self.asleep:
            again = partial(self.handle_irq, cpu, number, name, duration, actions)
            self.asleep(name, partial(self.deliver, cpu, again))
            return

        def irq_exit() -> None:
            actions()
            kernel.queues.record(Kind.IRQ_EXIT, cpu, kernel.rqs[cpu].curr_id, number, 0, 0)
            self.unmask(cpu)
            if not self.masked[cpu]:
                kernel.softirqs.do_softirq(cpu)

        self.masked[cpu] = True
        kernel.queues.record(Kind.IRQ_ENTRY, cpu, kernel.rqs[cpu].curr_id, number, 0, kernel.intern(name))
        self.occupy(cpu, kernel.config.costs.irq + duration, irq_exit)

    def occupy(self, cpu: int, duration: int, then: Action) -> None:
        """Keep the CPU from its task, and from any handler under way, for this long."""
        rq, stack = self.kernel.rqs[cpu], self._stacks[cpu]
        if stack:
            stack[-1].remaining = rq.resume_at - self.kernel.now
            rq.resume_at = self.kernel.now
        stack.append(_Handler(then))
        self.kernel.queues.charge(cpu, duration)
        rq.in_interrupt = True

    def handler_done(self, cpu: int) -> None:
        rq, stack = self.kernel.rqs[cpu], self._stacks[cpu]
        handler = stack.pop()
        if stack:
            rq.resume_at += stack[-1].remaining
        rq.in_interrupt = bool(stack)
        handler.then()
