"""Emulating changes within a time budget: once for the search, and several times more to confirm."""

import time
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace

from pykern.batch.plan import Plan, Trial
from pykern.batch.workers import Workers
from pykern.kernel.machine import Machine
from pykern.tuning.change import Change
from pykern.tuning.measure import Measure, Measurement
from pykern.workload.workload import Workload

_CLUSTER_WIDTH = 16


class OutOfTime(Exception):
    pass


@dataclass
class Trials:
    workload: Workload
    measure: Measure
    workers: Workers
    searched: Machine  # the offset and seed that the search sees
    fresh: Sequence[Machine]  # and those that it does not
    deadline: float  # on time.monotonic()
    seconds_a_run: float
    tell: Callable[[], None]  # after each run
    runs: int = 0
    _errors: dict[str, str] = field(default_factory=dict)
    _done: dict[str, Measurement | None] = field(default_factory=dict)

    @property
    def width(self) -> int:
        """How many run at once."""
        return _CLUSTER_WIDTH if self.workers.client else self.workers.jobs

    def affords(self, runs: int) -> bool:
        return time.monotonic() + -(-runs // self.width) * self.seconds_a_run <= self.deadline

    def probe(self, changes: Sequence[Change]) -> list[Measurement | None]:
        """None for a change that the kernel would refuse, or that leads to a deadlock."""
        return self._run([change.trial(self.searched) for change in changes])

    def confirm(self, change: Change, stop_early: bool = True) -> list[Measurement | None]:
        """Its runs on the fresh machines, up to the first round with one that misses."""
        trials = [change.trial(machine) for machine in self.fresh]
        found: list[Measurement | None] = []
        for first in range(0, len(trials), self.width):
            found += self._run(trials[first : first + self.width])
            if stop_early and not all(it and it.met for it in found):
                break
        return found

    def error(self, change: Change, machine: Machine) -> str:
        """Why that run gave nothing."""
        return self._errors[repr(change.trial(machine))]

    def remember(self, machine: Machine, measured: Measurement) -> None:
        self._done[repr(Trial(machine))] = measured

    def _run(self, trials: Sequence[Trial]) -> list[Measurement | None]:
        if new := list({repr(it): it for it in trials if repr(it) not in self._done}.values()):
            if not self.affords(1):
                raise OutOfTime
            began = time.monotonic()
            with closing(self.workers.run(Plan([self.workload], new, self.measure))) as outcomes:
                for count, (index, outcome) in enumerate(outcomes, 1):
                    self._done[repr(new[index])] = outcome.value
                    self._errors[repr(new[index])] = outcome.error or ""
                    self.runs += 1
                    self.tell()
                    if count < len(new) and time.monotonic() > self.deadline:
                        raise OutOfTime
            rounds = -(-len(new) // self.width)
            self.seconds_a_run = (self.seconds_a_run + (time.monotonic() - began) / rounds) / 2
        return [self._done[repr(it)] for it in trials]


def shifted(machine: Machine, offset: int, tick: int, number: int, of: int) -> Machine:
    """Starts are spread evenly over a tick, and seeds count on."""
    return (
        replace(machine, offset=offset + tick * number // of, seed=machine.seed + number)
        if number
        else machine
    )
