"""A task whose jobs are released from outside, so that each can be judged before the task ever sees it."""

from __future__ import annotations

from bisect import insort
from collections import deque
from itertools import repeat
from typing import TYPE_CHECKING

from pykern.base.units import FOREVER
from pykern.kernel.sched.textbook.control.job import Job, Level, levels_of, read_piece
from pykern.kernel.task import Call, Task
from pykern.kernel.unroll import as_steps
from pykern.theory.model import RtTask
from pykern.trace.events import Context
from pykern.trace.trace import Outcome

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel


class Manager:
    """What a policy is told. As written here, every job goes straight to the scheduler."""

    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel
        self.parameters = kernel.config.pieces.parameters

    def joining(self, stream: JobStream) -> None:
        """Its first job is due to come. It does when the manager says so."""
        stream.release_at(self.kernel.now)

    def requested(self, stream: JobStream, period: int) -> None:
        stream.period = period

    def releasing(self, stream: JobStream) -> None:
        """The last moment to set the period and the level of the job that is about to come."""

    def arrived(self, stream: JobStream, job: Job) -> None:
        stream.submit(job)

    def goes_on(self, stream: JobStream, job: Job) -> bool:
        """The job's work is done. True if it has been given more."""
        return False

    def expired(self, stream: JobStream, job: Job) -> None:
        """A firm job is unfinished at its deadline."""
        stream.drop(job)

    def ended(self, stream: JobStream, job: Job) -> None:
        """Finished or dropped."""

    def left(self, stream: JobStream) -> None:
        """Its last period is over."""

    def report(self) -> None:
        """The run is over."""


class JobStream:
    """The task works on the first of its ready jobs, and sleeps while there is none."""

    def __init__(self, kernel: Kernel, task: Task, model: RtTask, manager: Manager) -> None:
        self.kernel, self.task, self.model, self.manager = kernel, task, model, manager
        self.levels = levels_of(model)
        self.level = self.levels[-1]  # of the jobs to come
        self.period: int | None = None  # in place of the program's, from the next release on
        self.next_release = self.earliest_release = task.epoch
        self.open: dict[Job, None] = {}  # released, and not ended
        self.ready = deque[Job]()
        self.current: Job | None = None
        self.delivered = self.wanted = 0.0  # in jobs of the best level and the program's own period
        self._program, task.steps = task.steps, as_steps(repeat(Call(self._step)))
        self._nominal = task.period
        self._until = kernel.config.start + (model.traits.until or FOREVER)
        self._released = self._work_seen = 0
        self._stepping = self._over = False
        self._asleep = True
        task.awaits_job, task.jobs_vary = True, False
        kernel.agenda.at(task.epoch, manager.joining, self)
        for period, time in model.traits.requests:
            kernel.agenda.at(max(kernel.config.start + time, task.epoch), self._request, period)

    def release_at(self, time: int) -> None:
        self.next_release = time if time < self._until else FOREVER
        self.kernel.agenda.at(time, self._release, None)

    def submit(self, job: Job) -> None:
        """Let the scheduler have the job."""
        insort(self.ready, job, key=lambda it: it.number)
        self._follow()

    def withdraw(self, job: Job) -> None:
        """Take back a job that only computes, or has not started. It keeps what it has done."""
        if job in self.ready:
            self.ready.remove(job)
            self._follow()

    def set_level(self, job: Job, level: Level) -> None:
        job.level, job.work = level, job.full_work * level.time // self.levels[-1].time

    def work_done(self, job: Job) -> int:
        if job is not self.current:
            return job.done
        if self.task.entity.on_cpu:
            self.kernel.queues.charge(self.task.entity.cpu, 0)  # brings its work up to date
        return job.done + self.task.entity.work_done - self._work_seen

    def drop(self, job: Job) -> None:
        """A job that does more than compute skips its work, but still takes and releases its locks."""
        job.dropped, job.done = True, self.work_done(job)
        self._work_seen = self.task.entity.work_done if job is self.current else self._work_seen
        self.task.lost_work += max(job.work - job.done, 0)
        self.end(job)

    def end(self, job: Job) -> None:
        now = self.kernel.now
        del self.open[job]
        outcome = Outcome.DROPPED if job.dropped else Outcome.FINISHED
        self.kernel.jobs.record(self.task, job.release, job.deadline, outcome)
        self.count(job, on_time=not job.dropped and now <= job.deadline)
        if job.steps and job.dropped:
            job.due = now
            if job is self.current:
                self.task.dropping, self.task.deadline, self.task.entity.work_left = True, now, 0
                if self.task.entity.on_rq and not self.task.entity.on_cpu:
                    self.kernel.reclassify(self.task)
            elif job not in self.ready:
                insort(self.ready, job, key=lambda it: it.number)
        elif job in self.ready:
            self.ready.remove(job)
        self._follow()
        self.manager.ended(self, job)

    def count(self, job: Job, on_time: bool) -> None:
        best = self.levels[-1].utility
        self.delivered += on_time * float(job.level.utility / best if best else 1)
        self.wanted += max(job.period / self._nominal, 1) if self.period else 1

    def halt(self) -> None:
        """The run is over: whatever becomes of its jobs now, the task is not to be woken."""
        if self.current:
            self.current.done, self.current = self.work_done(self.current), None
        self._stepping = True

    def _request(self, period: int) -> None:
        if not self._over:
            self.manager.requested(self, period)

    def _release(self, _: None) -> None:
        kernel, task, now = self.kernel, self.task, self.kernel.now
        self.manager.releasing(self)
        piece = read_piece(task, self._program) if now < self._until else None
        gap = self.period if piece and piece.gap is not None and self.period else piece and piece.gap
        period = task.period if gap is None else gap
        if piece and (piece.work or piece.steps):
            deadline = now + self._relative_deadline(period)
            job = Job(
                task, self._released, now, deadline, period, piece.work, piece.steps, self.level, 0, deadline
            )
            job.firm, self.open[job], self._released = task.spec.firm, None, self._released + 1
            self.set_level(job, self.level)
            kernel.queues.charge(task.entity.cpu, kernel.config.costs.irq)
            self.manager.arrived(self, job)
            if job.firm:
                kernel.agenda.at(deadline, self._expire, job)
        if piece and piece.wait_until is not None:
            self.release_at(max(kernel.config.start + piece.wait_until, now))
        elif gap is not None:
            self.earliest_release = now + min(gap, self.model.period)
            self.release_at(now + gap)
        else:
            self._over, self.next_release, self.earliest_release = True, FOREVER, FOREVER
            kernel.agenda.at(max([now, *(job.deadline for job in self.open)]), self.manager.left, self)
            self._follow()

    def _relative_deadline(self, period: int) -> int:
        """One that equals the period follows it."""
        given = self.task.relative_deadline
        if self.period and given in (None, self._nominal):
            return period
        return given or (self._nominal if self.model.one_rate else period)

    def _expire(self, job: Job) -> None:
        if job in self.open:
            self.manager.expired(self, job)

    def _follow(self) -> None:
        """Have the task work on the first ready job, and tell its class if that is another."""
        kernel, task, entity = self.kernel, self.task, self.task.entity
        first, done = self.ready[0] if self.ready else None, self._over and not self.open
        if self._stepping or task.exited or (self.current and self.current.steps):
            return
        if first is self.current and not (done and task.awaits_job):
            return
        if self.current:
            self.current.done, self.current = self.work_done(self.current), None
            entity.work_left = 0
        asleep = self._asleep and (first is not None or done)
        self._take(first)
        if asleep:
            self._asleep, task.awaits_job = False, False
            kernel.try_to_wake_up(task, entity.cpu, Context.HARDIRQ)
        elif entity.on_cpu:
            task.sched_class.job_released(task)
        elif not self._asleep:
            kernel.reclassify(task)

    def _take(self, job: Job | None) -> None:
        task, entity = self.task, self.task.entity
        self.current, task.awaits_job = job, job is None
        if not job:
            return
        if entity.on_cpu:
            self.kernel.queues.charge(entity.cpu, 0)
        self._work_seen, task.dropping = entity.work_done, job.dropped
        task.release, task.deadline, task.job_work = job.release, job.due, job.level.time
        task.work_before_job = entity.work_done - job.done
        if self.period or not self.model.one_rate:
            task.period = job.period
        entity.work_left = 0 if job.steps else job.work - job.done
        task.pushed += reversed(job.scaled_steps()) if job.steps else ()

    def _step(self, task: Task) -> bool:
        """The task has come to the end of what it was given."""
        if task.entity.work_left:  # it was given another job on its way here
            return False
        if job := self.current:
            self._stepping, job.done, self.current = True, self.work_done(job), None
            job.steps = None
            if job.dropped:
                self.ready.remove(job)
            elif not self.manager.goes_on(self, job):
                self.end(job)
            self._stepping = False
        self._take(self.ready[0] if self.ready else None)
        if self.current:
            task.sched_class.job_released(task)
        elif self._over and not self.open:
            task.steps = as_steps(iter(()))
            return True
        else:
            self._asleep = True
            self.kernel.block(task)
        return False
