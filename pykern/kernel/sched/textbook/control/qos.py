"""A QoS manager, which gives tasks the levels and reservations that Q-RAM chooses."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from fractions import Fraction
from math import floor
from typing import TYPE_CHECKING

from pykern.base.errors import PykernError
from pykern.kernel.sched.deadline.server import Server
from pykern.kernel.sched.textbook.control.controller import Controller
from pykern.kernel.sched.textbook.control.job import Job, Level
from pykern.kernel.sched.textbook.control.stream import JobStream
from pykern.theory.qram import Curve, Point, allocate, total_utility
from pykern.trace.extras import Amount, Unit
from pykern.workload.program import Reservation

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel


class QosManager(Controller):
    """It solves again at each arrival, exit and request; and, if `sampling` is given, from measurements."""

    def __init__(self, kernel: Kernel) -> None:
        super().__init__(kernel)
        needs = (spec.traits.needs for spec in kernel.workload.tasks if spec.traits)
        self._resources = list(dict.fromkeys(name for own in needs for name, _ in own))
        self._shares: dict[JobStream, Fraction] = {}
        self._took, self._estimated = Counter[JobStream](), Counter[JobStream]()  # in this sampling period
        self._error: dict[JobStream, Fraction] = {}  # what jobs take, over their estimate
        self._utility = Fraction(0)
        if self.parameters.sampling:
            self.every(self.parameters.sampling, self._sample)

    @property
    def _capacities(self) -> list[Fraction]:
        return [self.limit, *[Fraction(1)] * len(self._resources)]

    def welcome(self, newcomers: list[JobStream]) -> None:
        if self.deadline_class:
            self.deadline_class.budgets.resize = self._reservation
        least = [self._curve(stream).points[0].needs for stream in self.members]
        room = [most - sum(needs[n] for needs in least) for n, most in enumerate(self._capacities)]
        for stream in newcomers:
            left = [free - need for free, need in zip(room, self._curve(stream).points[0].needs, strict=True)]
            if min(left) >= 0:
                self.members[stream], room = None, left
            else:
                self.refuse(stream, "there is no room for its lowest level")
            stream.release_at(self.kernel.now)
        self._solve()

    def requested(self, stream: JobStream, period: int) -> None:
        before, stream.period = stream.period, period
        if stream in self.members and not self._solve():
            stream.period = before
            self.kernel.warn(f"'{stream.task.name}' asked for a period that leaves no room, and was refused")
            self._solve()

    def left(self, stream: JobStream) -> None:
        super().left(stream)
        self._solve()

    def ended(self, stream: JobStream, job: Job) -> None:
        if not job.dropped:
            self._took[stream] += job.done
            self._estimated[stream] += job.level.time

    def _sample(self) -> None:
        self._error |= {it: Fraction(max(took, 1), self._estimated[it]) for it, took in self._took.items()}
        self._took.clear()
        self._estimated.clear()
        self._solve()

    def _rate(self, stream: JobStream) -> Fraction:
        """The share of the CPU that each ns of estimated time costs."""
        return self._error.get(stream, Fraction(1)) / (stream.period or stream.model.period)

    def _curve(self, stream: JobStream) -> Curve:
        points = [
            Point(
                (time * self._rate(stream), *(dict(needs).get(it, Fraction(0)) for it in self._resources)),
                utility,
            )
            for time, utility, needs in stream.levels
        ]
        curve = Curve(stream.task.spec.weight, points, bool(stream.model.traits.continuous))
        if curve.continuous and not curve.concave:
            raise PykernError(
                f"{self.kernel.workload.origin}: '{stream.task.name}' is continuous, so each step up "
                "must buy no more utility for its time than the one before"
            )
        return curve

    def _solve(self) -> bool:
        """If not even the lowest levels fit, those are what is set."""
        curves = [self._curve(stream) for stream in self.members]
        solved = allocate(curves, self._capacities)
        points = [curve.points[0] for curve in curves] if solved is None else solved
        for stream, ((share, *_), utility) in zip(self.members, points, strict=True):
            self._shares[stream], stream.level = (
                share,
                Level(max(floor(share / self._rate(stream)), 1), utility),
            )
            self.note("Service level", Unit.TIME, stream, stream.level.time)
        if curves:
            self._utility = total_utility(curves, points)
            self.note("Utility", Unit.NUMBER, "weighted sum", float(self._utility))
        return solved is not None

    def _reservation(self, server: Server) -> Reservation:
        own = server.reservation
        if (share := self._shares.get(server.task.stream)) is None:
            return own
        own = replace(own, runtime=min(max(floor(share * own.period), 1), own.deadline))
        self.note("Budget", Unit.TIME, server.task.stream, own.runtime)
        return own

    def report(self) -> None:
        super().report()
        self.kernel.extras.add(
            Amount("utility", "weighted utility", Unit.NUMBER, float(self._utility), higher_is_better=True)
        )
