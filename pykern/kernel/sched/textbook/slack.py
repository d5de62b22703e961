"""Slack stealing (Lehoczky and Ramos-Thuel): aperiodic jobs go first while nothing can miss by it."""

from __future__ import annotations

from collections import Counter, defaultdict
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pykern.base.errors import PykernError
from pykern.base.units import FOREVER
from pykern.kernel.sched.textbook.aperiodic import Allowance, Background
from pykern.kernel.sched.textbook.control.backlog import worst_case_left
from pykern.kernel.sched.textbook.control.job import Job
from pykern.kernel.sched.textbook.control.stream import JobStream
from pykern.kernel.sched.textbook.dispatch import Dispatcher
from pykern.kernel.sched.textbook.planned import Cyclic
from pykern.kernel.task import Task

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel

MOST_RELEASES = 1_000_000  # that are looked ahead at


class Demand(NamedTuple):
    """What a periodic task may yet ask for. Times count from now."""

    left: int  # of the jobs that are out
    due: int  # its first unfinished job, which may be still to come
    next_release: int
    wcet: int
    period: int


def level_slacks(levels: list[list[Demand]]) -> list[int]:
    """For each priority level, the time that it and those above leave idle by its next deadline."""
    horizon = max(demand.due for level in levels for demand in level)
    rhythms = {(demand.next_release, demand.period) for level in levels for demand in level}
    if sum(horizon // period for _, period in rhythms) > MOST_RELEASES:
        raise PykernError("the periods differ too much for slack stealing")
    dues = [min(demand.due for demand in level) for level in levels]
    times = np.unique(
        np.concatenate([dues, *(np.arange(first, horizon, period) for first, period in rhythms)])
    )
    idle, slacks = times.copy(), []  # by each time, if all that is released before it is done
    for level, due in zip(levels, dues, strict=True):
        works = Counter[tuple[int, int]]()
        for demand in level:
            works[demand.next_release, demand.period] += demand.wcet
        idle -= sum(demand.left for demand in level)
        for (first, period), work in works.items():
            idle -= work * np.maximum(-((first - times) // period), 0)
        slacks.append(int(idle[times <= due].max()))
    return slacks


class PrioritySlack(Background):
    """A level that has no slack gets some only when its job ends, or when a job ends early."""

    def __init__(self, kernel: Kernel, periodic: Dispatcher) -> None:
        self._kernel, self._periodic = kernel, periodic
        self._tight: list[tuple[JobStream, int]] = []  # the jobs, by their deadlines, that leave none
        self._last_rival: Job | None = None
        self._safe_until = 0  # slack shrinks no faster than time passes

    def emptied(self) -> None:
        self._tight = []

    def allowance(self, rival: Task | None, oldest: int) -> Allowance:
        last, self._last_rival = self._last_rival, rival.stream.current if rival and rival.stream else None
        if last and last not in last.task.stream.open and last.done < last.level.time:
            self._tight = []
        while self._tight and _next_deadline(self._tight[-1][0]) != self._tight[-1][1]:
            self._tight.pop()
        if not self._tight and self._safe_until <= self._kernel.now:
            self._safe_until = self._kernel.now + self._slack()
        return Allowance(self._safe_until - self._kernel.now)

    def _slack(self) -> int:
        by_key = defaultdict[int, list[JobStream]](list)
        for stream in self._kernel.jobs.streams.values():
            if not stream.model.aperiodic and _next_deadline(stream) < FOREVER:
                by_key[self._periodic.urgency(stream.task)].append(stream)
        if not by_key:
            return 0
        levels = [by_key[key] for key in sorted(by_key)]
        slacks = level_slacks([list(map(self._demand, level)) for level in levels])
        if min(slacks) <= 0:
            dues = [(stream, _next_deadline(stream)) for stream in levels[slacks.index(min(slacks))]]
            first = min(due for _, due in dues)
            self._tight = [it for it in dues if it[1] == first]
        return min(slacks)

    def _demand(self, stream: JobStream) -> Demand:
        now, model = self._kernel.now, stream.model
        left = sum(worst_case_left(job) for job in stream.ready)
        return Demand(
            left,
            _next_deadline(stream) - now,
            max(stream.earliest_release - now, 0),
            model.wcet,
            model.period,
        )


def _next_deadline(stream: JobStream) -> int:
    if stream.ready:
        return stream.ready[0].deadline
    return max(stream.earliest_release, stream.kernel.now) + stream.model.deadline


class FrameSlack(Background):
    def __init__(self, executive: Cyclic) -> None:
        self._executive = executive

    def allowance(self, rival: Task | None, oldest: int) -> Allowance:
        return Allowance(self._executive.slack())
