"""Feedback control EDF: Lu, Stankovic, Tao and Son."""

from __future__ import annotations

from fractions import Fraction
from heapq import heapify, heappop, heapreplace
from typing import TYPE_CHECKING

from pykern.kernel.sched.textbook.control.controller import Controller
from pykern.kernel.sched.textbook.control.job import Job
from pykern.kernel.sched.textbook.control.stream import JobStream
from pykern.theory.control import Pid
from pykern.trace.extras import Unit

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel

_FINEST = 10**12  # the denominator of the allowed load, which would otherwise grow with every sample


class FeedbackEdf(Controller):
    """It knows only the estimates in `levels`, and learns from the misses how much of that load fits."""

    def __init__(self, kernel: Kernel) -> None:
        super().__init__(kernel)
        self._on_misses = Pid(self.parameters.miss_target, self.parameters)
        both = kernel.config.pieces.feedback == "fc-edf2"
        self._on_utilisation = Pid(self.parameters.utilisation_target, self.parameters) if both else None
        self.allowed = self._first_allowed = self.parameters.utilisation_target if both else Fraction(1)
        self._jobs = self._misses = self._work_seen = self._interval = 0

    def welcome(self, newcomers: list[JobStream]) -> None:
        if not self._interval:
            self._interval = self.sampling
            self.every(self._interval, self._sample)
        self.outsiders |= dict.fromkeys(newcomers)
        self._fit()
        for stream in newcomers:
            stream.release_at(self.kernel.now)

    def arrived(self, stream: JobStream, job: Job) -> None:
        job.firm = True
        super().arrived(stream, job)

    def ended(self, stream: JobStream, job: Job) -> None:
        if stream not in self.outsiders:
            self._jobs, self._misses = self._jobs + 1, self._misses + job.dropped

    def _sample(self) -> None:
        self.kernel.queues.charge(0, 0)  # brings the running task's work up to date
        work = sum(stream.task.work_done for stream in self.kernel.jobs.streams.values())
        missed, busy = (
            Fraction(self._misses, max(self._jobs, 1)),
            Fraction(work - self._work_seen, self._interval),
        )
        self._jobs, self._misses, self._work_seen = 0, 0, work
        change = self._on_misses.step(missed)
        if self._on_utilisation:
            change = min(change, self._on_utilisation.step(busy))
        # To allow more than all the tasks could ask for would only put off the answer to the next overload.
        most = max(sum(_load(it, -1) for it in (*self.members, *self.outsiders)), self._first_allowed)
        self.allowed = min(max(self.allowed + change, Fraction(0)), Fraction(most)).limit_denominator(_FINEST)
        self.note("Measured utilisation", Unit.SHARE, "all tasks", float(busy))
        self._fit()

    def _fit(self) -> None:
        """Admit who fits at the lowest levels. Then, from the highest, lower the least value for its time."""
        room = self.allowed - sum(_load(stream, 0) for stream in self.members)
        for stream in list(self.outsiders):
            if _load(stream, 0) <= room:
                room -= _load(stream, 0)
                self.members[stream] = self.outsiders.pop(stream)
        streams, chosen = list(self.members), [len(stream.levels) - 1 for stream in self.members]
        excess = sum(_load(stream, -1) for stream in streams) - self.allowed
        cheapest = [(_worth(it, -1), -n) for n, it in enumerate(streams) if len(it.levels) > 1]
        heapify(cheapest)
        while excess > 0 and cheapest:
            n = -cheapest[0][1]
            chosen[n] -= 1
            excess -= _load(streams[n], chosen[n] + 1) - _load(streams[n], chosen[n])
            if chosen[n]:
                heapreplace(cheapest, (_worth(streams[n], chosen[n]), -n))
            else:
                heappop(cheapest)
        for stream, level in zip(streams, chosen, strict=True):
            stream.level = stream.levels[level]
            self.note("Service level", Unit.TIME, stream, stream.level.time)
        self.note("Allowed load", Unit.SHARE, "as estimated", float(self.allowed))


def _load(stream: JobStream, level: int) -> Fraction:
    return Fraction(stream.levels[level].time, stream.period or stream.model.period)


def _worth(stream: JobStream, level: int) -> Fraction:
    return stream.levels[level].utility / stream.levels[level].time
