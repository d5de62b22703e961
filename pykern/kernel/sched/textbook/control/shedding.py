"""Doing less of each job, or fewer of the jobs."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING

from pykern.base.errors import PykernError
from pykern.kernel.sched.textbook.control.backlog import Backlog
from pykern.kernel.sched.textbook.control.job import BACKGROUND, Job
from pykern.kernel.sched.textbook.control.stream import JobStream, Manager
from pykern.trace.extras import Amount, Unit

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel


class Imprecise(Manager):
    """Lin, Natarajan and Liu; Chung, Liu and Lin. Optional parts run by EDF, below all mandatory ones."""

    def __init__(self, kernel: Kernel) -> None:
        super().__init__(kernel)
        has_versions = any(spec.traits and spec.traits.levels for spec in kernel.workload.tasks)
        self._backlog = Backlog(kernel) if has_versions else None
        self._undone = Counter[int]()  # weighted, by task
        self._choosing: list[Job] = []

    def arrived(self, stream: JobStream, job: Job) -> None:
        for earlier in [it for it in stream.ready if it.due > BACKGROUND]:  # it may not hold this one up
            stream.end(earlier)
        job.firm |= bool(stream.model.traits.optional)
        if not self._backlog:
            stream.submit(job)
            return
        stream.set_level(job, stream.levels[0])
        self._backlog.add(job)
        if not self._choosing:  # jobs that come together first make sure of their shortest versions
            self.kernel.agenda.at(self.kernel.now, self._choose_versions, self._backlog)
        self._choosing.append(job)

    def _choose_versions(self, backlog: Backlog) -> None:
        for job in self._choosing:
            stream: JobStream = job.task.stream
            backlog.discard(job)
            for level in reversed(stream.levels):
                stream.set_level(job, level)
                if backlog.fits(job):
                    break
            else:
                backlog.add(job)
            stream.submit(job)
        self._choosing.clear()

    def goes_on(self, stream: JobStream, job: Job) -> bool:
        optional = stream.model.traits.optional
        if not optional or job.due > BACKGROUND or self.kernel.now >= job.deadline or len(stream.ready) > 1:
            return False
        if self._backlog:
            self._backlog.discard(job)
        job.work, job.due = job.done + optional, job.deadline + BACKGROUND
        return True

    def expired(self, stream: JobStream, job: Job) -> None:
        if job.due > BACKGROUND:
            stream.end(job)
        elif stream.task.spec.firm:
            stream.drop(job)

    def ended(self, stream: JobStream, job: Job) -> None:
        if self._backlog:
            self._backlog.discard(job)
        self._add_error(stream, job)

    def _add_error(self, stream: JobStream, job: Job) -> None:
        """What a shorter version leaves out counts as optional work undone."""
        undone = job.work - job.done if job.due > BACKGROUND else stream.model.traits.optional or 0
        self._undone[stream.task.id] += stream.task.spec.weight * (
            undone + stream.levels[-1].time - job.level.time
        )

    def report(self) -> None:
        for stream in self.kernel.jobs.streams.values():
            for job in [it for it in stream.open if it.deadline <= self.kernel.now]:
                self._add_error(stream, job)
        errors = {
            stream.task.id: self._undone[stream.task.id] for stream in self.kernel.jobs.streams.values()
        }
        self.kernel.extras.add(Amount("error", "weighted optional work undone", Unit.TIME, by_task=errors))


class Skips(Manager):
    """Koren and Shasha. After each skip, s - 1 jobs are red and must be done. The rest are blue."""

    def __init__(self, kernel: Kernel) -> None:
        super().__init__(kernel)
        self._runs_blue = kernel.config.pieces.overload == "bwp"
        self._reds_left: dict[JobStream, int] = {}
        self._skips = Counter[int]()

    def arrived(self, stream: JobStream, job: Job) -> None:
        if skip := stream.model.traits.skip:
            if job.deadline > job.release + job.period:
                raise PykernError(
                    f"{self.kernel.workload.origin}: '{stream.task.name}' may skip jobs, "
                    "so its deadline must be within its period"
                )
            self._reds_left[stream] = self._reds_left.get(stream, skip - 1) - 1
            if self._reds_left[stream] < 0:
                job.firm, job.due = True, job.deadline + BACKGROUND
        if job.due > BACKGROUND and not self._runs_blue:
            self.expired(stream, job)
        else:
            stream.submit(job)

    def expired(self, stream: JobStream, job: Job) -> None:
        if job.due > BACKGROUND:
            del self._reds_left[stream]
            self._skips[stream.task.id] += 1
        stream.drop(job)

    def report(self) -> None:
        skips = {stream.task.id: self._skips[stream.task.id] for stream in self.kernel.jobs.streams.values()}
        self.kernel.extras.add(Amount("skips", "jobs skipped", Unit.COUNT, by_task=skips))
