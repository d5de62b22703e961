"""The load that a set of jobs puts on one CPU under EDF."""

from __future__ import annotations

from itertools import count
from typing import TYPE_CHECKING

import numpy as np
import numpy.typing as npt

from pykern.base.units import FOREVER
from pykern.kernel.sched.textbook.control.job import Job
from pykern.kernel.sched.textbook.control.stream import JobStream

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel

Ints = npt.NDArray[np.int64]


class Backlog:
    """Jobs by deadline, as columns: each one's worst-case work left, and a worth that no other has."""

    def __init__(self, kernel: Kernel) -> None:
        self._kernel = kernel
        self._worths: dict[Job, int] = {}
        self._jobs: dict[int, Job] = {}
        self._serials = count()
        self._set(np.zeros((3, 0), np.int64))

    def __contains__(self, job: Job) -> bool:
        return job in self._worths

    def job_worth(self, worth: int) -> Job:
        return self._jobs[worth]

    def add(self, job: Job, worth: int | None = None) -> None:
        self._worths[job] = worth = next(self._serials) if worth is None else worth
        self._jobs[worth] = job
        index, column = (
            self.deadlines.searchsorted(job.deadline, "right"),
            [[job.deadline], [worst_case_left(job)], [worth]],
        )
        self._set(np.concatenate((self._columns[:, :index], column, self._columns[:, index:]), axis=1))

    def discard(self, job: Job) -> int | None:
        """Gives its worth."""
        if job not in self:
            return None
        index = self._index(job)
        self._set(np.concatenate((self._columns[:, :index], self._columns[:, index + 1 :]), axis=1))
        del self._jobs[self._worths[job]]
        return self._worths.pop(job)

    def excess(self) -> Ints:
        """For each job, the work due by its deadline less the time until then. Above 0 is overload."""
        self._catch_up()
        excess = self.left.cumsum() - (self.deadlines - self._kernel.now)
        return np.where(self.left > 0, excess, -FOREVER)  # one that has outrun its C is past saving

    def fits(self, job: Job) -> bool:
        """If it does, it stays."""
        self.add(job)
        if overloaded := bool(self.excess().max() > 0):
            self.discard(job)
        return not overloaded

    def room_by(self, deadlines: Ints) -> Ints:
        """The most work that one more job, due at each of these, could have."""
        spare_after = np.minimum.accumulate(np.append(-self.excess(), FOREVER)[::-1])[::-1]
        places = self.deadlines.searchsorted(deadlines, "right")
        due_before = np.append(0, self.left.cumsum())[places]
        room: Ints = np.minimum(deadlines - self._kernel.now - due_before, spare_after[places])
        return room

    def _catch_up(self) -> None:
        """A job loses the CPU only to one that is admitted, so only the running job is out of date."""
        task = self._kernel.curr(0)
        if task and task.stream and (job := task.stream.current) in self:
            self.left[self._index(job)] = worst_case_left(job)

    def _index(self, job: Job) -> int:
        return int((self.worths == self._worths[job]).argmax())

    def _set(self, columns: Ints) -> None:
        self._columns = columns
        self.deadlines: Ints = columns[0]
        self.left: Ints = columns[1]
        self.worths: Ints = columns[2]


def worst_case_left(job: Job) -> int:
    stream: JobStream = job.task.stream
    return max(job.level.time - stream.work_done(job), 0)
