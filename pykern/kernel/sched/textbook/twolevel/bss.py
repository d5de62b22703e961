"""The bandwidth sharing server of Lipari and Buttazzo."""

from __future__ import annotations

from bisect import bisect_left
from math import floor
from typing import TYPE_CHECKING

import numpy as np
from sortedcontainers import SortedList

from pykern.kernel.sched.textbook.twolevel.server import ApplicationServer, Bid
from pykern.kernel.task import Task
from pykern.theory.applications import Application

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel


class BandwidthSharingServer(ApplicationServer):
    """A residual is what the application may still use up to a deadline. They are kept in two columns."""

    def __init__(self, kernel: Kernel, application: Application) -> None:
        super().__init__(kernel, application)
        self._deadlines, self._budgets = np.zeros(0, np.int64), np.zeros(0, np.int64)
        self._jobs = SortedList[tuple[int, int, Task]]()
        self._due: dict[Task, int] = {}
        self._relative: dict[Task, int] = {}
        self._ready_since: dict[Task, int] = {}

    def add(self, task: Task) -> None:
        self._ready_since[task] = self.kernel.now
        self._begin(task, 0)

    def remove(self, task: Task) -> None:
        super().remove(task)
        self._jobs.remove((self._due.pop(task), task.id, task))

    def renew(self, task: Task) -> None:
        """A job that waited behind one of its own task is due no earlier than that was put off to."""
        before = self._due[task]
        self.remove(task)
        self._begin(task, before)

    def _begin(self, task: Task, not_before: int) -> None:
        # A task without jobs counts as an endless row of jobs of one quantum.
        quantum = floor(self.kernel.config.tunables.quantum_ns / self.share) + 1
        relative = self._relative[task] = (
            (task.relative_deadline or task.period) if task.has_jobs else quantum
        )
        deadline = task.deadline if task.has_jobs else self.kernel.now + relative
        deadline -= min(deadline - not_before, 0) // relative * relative
        if task.stream:  # which keeps the deadline that counts
            task.deadline = deadline
        self.local.add(task)
        self._enter(task, deadline)

    def _enter(self, task: Task, deadline: int) -> None:
        self._due[task] = deadline
        self._jobs.add((deadline, task.id, task))

    def ran(self, task: Task, work: int) -> None:
        self.local.ran(task, work)
        index = bisect_left(self._deadlines, self.deadline)
        self._budgets[index:] -= work
        self._keep((self._deadlines >= self.deadline) | (self._budgets <= self._budgets[index]))

    def bid(self) -> Bid:
        while self._jobs:
            deadline, _, earliest = self._jobs[0]
            # A job that slept on the way has no claim to the time in which it asked for nothing.
            span = min(self._relative[earliest], deadline - self._ready_since[earliest])
            if deadline > self.kernel.now and (budget := self._residual(deadline, span)) > 0:
                if deadline != self.deadline:
                    self.refill(earliest, budget, deadline)
                task = self.local.first()
                return Bid(task, deadline, min(budget, self.local.turn(task or earliest)))
            self._put_off(earliest)
        return Bid(None)

    def _put_off(self, task: Task) -> None:
        self._jobs.pop(0)
        self._enter(task, self._due[task] + self._relative[task])
        if task.has_jobs and task.stream:  # which keeps the deadline that counts
            task.deadline = self._due[task]
            if self.application.local == "edf" and self.application.preemptive:
                self.local.renew(task)

    def _residual(self, deadline: int, relative: int) -> int:
        index = bisect_left(self._deadlines, deadline)
        if index < len(self._deadlines) and self._deadlines[index] == deadline:
            return int(self._budgets[index])
        limits = [max(floor(relative * self.share), 1), *self._budgets[index : index + 1].tolist()]
        if index:
            limits.append(
                int(self._budgets[index - 1])
                + floor((deadline - int(self._deadlines[index - 1])) * self.share)
            )
        budget = min(limits)
        self._deadlines = np.concatenate((self._deadlines[:index], [deadline], self._deadlines[index:]))
        self._budgets = np.concatenate((self._budgets[:index], [budget], self._budgets[index:]))
        self._prune()
        return budget

    def _prune(self) -> None:
        """Drop the residuals of no ready job that are past, or that could no longer be spent at its speed."""
        ahead = self._deadlines - self.kernel.now
        keep = (ahead > 0) & (self._budgets <= ahead * float(self.share))
        for index in np.flatnonzero(~keep).tolist():
            deadline = int(self._deadlines[index])
            place = self._jobs.bisect_left((deadline,))  # type: ignore[arg-type]
            keep[index] = place < len(self._jobs) and self._jobs[place][0] == deadline
        self._keep(keep)

    def _keep(self, which: np.typing.NDArray[np.bool_]) -> None:
        self._deadlines, self._budgets = self._deadlines[which], self._budgets[which]
