"""Proportional share for a whole CPU, with its admission rule."""

from __future__ import annotations

from fractions import Fraction
from typing import TYPE_CHECKING

from sortedcontainers import SortedList

from pykern.kernel.sched.textbook.dispatch import Choice, Dispatcher
from pykern.kernel.sched.textbook.local import local_scheduler
from pykern.kernel.task import Task
from pykern.theory.model import describe
from pykern.theory.refusal import RefusedError

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel


class Share(Dispatcher):
    def __init__(self, kernel: Kernel) -> None:
        super().__init__(kernel)
        self._local = local_scheduler(kernel, "share")
        self._weights = 0  # of all admitted tasks
        self._needs: dict[Task, Fraction] = {}  # C/T for each unit of weight
        self._by_need = SortedList[tuple[Fraction, int]]()

    def add(self, task: Task) -> None:
        if task not in self._needs:
            self._admit(task)
        self._local.add(task)

    def remove(self, task: Task) -> None:
        self._local.remove(task)
        if task.exited:
            self._weights -= task.spec.weight
            self._by_need.remove((self._needs.pop(task), task.id))

    def renew(self, task: Task) -> None:
        pass

    def ran(self, task: Task, work: int) -> None:
        self._local.ran(task, work)

    def choose(self) -> Choice:
        task = self._local.first()
        return Choice(task, self._local.turn(task)) if task else Choice(None)

    def urgency(self, task: Task) -> int:
        return 0

    def _admit(self, task: Task) -> None:
        model = describe(task.spec) if task.has_jobs and task.spec.recorded_work is None else None
        self._needs[task] = model.utilisation / task.spec.weight if model and model.recurs else Fraction(0)
        self._by_need.add((self._needs[task], task.id))
        self._weights += task.spec.weight
        need, neediest = self._by_need[-1]
        if need * self._weights > 1:
            short = self.kernel.tasks[neediest]
            raise RefusedError(
                f"{self.kernel.workload.origin}: proportional share refuses '{task.name}': the weight of "
                f"'{short.name}' would be {short.spec.weight} of {self._weights}, which does not cover its "
                f"{float(need * short.spec.weight):.1%} of the CPU; make weights follow wcet / period"
            )
