"""Admission of jobs under EDF: Buttazzo and Stankovic."""

from __future__ import annotations

from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np
import numpy.typing as npt

from pykern.kernel.sched.textbook.control.job import Job
from pykern.kernel.sched.textbook.control.stream import JobStream, Manager

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel


class Backlog:
    """The admitted jobs by deadline, with the worst-case work that each has left."""

    def __init__(self, kernel: Kernel) -> None:
        self._kernel = kernel
        self.jobs: list[Job] = []
        self._deadlines = self.left = np.zeros(0, np.int64)

    def add(self, job: Job) -> None:
        index = int(self._deadlines.searchsorted(job.deadline, "right"))
        self.jobs.insert(index, job)
        self._deadlines = np.concatenate((self._deadlines[:index], [job.deadline], self._deadlines[index:]))
        self.left = np.concatenate((self.left[:index], [worst_case_left(job)], self.left[index:]))

    def discard(self, job: Job) -> None:
        if (index := self._find(job)) is not None:
            del self.jobs[index]
            self._deadlines = np.concatenate((self._deadlines[:index], self._deadlines[index + 1 :]))
            self.left = np.concatenate((self.left[:index], self.left[index + 1 :]))

    def excess(self) -> npt.NDArray[np.int64]:
        """For each job, the work due by its deadline less the time until then. Above 0 is overload."""
        self.catch_up()
        excess = self.left.cumsum() - (self._deadlines - self._kernel.now)
        return np.where(self.left > 0, excess, 0)  # one that has outrun its C is past saving

    def fits(self, job: Job) -> bool:
        """If it does, it stays."""
        self.add(job)
        if overloaded := bool(self.excess().max() > 0):
            self.discard(job)
        return not overloaded

    def catch_up(self) -> None:
        """A job loses the CPU only to one that is admitted, so only the running job is out of date."""
        task = self._kernel.curr(0)
        if task and task.stream and (job := task.stream.current) and (index := self._find(job)) is not None:
            self.left[index] = worst_case_left(job)

    def _find(self, job: Job) -> int | None:
        first, last = self._deadlines.searchsorted((job.deadline, job.deadline + 1)).tolist()
        equals = self.jobs[first:last]
        return first + equals.index(job) if job in equals else None


def worst_case_left(job: Job) -> int:
    stream: JobStream = job.task.stream
    return max(job.level.time - stream.work_done(job), 0)


def value_of(job: Job) -> Fraction:
    stream: JobStream = job.task.stream
    value = stream.model.traits.value
    return Fraction(1) if value is None else value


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
        self._parked: dict[Job, int] = {}  # each with the last time at which it could still finish

    def arrived(self, stream: JobStream, job: Job) -> None:
        self.backlog.add(job)
        excess = self.backlog.excess()
        if excess.max() <= 0:
            stream.submit(job)
            return
        first_late = int((excess > 0).argmax())
        enough = np.flatnonzero(self.backlog.left[: first_late + 1] >= excess.max())
        # Taking out a job helps only those due after it, and itself.
        suspects = {self.backlog.jobs[index] for index in [*enough.tolist(), first_late]}
        victim = next(
            (it for it in sorted(suspects, key=_dispensable) if self._ends_overload(it, excess)), job
        )
        self._park(victim)
        if victim is not job:
            stream.submit(job)

    def _ends_overload(self, job: Job, excess: npt.NDArray[np.int64]) -> bool:
        index = self.backlog.jobs.index(job)
        started = job.steps is not None and job is job.task.stream.current  # it may hold a lock
        return not started and not (excess[index + 1 :] > self.backlog.left[index]).any()

    def _park(self, job: Job) -> None:
        self.backlog.discard(job)
        job.task.stream.withdraw(job)
        self._parked[job] = last = job.deadline - worst_case_left(job)
        self.kernel.agenda.at(max(min(last + 1, job.deadline), self.kernel.now), self._lose, job)

    def _lose(self, job: Job) -> None:
        if job in self._parked and min(self._parked[job] + 1, job.deadline) <= self.kernel.now:
            job.task.stream.drop(job)

    def ended(self, stream: JobStream, job: Job) -> None:
        super().ended(stream, job)
        if self._parked.pop(job, None) is None and job.done < job.level.time:
            for parked in sorted(self._parked, key=_dispensable, reverse=True):
                if self.backlog.fits(parked):
                    del self._parked[parked]
                    parked.task.stream.submit(parked)


def _dispensable(job: Job) -> tuple[Fraction, int, int]:
    """Among jobs of one value, the last to come goes first."""
    return value_of(job), -job.release, -job.task.id
