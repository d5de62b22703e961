"""Schedules that are made before the run: the cyclic executive, and latest release time first."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass
from typing import TYPE_CHECKING

from pykern.base.errors import PykernError
from pykern.base.units import FOREVER, format_time
from pykern.kernel.sched.textbook.dispatch import Choice, Dispatcher
from pykern.kernel.sched.textbook.local import local_scheduler
from pykern.kernel.task import Task
from pykern.theory.cyclic import Table as CyclicTable
from pykern.theory.cyclic import plan_table
from pykern.theory.lrt import PlannedJob, first_too_early, plan_backwards
from pykern.theory.model import RtTask, describe
from pykern.trace.extras import Amount, Table, Unit
from pykern.trace.reasons import Reason
from pykern.workload.workload import TaskSpec

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel

NOT_ITS_TURN = Reason("the plan has its job later")
MOST_PLANNED_JOBS = 2_000_000
_FRAMES_SHOWN = 64


class Unplanned(Dispatcher):
    """A local scheduler that has the CPU to itself."""

    def __init__(self, kernel: Kernel, rule: str) -> None:
        super().__init__(kernel)
        self._local = local_scheduler(kernel, rule)

    def add(self, task: Task) -> None:
        self._local.add(task)

    def remove(self, task: Task) -> None:
        self._local.remove(task)

    def ran(self, task: Task, work: int) -> None:
        self._local.ran(task, work)

    def choose(self) -> Choice:
        task = self._local.first()
        return Choice(task, self._local.turn(task)) if task else Choice(None)

    def urgency(self, task: Task) -> int:
        return self._local.urgency(task)


class _Planned(Unplanned):
    """What the plan has no place for runs by EDF, when the plan leaves the CPU free."""

    def __init__(self, kernel: Kernel, kinds: tuple[str, ...], others: str) -> None:
        super().__init__(kernel, "edf")
        self.specs: list[TaskSpec] = []
        self.models: list[RtTask] = []
        for spec in kernel.workload.tasks:
            model = describe(spec)
            if model.kind == "background" or ("listed" not in kinds and model.aperiodic):
                continue
            loose = (
                model.kind not in kinds
                or model.sections
                or model.traits.after
                or spec.recorded_work is not None
            )
            if why := model.obstacle or (loose and others):
                raise PykernError(
                    f"{kernel.workload.origin}: {kernel.config.sched} cannot plan '{spec.name}': {why}"
                )
            self.specs.append(spec)
            self.models.append(model)
        self.ids = {spec.id for spec in self.specs}
        self.runnable: dict[str, Task] = {}  # of the planned, by id

    def add(self, task: Task) -> None:
        if task.spec.id in self.ids:
            self.runnable[task.spec.id] = task
        else:
            super().add(task)

    def remove(self, task: Task) -> None:
        if not self.runnable.pop(task.spec.id, None):
            super().remove(task)

    def why_waiting(self, task: Task) -> Reason:
        return NOT_ITS_TURN


@dataclass(slots=True)
class _Turn:
    spec_id: str
    release: int  # of its job
    work: int
    last: bool


class Cyclic(_Planned):
    """Each frame's slices run one after another. One that overruns holds up all that follow."""

    def __init__(self, kernel: Kernel) -> None:
        super().__init__(kernel, ("periodic",), "it must be strictly periodic, and independent of the others")
        if not self.models:
            raise PykernError(f"{kernel.workload.origin}: a cyclic executive needs periodic tasks")
        try:
            self._table = plan_table(self.models)
        except PykernError as error:
            raise type(error)(f"{kernel.workload.origin}: {error}") from None
        self._turns = deque[_Turn]()
        self._planned_work = 0  # in those
        self._frames_begun = 0
        kernel.extras.add(*_shown(self._table, self.models))

    @property
    def _frame_end(self) -> int:
        return self.kernel.config.start + self._frames_begun * self._table.frame

    def slack(self) -> int:
        return self._frame_end - self.kernel.now - self._planned_work

    def ran(self, task: Task, work: int) -> None:
        if task.spec.id in self.ids:
            self._planned_work -= min(work, max(self._turns[0].work, 0))
            self._turns[0].work -= work
        else:
            super().ran(task, work)

    def choose(self) -> Choice:
        while self._frame_end <= self.kernel.now:
            for it in self._table.frames[self._frames_begun % len(self._table.frames)]:
                model, release = self.models[it.task], self._frame_end - it.age
                if model.offset <= release - self.kernel.config.start < (model.traits.until or FOREVER):
                    self._turns.append(_Turn(self.specs[it.task].id, release, it.work, it.last))
                    self._planned_work += it.work
            self._frames_begun += 1
        while self._turns:
            turn = self._turns[0]
            task = self.runnable.get(turn.spec_id)
            if task and task.release <= turn.release and (turn.last or turn.work > 0):
                return Choice(task, FOREVER if turn.last else turn.work, self._frame_end)
            self._planned_work -= max(self._turns.popleft().work, 0)
        return super().choose()._replace(until=self._frame_end)


def _shown(table: CyclicTable, models: list[RtTask]) -> tuple[Amount, Table]:
    rows = [
        (number * table.frame, sum(it.work for it in frame), ", ".join(models[it.task].name for it in frame))
        for number, frame in enumerate(table.frames[:_FRAMES_SHOWN])
    ]
    note = f"{len(table.frames):,} frames of {format_time(table.frame)}" + ", with jobs split" * table.split
    note += f"; these are the first {_FRAMES_SHOWN}." if len(table.frames) > _FRAMES_SHOWN else "."
    columns = {"start": Unit.TIME, "load": Unit.TIME, "jobs": None}
    return Amount("frame", "frame", Unit.TIME, table.frame), Table(
        "frames", "The cyclic table", columns, rows, note
    )


class LatestReleaseFirst(_Planned):
    """A job runs in its slots. What is left of it after the last goes on when the plan idles."""

    def __init__(self, kernel: Kernel) -> None:
        super().__init__(
            kernel, ("periodic", "listed"), "its releases must be known, and it must be independent"
        )
        start, horizon = kernel.config.start, kernel.config.duration or FOREVER
        if sum(len(model.releases(horizon)) for model in self.models) > MOST_PLANNED_JOBS:
            raise PykernError(
                f"{kernel.workload.origin}: lrt would plan more than {MOST_PLANNED_JOBS:,} jobs: "
                "give a shorter --duration"
            )
        owned = [(n, release) for n, model in enumerate(self.models) for release in model.releases(horizon)]
        jobs = [
            PlannedJob(start + at, self.models[n].wcet, start + at + self.models[n].deadline)
            for n, at in owned
        ]
        slots = plan_backwards(jobs)
        if early := first_too_early(jobs, slots):
            kernel.warn(
                f"no plan meets every deadline: a job of '{self.models[owned[early.job][0]].name}' "
                f"would have to start before its release at {format_time(owned[early.job][1])}"
            )
        last = {slot.job: slot for slot in slots}
        self._slots = deque(
            (it.start, it.end, self.specs[owned[it.job][0]].id, jobs[it.job].release, it is last[it.job])
            for it in slots
        )
        self._planned_up_to: dict[str, int] = {}  # the release of the latest job whose slots are all past
        self._overdue: dict[Task, None] = {}

    def add(self, task: Task) -> None:
        super().add(task)
        if task.release <= self._planned_up_to.get(task.spec.id, -FOREVER):
            self._overdue[task] = None

    def remove(self, task: Task) -> None:
        super().remove(task)
        self._overdue.pop(task, None)

    def ran(self, task: Task, work: int) -> None:
        if task.spec.id not in self.ids:
            super().ran(task, work)

    def choose(self) -> Choice:
        while self._slots and self._slots[0][1] <= self.kernel.now:
            _, _, spec_id, release, last = self._slots.popleft()
            if last:
                self._planned_up_to[spec_id] = release
                if (task := self.runnable.get(spec_id)) and task.release <= release:
                    self._overdue[task] = None
        start, end, spec_id, release, _ = self._slots[0] if self._slots else (FOREVER, FOREVER, "", 0, False)
        begun = start <= self.kernel.now
        if begun and (task := self.runnable.get(spec_id)) and task.release <= release:
            return Choice(task, until=end)
        spare = Choice(next(iter(self._overdue))) if self._overdue else super().choose()
        return spare._replace(until=end if begun else start)
