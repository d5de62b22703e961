"""Jobs that wait for their predecessors. Under EDF they also get Chetto's releases and deadlines."""

from __future__ import annotations

from collections import Counter
from functools import lru_cache
from typing import TYPE_CHECKING

from pykern.base.errors import PykernError
from pykern.kernel.sched.textbook.control.job import Job
from pykern.kernel.sched.textbook.control.stream import JobStream, Manager
from pykern.theory.model import describe
from pykern.theory.precedence import Precedence

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel

_ROUNDS_KEPT = 64  # tasks of one period are seldom more jobs apart


class Successors(Manager):
    def __init__(self, kernel: Kernel) -> None:
        super().__init__(kernel)
        specs = kernel.workload.tasks
        self._graph = Precedence([describe(spec) for spec in specs], kernel.workload.origin)
        for task in (self._graph.tasks[index] for index in self._graph.order):
            if task.obstacle:
                raise PykernError(
                    f"{kernel.workload.origin}: '{task.name}' cannot be ordered: {task.obstacle}"
                )
        self._indexes = {spec.id: index for index, spec in enumerate(specs)}
        self._windows = lru_cache(_ROUNDS_KEPT)(self._graph.windows) if kernel.config.sched == "edf" else None
        self._ended_before = Counter[tuple[int, int]]()  # of the predecessors, by task and job number
        self._held: dict[tuple[int, int], Job] = {}

    def arrived(self, stream: JobStream, job: Job) -> None:
        index, start = self._indexes[stream.task.spec.id], self.kernel.config.start
        if self._windows and (index in self._graph.before or index in self._graph.after):
            release, deadline = self._windows(job.number)[index]
            job.due = start + deadline
            if start + release > self.kernel.now:
                self.kernel.agenda.at(start + release, self._hold, job)
                return
        self._hold(job)

    def _hold(self, job: Job) -> None:
        key = self._indexes[job.task.spec.id], job.number
        self._held[key] = job
        self._let_go(key)

    def ended(self, stream: JobStream, job: Job) -> None:
        for successor in self._graph.after.get(self._indexes[stream.task.spec.id], ()):
            self._ended_before[successor, job.number] += 1
            self._let_go((successor, job.number))

    def _let_go(self, key: tuple[int, int]) -> None:
        if key in self._held and self._ended_before[key] == len(self._graph.before.get(key[0], ())):
            del self._ended_before[key]
            if not (job := self._held.pop(key)).dropped:
                job.task.stream.submit(job)
