"""Jobs: a task's work from one release to its next timer, and whether that met its deadline."""

from __future__ import annotations

import struct
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import TYPE_CHECKING, Any, Final

import numpy as np
import numpy.typing as npt

from pykern.base.units import FOREVER
from pykern.kernel.sched.textbook.overload import warn_of_hidden_overload
from pykern.kernel.task import Call, Task
from pykern.kernel.unroll import as_steps
from pykern.theory.pieces import PLANNED, TWO_LEVEL
from pykern.trace.trace import JOB, Outcome
from pykern.workload import program
from pykern.workload.program import BusyWait, Run, Step, Timer, TimerMode, typical
from pykern.workload.script import Script
from pykern.workload.workload import TaskSpec

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel
    from pykern.kernel.sched.textbook.control.choose import Control
    from pykern.kernel.sched.textbook.control.stream import JobStream

LOOKAHEAD: Final = 1000  # steps; enough to size up a job, without unrolling a recording
FINISHED: Final = int(Outcome.FINISHED)
_row: Final = struct.Struct(f"={JOB.itemsize // 8}q").pack
RUN: Final = Run  # looked up once, for the hot path
BUSY_WAIT: Final = BusyWait
TIMER: Final = Timer
LOOP: Final = program.Loop
EVENT_LOOP: Final = program.EventLoop
_PLANNERS = (*PLANNED, *TWO_LEVEL)
_WAITS = (
    program.Sleep,
    program.SleepJiffies,
    program.SleepUntil,
    program.Take,
    program.Wait,
    program.Barrier,
    program.SourceWait,
)


def job_profile(steps: list[Any]) -> tuple[int, int]:
    """The work of a typical job among these steps, and its period."""
    work = period = timers = 0
    for step in steps:
        if isinstance(step, int):
            work += step
        elif type(step) is RUN or type(step) is BUSY_WAIT:
            work += typical(step.duration)
        elif type(step) is TIMER:
            period, timers = period + typical(step.period), timers + 1
    return (work // timers, period // timers) if timers else (work, FOREVER)


def opening(steps: Sequence[Step], found: list[Any]) -> list[Any]:
    """Add to `found` as `walk` would, up to LOOKAHEAD. A recording's bursts stay bare ints."""
    source = as_steps(iter(steps))
    while len(found) < LOOKAHEAD and (step := source.next()) is not None:
        found.append(step)
        if type(step) is LOOP:
            opening(step.body, found)
        elif type(step) is EVENT_LOOP:
            for handler in step.handlers:
                opening(handler, found)
    return found


def has_timer(steps: Sequence[Step]) -> bool:
    if isinstance(steps, Script):
        return steps.has_timer()
    for step in steps:
        if type(step) is TIMER or (type(step) is LOOP and has_timer(step.body)):
            return True
        if type(step) is EVENT_LOOP and any(has_timer(it) for it in step.handlers):
            return True
    return False


def least_period(spec: TaskSpec) -> int | None:
    """Of a sporadic task."""
    if spec.traits and spec.traits.declared_period:
        return spec.traits.declared_period
    gaps = {step.period for step in opening(spec.program, []) if type(step) is TIMER}
    return gap.low if len(gaps) == 1 and not isinstance(gap := gaps.pop(), int) else None


class Jobs:
    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel
        self.streams: dict[str, JobStream] = {}  # by the task's id in the workload
        self._rows = bytearray()
        config = kernel.config
        special = config.pieces.chosen or config.pieces.parameters.changed() or config.sched in _PLANNERS
        self._needs_control = bool(special) or any(spec.traits for spec in kernel.workload.tasks)
        self._made_control: Control | None = None
        self._sizes_all_tasks = config.scheduler.ideal  # the textbooks may rank any task by its job's work

    @property
    def _control(self) -> Control | None:
        """It costs nothing unless the run has pieces or traits."""
        if self._needs_control and self._made_control is None:
            from pykern.kernel.sched.textbook.control.choose import Control

            self._made_control = Control(self.kernel)
        return self._made_control

    def begin(self, task: Task) -> None:
        """Work out whether a new task releases jobs, and release its first."""
        declares_jobs = task.spec.deadline is not None or task.scheduling.reservation
        if not (declares_jobs or self._sizes_all_tasks or has_timer(task.spec.program)):
            return
        steps = opening(task.spec.program, [])
        timers: list[Timer] = [step for step in steps if type(step) is TIMER]
        task.job_work, task.period = job_profile(steps)
        if task.spec.recorded_work is not None and any(
            abs(typical(it.period) - task.period) > task.period // 8 for it in timers
        ):
            timers, task.period = [], FOREVER  # uneven recorded wake-ups imply no deadlines
        task.jobs_vary = len(timers) > 1 and task.spec.recorded_work is None
        task.catches_up = bool(timers) and timers[-1].mode == TimerMode.ABSOLUTE
        task.relative_deadline = task.spec.deadline
        reservation = task.scheduling.reservation
        if task.relative_deadline is None and reservation:
            waits = any(isinstance(step, _WAITS) for step in steps)
            if reservation.deadline < reservation.period if timers else waits:
                task.relative_deadline = reservation.deadline
        task.has_jobs = bool(timers) or task.relative_deadline is not None
        if task.has_jobs:
            by_the_clock = bool(timers) or not any(isinstance(it, (*_WAITS, program.Loop)) for it in steps)
            if self._control and (stream := self._control.stream_for(task, by_the_clock)):
                task.stream = self.streams[task.spec.id] = stream
                return
            if not timers:
                task.steps = as_steps(self._a_job_for_each_wait(task.steps))
            self.release(task, task.epoch)

    def record(self, task: Task, release: int, deadline: int, outcome: int) -> None:
        self._rows += _row(task.id, release, deadline, self.kernel.now, outcome)

    def abort(self, task: Task) -> None:
        """Drop the job at hand now."""
        if not task.stream:
            self._drop((task, task.release))
        elif task.stream.current in task.stream.open:
            task.stream.drop(task.stream.current)

    def release(self, task: Task, time: int) -> None:
        if task.jobs_vary and not task.pushed:
            self._look_ahead(task)
        task.awaits_job = task.dropping = False
        task.release = time
        task.deadline = time + (task.relative_deadline or task.period)
        if task.spec.firm:
            self.kernel.agenda.at(max(task.deadline, self.kernel.now), self._drop, (task, time))
            if task.deadline <= self.kernel.now:
                self._drop((task, time))

    def finish(self, task: Task) -> None:
        work_done = task.entity.work_done
        if work_done != task.work_before_job and not task.dropping:  # a job without work is none
            self._rows += _row(task.id, task.release, task.deadline, self.kernel.now, FINISHED)
        task.work_before_job = work_done

    def close(self) -> npt.NDArray[np.void]:
        """Add the jobs that are due but unfinished as the emulation ends, and give them all."""
        now = self.kernel.now
        for task in self.kernel.tasks:
            if not task.has_jobs or task.exited or task.awaits_job or task.stream:
                continue
            for release in range(task.release, now, max(task.period, 1))[: None if task.catches_up else 1]:
                if release == task.release and task.dropping:
                    continue
                deadline = release + task.deadline - task.release
                outcome = Outcome.DROPPED if task.spec.firm and deadline <= now else Outcome.UNFINISHED
                self._rows += _row(task.id, release, deadline, now, outcome)
                if deadline <= now:
                    task.lost_work += work_still_needed(task) if release == task.release else task.job_work
        if self._control:
            self._control.close()
        rows = np.frombuffer(self._rows, JOB)
        if self._control:
            self._control.report(rows)
        warn_of_hidden_overload(self.kernel, rows)
        return rows

    def _drop(self, job: tuple[Task, int]) -> None:
        task, release = job
        if task.release != release or task.exited or task.awaits_job or task.dropping:
            return
        abandon_burst(self.kernel, task)
        task.dropping = True  # the interpreter skips work until the next release
        task.lost_work += work_still_needed(task)
        self._rows += _row(task.id, release, task.deadline, self.kernel.now, Outcome.DROPPED)

    def _look_ahead(self, task: Task) -> None:
        ahead: list[Step] = []
        for step in islice(task.steps, LOOKAHEAD):
            task.pushed.append(step)
            if not isinstance(step, Call):
                ahead.append(step)
            if isinstance(step, Timer):
                task.job_work, task.period = job_profile(ahead)
                break
        task.pushed.reverse()

    def _a_job_for_each_wait(self, steps: Iterator[Step | Call]) -> Iterator[Step | Call]:
        def end_job(task: Task) -> bool:
            self.finish(task)
            task.awaits_job, task.dropping = True, False
            return True

        def start_job(task: Task) -> bool:
            if task.awaits_job:  # it did not have to sleep, so no wake-up released the job
                self.release(task, self.kernel.now)
                task.sched_class.job_released(task)
            return True

        for step in steps:
            yield from (Call(end_job), step, Call(start_job)) if isinstance(step, _WAITS) else (step,)


def work_still_needed(task: Task) -> int:
    return max(0, task.job_work - (task.entity.work_done - task.work_before_job))


def abandon_burst(kernel: Kernel, task: Task) -> None:
    if task.entity.on_cpu:
        kernel.queues.charge(task.entity.cpu, 0)  # so that its work so far is counted
    task.entity.work_left = 0
