"""Deng and Liu's open system: each application fares as on a slow CPU of its own."""

from __future__ import annotations

from heapq import heappop, heappush
from math import floor
from typing import TYPE_CHECKING

from pykern.base.units import FOREVER
from pykern.kernel.jobs import work_still_needed
from pykern.kernel.sched.textbook.twolevel.server import ApplicationServer, Bid
from pykern.kernel.task import Task
from pykern.theory.applications import Application

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel


class ConstantUtilisationServer(ApplicationServer):
    """Each budget is for one job, and ends before anything could change the application's choice."""

    def __init__(self, kernel: Kernel, application: Application) -> None:
        super().__init__(kernel, application)
        self.overruns: dict[Task, set[int]] = {}  # the releases of the jobs that outran their C
        self._served: Task | None = None
        self._releases = [(0, index) for index in application.members]  # a heap; each at or before the next

    def remove(self, task: Task) -> None:
        super().remove(task)
        self._job_over(task)

    def renew(self, task: Task) -> None:
        super().renew(task)
        self._job_over(task)

    def _job_over(self, task: Task) -> None:
        if task is self._served:
            self._served = None

    def bid(self) -> Bid:
        if not (self._served and self.budget > 0):
            if not (task := self.local.first()):
                return Bid(None)
            if self.kernel.now < self.deadline:
                return Bid(None, until=self.deadline)
            self._served, budget = task, self._budget_for(task)
            self.refill(task, budget, self.kernel.now + floor(budget / self.share))
        return Bid(self._served, self.deadline, self.budget)

    def _budget_for(self, task: Task) -> int:
        quantum: int = self.kernel.config.tunables.quantum_ns
        if not (work := work_still_needed(task) if task.has_jobs else quantum):
            self.overruns.setdefault(task, set()).add(task.release)
            work = max(task.job_work, 1)
        if not self.application.preemptive:
            return work
        ahead = self._next_release() - self.kernel.now if self.application.predictable else quantum
        return max(min(work, self.local.turn(task), -(-ahead * self.share // 1)), 1)

    def _next_release(self) -> int:
        specs, streams = self.kernel.workload.tasks, self.kernel.jobs.streams
        while self._releases and self._releases[0][0] <= self.kernel.now:
            index = heappop(self._releases)[1]
            if (stream := streams.get(specs[index].id)) and self.kernel.now < stream.next_release:
                heappush(self._releases, (stream.next_release, index))
        return self._releases[0][0] if self._releases else FOREVER
