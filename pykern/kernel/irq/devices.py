"""The interrupt sources that a workload declares, or that a recording showed."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import cycle
from random import Random
from typing import TYPE_CHECKING

from pykern.base.errors import PykernError
from pykern.trace.events import Context
from pykern.workload.program import Duration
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

        def act() -> None:
            for action in arrival.actions:
                self.interpreter.perform(action, cpu, Context.HARDIRQ, due, self.draw)

        interrupts.deliver(
            cpu, lambda: interrupts.handle_irq(cpu, self.number, self.source.name, arrival.handler, act)
        )
        self._expect_next()
