"""A transfer takes memory cycles from every CPU."""

from pykern.kernel.interpreter import Interpreter
from pykern.kernel.platform.base import Source


class Dma(Source):
    def __init__(self, interpreter: Interpreter) -> None:
        super().__init__(interpreter)
        self._transfers = 0
        self._speeds: list[tuple[int, int]] = []  # of each CPU: before, and during

    def transfer(self, start: int, end: int) -> None:
        self.kernel.agenda.at(start, self._begin, None)
        self.kernel.agenda.at(end, self._end, None)

    def _begin(self, _: None) -> None:
        self._transfers += 1
        if self._transfers == 1:
            left = 1 - self.settings.dma_slowdown
            self._speeds = [(rq.speed, max(round(rq.speed * left), 1)) for rq in self.kernel.rqs]
            for cpu, (_before, during) in enumerate(self._speeds):
                self.kernel.queues.set_speed(cpu, during)

    def _end(self, _: None) -> None:
        self._transfers -= 1
        for cpu, (before, during) in enumerate(() if self._transfers else self._speeds):
            if self.kernel.rqs[cpu].speed == during:  # else its frequency has changed meanwhile
                self.kernel.queues.set_speed(cpu, before)
