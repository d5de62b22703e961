"""Periods that stretch as the load grows: at once, by a damper's steps, or from measured execution times."""

from __future__ import annotations

from fractions import Fraction
from typing import TYPE_CHECKING

from pykern.base.units import FOREVER, format_time
from pykern.kernel.sched.deadline.server import Server
from pykern.kernel.sched.textbook.control.controller import Controller
from pykern.kernel.sched.textbook.control.job import Job
from pykern.kernel.sched.textbook.control.stream import JobStream
from pykern.theory.elastic import LoadEstimator, Spring, elastic_periods, exponential_steps, linear_steps
from pykern.trace.extras import Unit
from pykern.workload.program import Policy, Reservation, Scheduling

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel


class Elastic(Controller):
    def __init__(self, kernel: Kernel) -> None:
        super().__init__(kernel)
        self.springs: dict[JobStream, Spring] = {}
        self._damped = kernel.config.pieces.overload == "smooth"
        self._steps: dict[JobStream, list[Spring]] = {}  # that a damper has yet to take, last first
        self._to_come: dict[JobStream, tuple[int, int]] = {}  # a period, and from when it may apply
        self._in_force: dict[JobStream, int] = {}  # the period of the latest job
        self._room_at = 0  # when all the longer periods have begun

    def welcome(self, newcomers: list[JobStream]) -> None:
        room = self.limit - sum(spring.least_share for spring in self.springs.values())
        under_way = bool(self.springs)
        for stream in newcomers:
            spring = Spring.of(stream.model)
            if self.admits(room - spring.least_share):
                self.springs[stream], room = spring, room - spring.least_share
            else:
                self.refuse(stream, "even the longest periods leave it no room")
        if self._damped and under_way and (periods := self._periods(self.springs)):
            for stream in filter(self.springs.__contains__, newcomers):
                spring, count = self.springs[stream], self.parameters.damper_steps
                steps = exponential_steps(
                    spring.longest, periods[stream], count, self.parameters.damper_ratio
                )
                if spring.elasticity:
                    self._damp(stream, [*map(spring.rigid_at, [spring.longest, *steps[:-1]]), spring])
        self.solve()
        for stream in newcomers:
            stream.release_at(max(self._room_at, self.kernel.now))

    def admits(self, room_left: Fraction) -> bool:
        return room_left >= 0

    def requested(self, stream: JobStream, period: int) -> None:
        if stream in self._newcomers:
            self.kernel.agenda.at(self.kernel.now, lambda _: self.requested(stream, period), None)
        if not (spring := self.springs.get(stream)):
            return
        if not self._periods(self.springs | {stream: spring.rigid_at(period)}):
            self.kernel.warn(
                f"'{stream.task.name}' asked for a period of {format_time(period)}, and was refused"
            )
            return
        count = self.parameters.damper_steps if self._damped else 1
        self._damp(stream, list(map(spring.rigid_at, linear_steps(self._to_come[stream][0], period, count))))
        self.solve()

    def left(self, stream: JobStream) -> None:
        super().left(stream)
        if self.springs.pop(stream, None):
            self.solve()

    def arrived(self, stream: JobStream, job: Job) -> None:
        if stream in self.springs:
            self._in_force[stream] = job.period
            self.note("Period", Unit.TIME, stream, job.period)
        super().arrived(stream, job)

    def releasing(self, stream: JobStream) -> None:
        period, since = self._to_come.get(stream, (0, FOREVER))
        if since <= self.kernel.now:
            stream.period = period

    def solve(self) -> None:
        """Longer periods start at the next release. Shorter ones wait for all of those."""
        periods = self._periods(self.springs) or {it: spring.longest for it, spring in self.springs.items()}
        stretched = [it for it, period in periods.items() if period > self._in_force.get(it, FOREVER)]
        self._room_at = max(
            [self._room_at, *(it.next_release for it in stretched if it.next_release < FOREVER)]
        )
        for stream, period in periods.items():
            shorter = period < self._in_force.get(stream, 0)
            self._to_come[stream] = period, self._room_at if shorter else 0
            stream.period = self._in_force[stream] if shorter else period

    def _periods(self, springs: dict[JobStream, Spring]) -> dict[JobStream, int] | None:
        periods = elastic_periods(list(springs.values()), self.limit)
        return None if periods is None else dict(zip(springs, periods, strict=True))

    def _damp(self, stream: JobStream, springs: list[Spring]) -> None:
        """Take the first now, and one of the others at each interval."""
        self._steps[stream] = steps = springs[::-1]
        longest = max(spring.shortest for spring in (*springs, *self.springs.values()))
        interval = self.parameters.damper_interval or max(
            longest, *(it.longest for it in self.springs.values())
        )

        def step(solve: bool) -> None:
            if self._steps[stream] is steps and stream in self.springs:
                self.springs[stream] = steps.pop()._replace(wcet=self.springs[stream].wcet)
                if steps:
                    self.kernel.agenda.at(self.kernel.now + interval, step, True)
                if solve:
                    self.solve()

        step(False)


class EstimatedElastic(Elastic):
    """A task starts at its longest period. What its jobs are seen to take is its budget, and its C."""

    def __init__(self, kernel: Kernel) -> None:
        super().__init__(kernel)
        self._estimators: dict[JobStream, LoadEstimator] = {}

    def admits(self, room_left: Fraction) -> bool:
        return True  # nothing is known of it yet

    def welcome(self, newcomers: list[JobStream]) -> None:
        if not self._estimators and self.deadline_class:
            self.deadline_class.budgets.resize = self._reservation
            self.every(self.sampling, self._sample)
        self._estimators |= {stream: LoadEstimator(self.parameters.caution) for stream in newcomers}
        super().welcome(newcomers)
        for stream in newcomers:
            period = self.springs[stream].longest
            reservation = Reservation(min(max(stream.model.wcet, 1), period), period, period)
            stream.task.scheduling = Scheduling(Policy.DEADLINE, reservation=reservation)
            self.kernel.reclassify(stream.task)

    def _periods(self, springs: dict[JobStream, Spring]) -> dict[JobStream, int] | None:
        known = {
            it: spring if self._estimators[it].jobs else spring.rigid_at(spring.longest)
            for it, spring in springs.items()
        }
        return super()._periods(known)

    def ended(self, stream: JobStream, job: Job) -> None:
        if stream in self.springs and not job.dropped:
            self._estimators[stream].add(job.done)

    def _sample(self) -> None:
        for stream, spring in self.springs.items():
            if self._estimators[stream].jobs:
                self.springs[stream] = spring._replace(wcet=self._estimators[stream].estimate)
        self.solve()

    def _reservation(self, server: Server) -> Reservation:
        stream = server.task.stream
        if stream not in self.springs or not self._estimators[stream].jobs:
            return server.reservation
        period = self._in_force[stream]
        budget = min(max(self._estimators[stream].estimate, 1), period)
        self.note("Budget", Unit.TIME, stream, budget)
        return Reservation(budget, period, period)
