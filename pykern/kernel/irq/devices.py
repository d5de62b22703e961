"""The interrupt sources that a workload declares, or that a recording showed."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import cycle
from random import Random
from typing import TYPE_CHECKING

from pykern.base.errors import PykernError
from pykern.kernel.irq.threaded import IRQ_THREAD, ThreadedSoftirqs
from pykern.kernel.task import Call
from pykern.trace.events import Context
from pykern.workload.program import Duration, Run
from pykern.workload.workload import Arrival, Interrupt

if TYPE_CHECKING:
    from pykern.kernel.interpreter import Interpreter

FIRST_DEVICE_IRQ = 16


class Device:
    def __init__(self, interpreter: Interpreter, source: Interrupt, index: int) -> None:
        self.interpreter = interpreter
        self.kernel = interpreter.kernel
        self.source = source
        self.number = FIRST_DEVICE_IRQ + index
        self._random = Random(f"{self.kernel.config.seed}/irq/{source.name}")
        self._arrivals = iter(source.arrivals) if source.interval is None else self._generate(source.interval)
        # What a PREEMPT_RT recording shows in hard interrupts was not threaded, and its threads are tasks.
        was_left_hard = source.interval is None and self.kernel.workload.hints.preempt == "rt"
        softirqs = self.kernel.softirqs
        self._threads = softirqs if isinstance(softirqs, ThreadedSoftirqs) and not was_left_hard else None
        self._expect_next()

    def draw(self, duration: Duration) -> int:
        return duration if isinstance(duration, int) else duration.draw(self._random)

    def _generate(self, interval: Duration) -> Iterator[Arrival]:
        source = self.source
        present = [cpu for cpu in sorted(source.cpus or [0]) if cpu in self.kernel.cpus]
        if not present:
            raise PykernError(
                f"{self.kernel.workload.origin}: interrupt '{source.name}' is bound to CPUs that the machine "
                "lacks; raise --cpus"
            )
        cpus, burst_start = cycle(present), source.delay
        while True:
            time = burst_start
            for _ in range(source.burst):
                yield Arrival(time, next(cpus), self.draw(source.handler), source.actions)
                time += self.draw(source.spacing)
            burst_start += max(1, self.draw(interval))

    def _expect_next(self) -> None:
        if arrival := next(self._arrivals, None):
            due = max(self.kernel.config.start + arrival.time, self.kernel.now)
            self.kernel.agenda.at(due, self._assert_line, arrival)

    def _assert_line(self, arrival: Arrival) -> None:
        interrupts, due = self.kernel.interrupts, self.kernel.now
        cpu = arrival.cpu % len(self.kernel.cpus)  # a recording may be replayed on fewer CPUs
        if self.kernel.board:
            cpu = self.kernel.board.hotplug.serving(cpu)

        def act(context: Context = Context.HARDIRQ) -> bool:
            for action in arrival.actions:
                self.interpreter.perform(action, cpu, context, due, self.draw)
            return True

        def wake_thread(threads: ThreadedSoftirqs) -> None:
            handler = threads.bottom_halves_off(cpu, [Run(arrival.handler)])
            thread = threads.thread(f"irq/{self.number}-{self.source.name}", cpu, IRQ_THREAD)
            thread.give([*handler, Call(lambda task: act(Context.TASK))])

        duration, then = (0, partial(wake_thread, self._threads)) if self._threads else (arrival.handler, act)
        interrupts.deliver(
            cpu, lambda: interrupts.handle_irq(cpu, self.number, self.source.name, duration, then)
        )
        self._expect_next()
