"""Reservations that follow their tasks' needs, and tasks that follow their reservations: Abeni, Buttazzo."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from fractions import Fraction
from math import floor, gcd
from typing import TYPE_CHECKING

from pykern.base.errors import PykernError
from pykern.kernel.sched.deadline.server import Server
from pykern.kernel.sched.textbook.control.controller import Controller
from pykern.kernel.sched.textbook.control.job import Job
from pykern.kernel.sched.textbook.control.stream import JobStream
from pykern.theory.control import LEAST_BUDGET, adapted_budget, granted_parts
from pykern.trace.extras import Unit
from pykern.workload.program import Policy, Reservation, Scheduling

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel

SERVER_PERIODS = 8  # in a task's, unless it has a reservation: with one, the error could never be below 0


class Adaptive(Controller):
    """It governs the tasks that have a reservation or, if none has, all recurring tasks."""

    def __init__(self, kernel: Kernel) -> None:
        super().__init__(kernel)
        feedback = kernel.config.pieces.feedback
        self._sets_budgets, self._sets_levels = feedback != "application", feedback != "adaptive"
        self._for_all = not any(spec.scheduling.reservation for spec in kernel.workload.tasks)
        self._asked: dict[JobStream, Reservation] = {}
        self._by_importance = defaultdict[int, Fraction](Fraction)  # the bandwidth asked for
        self._streaks: dict[JobStream, int] = {}  # jobs in a row that point down (below 0) or up
        fixed = (spec.scheduling.reservation for spec in kernel.workload.tasks)
        self._ungoverned = sum(Fraction(it.runtime, it.period) for it in fixed if it)

    def welcome(self, newcomers: list[JobStream]) -> None:
        assert self.deadline_class
        self.deadline_class.budgets.resize = self._reservation
        for stream in newcomers:
            if own := stream.task.scheduling.reservation:
                self._ungoverned -= Fraction(own.runtime, own.period)
            elif self._for_all:
                period = stream.model.period // gcd(stream.model.period, SERVER_PERIODS)
                own = Reservation(
                    min(max(period * stream.level.time // stream.model.period, 1), period), period, period
                )
                stream.task.scheduling = Scheduling(Policy.DEADLINE, reservation=own)
                self.kernel.reclassify(stream.task)
            if own:
                self._check(stream, own)
                self._ask(stream, own)
            stream.release_at(self.kernel.now)

    def _check(self, stream: JobStream, own: Reservation) -> None:
        if self._sets_budgets and (stream.model.period % own.period or own.deadline < own.period):
            raise PykernError(
                f"{self.kernel.workload.origin}: an adaptive reservation needs the period of "
                f"'{stream.task.name}' to be a multiple of its dl-period, and no shorter dl-deadline"
            )

    def left(self, stream: JobStream) -> None:
        self._ask(stream, None)

    def ended(self, stream: JobStream, job: Job) -> None:
        assert self.deadline_class
        if stream not in self._asked or not (server := self.deadline_class.servers.get(stream.task)):
            return
        given = server.reservation
        if self._sets_levels:
            self._step_level(stream, job, server.bandwidth)
        if self._sets_budgets:
            error = server.deadline - (job.release + job.period)
            if job.dropped:  # it would have needed at least one more budget
                error = max(error, given.period)
            self._ask(
                stream, replace(given, runtime=adapted_budget(given.runtime, given.period, job.period, error))
            )
            self.note("Scheduling error", Unit.TIME, stream, error)

    def _step_level(self, stream: JobStream, job: Job, bandwidth: Fraction) -> None:
        index = stream.levels.index(stream.level)
        free = max(self.limit - self._ungoverned - sum(self._by_importance.values()), Fraction(0))
        higher = stream.levels[index + 1 : index + 2]
        way = 0
        if job.work > bandwidth * job.period:
            way = -1
        elif higher and higher[0].time <= (bandwidth + free) * job.period:
            way = 1
        before = self._streaks.get(stream, 0)
        self._streaks[stream] = streak = before + way if before * way > 0 else way
        if job.level != stream.level:  # it was released before the last step
            self._streaks[stream] = 0
        elif abs(streak) >= self.parameters.patience:
            stream.level, self._streaks[stream] = stream.levels[max(index + way, 0)], 0
        self.note("Service level", Unit.TIME, stream, stream.level.time)

    def _ask(self, stream: JobStream, wanted: Reservation | None) -> None:
        importance = stream.task.spec.weight
        if before := self._asked.pop(stream, None):
            self._by_importance[importance] -= Fraction(before.runtime, before.period)
        if wanted:
            self._asked[stream] = wanted
            self._by_importance[importance] += Fraction(wanted.runtime, wanted.period)

    def _reservation(self, server: Server) -> Reservation:
        if not (asked := self._asked.get(server.task.stream)):
            return server.reservation
        limit = max(self.limit - self._ungoverned, Fraction(0))
        part = granted_parts(self._by_importance, limit)[server.task.spec.weight]
        least = min(asked.runtime, max(floor(asked.period * LEAST_BUDGET), 1))
        granted = asked if part == 1 else replace(asked, runtime=max(floor(asked.runtime * part), least))
        self.note("Budget", Unit.TIME, server.task.stream, granted.runtime)
        return granted
