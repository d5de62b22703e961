"""Admission of jobs under EDF: Buttazzo and Stankovic."""

from __future__ import annotations

from fractions import Fraction
from typing import TYPE_CHECKING

from pykern.kernel.sched.textbook.control.backlog import Backlog, Ints, worst_case_left
from pykern.kernel.sched.textbook.control.job import Job
from pykern.kernel.sched.textbook.control.stream import JobStream, Manager
from pykern.workload.workload import TaskSpec

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel

_ARRIVAL_BITS = 40


class Guarantee(Manager):
    """A newcomer that brings overload is refused."""

    def __init__(self, kernel: Kernel) -> None:
        super().__init__(kernel)
        self.backlog = Backlog(kernel)

    def arrived(self, stream: JobStream, job: Job) -> None:
        if self.backlog.fits(job):
            stream.submit(job)
        else:
            stream.drop(job)

    def ended(self, stream: JobStream, job: Job) -> None:
        self.backlog.discard(job)


class Robust(Guarantee):
    """RED: the least valuable job whose removal ends the overload is parked, and may yet return."""

    def __init__(self, kernel: Kernel) -> None:
        super().__init__(kernel)
        self._parked = Backlog(kernel)
        values = sorted({_value(spec) for spec in kernel.workload.tasks})
        self._places = {value: place for place, value in enumerate(values, 1)}
        self._arrivals = 0

    def arrived(self, stream: JobStream, job: Job) -> None:
        self._arrivals += 1  # among jobs of one value, the last to come is worth least
        self.backlog.add(job, (self._places[_value(stream.task.spec)] << _ARRIVAL_BITS) - self._arrivals)
        excess = self.backlog.excess()
        victim = self._victim(excess) or job if excess.max() > 0 else None
        if victim:
            self._parked.add(victim, self.backlog.discard(victim))
            victim.task.stream.withdraw(victim)
            self.kernel.agenda.at(max(_hopeless_from(victim), self.kernel.now), self._lose, victim)
        if victim is not job:
            stream.submit(job)

    def _victim(self, excess: Ints) -> Job | None:
        """Taking a job out helps only those that are due after it."""
        first_late = int((excess > 0).argmax())
        enough = self.backlog.left[: first_late + 1] >= excess.max()
        enough[first_late] = (excess[first_late + 1 :] <= self.backlog.left[first_late]).all()
        worths = self.backlog.worths[: first_late + 1][enough]
        while len(worths):
            job = self.backlog.job_worth(int(worths.min()))
            if not (job.steps and job is job.task.stream.current):  # it may hold a lock
                return job
            worths = worths[worths > worths.min()]
        return None

    def _lose(self, job: Job) -> None:
        if job in self._parked and _hopeless_from(job) <= self.kernel.now:
            job.task.stream.drop(job)

    def ended(self, stream: JobStream, job: Job) -> None:
        if job in self._parked:
            self._parked.discard(job)
            return
        super().ended(stream, job)
        while job.done < job.level.time and len(fitting := self._fitting()):
            best = self._parked.job_worth(int(fitting.max()))
            self.backlog.add(best, self._parked.discard(best))
            best.task.stream.submit(best)

    def _fitting(self) -> Ints:
        """The worths of the parked jobs that could each return."""
        parked = self._parked
        return parked.worths[parked.left <= self.backlog.room_by(parked.deadlines)]


def _value(spec: TaskSpec) -> Fraction:
    return spec.traits.value if spec.traits and spec.traits.value is not None else Fraction(1)


def _hopeless_from(job: Job) -> int:
    return job.deadline - max(worst_case_left(job) - 1, 0)
