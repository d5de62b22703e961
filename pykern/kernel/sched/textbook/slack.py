"""Slack stealing (Lehoczky and Ramos-Thuel): aperiodic jobs go first while nothing can miss by it."""

from __future__ import annotations

from itertools import groupby
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pykern.base.errors import PykernError
from pykern.base.units import FOREVER
from pykern.kernel.jobs import work_still_needed
from pykern.kernel.sched.textbook.aperiodic import Allowance, Background
from pykern.kernel.sched.textbook.dispatch import Dispatcher
from pykern.kernel.sched.textbook.planned import Cyclic
from pykern.kernel.task import Task

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel

MOST_RELEASES = 1_000_000  # that are looked ahead at


class Demand(NamedTuple):
    """What a periodic task may yet ask for. Times count from now."""

    key: int
    left: int  # of the jobs that are out
    due: int  # its first unfinished job, which may be still to come
    next_release: int
    wcet: int
    period: int


def fixed_priority_slack(demands: list[Demand]) -> int:
    """The least, over the levels, of the time that a level and those above leave idle by its deadline."""
    horizon = max(demand.due for demand in demands)
    if sum(horizon // demand.period for demand in demands) > MOST_RELEASES:
        raise PykernError("the periods differ too much for slack stealing")
    releases = [np.arange(it.next_release, horizon, it.period) for it in demands]
    times = np.unique(np.concatenate([*releases, [it.due for it in demands]]))
    idle, slack = times.copy(), FOREVER  # by each time, if all that is released before it is done
    for _, equals in groupby(sorted(demands), lambda demand: demand.key):
        level = list(equals)
        for it in level:
            idle -= it.left + it.wcet * np.maximum(-((it.next_release - times) // it.period), 0)
        slack = min(slack, int(idle[times <= min(it.due for it in level)].max()))
    return slack


class PrioritySlack(Background):
    def __init__(self, kernel: Kernel, periodic: Dispatcher) -> None:
        self._kernel, self._periodic = kernel, periodic

    def allowance(self, rival: Task | None, oldest: int) -> Allowance:
        now, demands = self._kernel.now, []
        for stream in self._kernel.jobs.streams.values():
            task = stream.task
            if stream.model.aperiodic or task.exited:
                continue
            model, earliest = stream.model, max(stream.earliest_release - now, 0)
            left = sum(
                work_still_needed(task) if it is stream.current else it.level.time for it in stream.ready
            )
            due = stream.ready[0].deadline - now if stream.ready else earliest + model.deadline
            if earliest < FOREVER // 2 or left:
                demands.append(
                    Demand(self._periodic.urgency(task), left, due, earliest, model.wcet, model.period)
                )
        return Allowance(fixed_priority_slack(demands) if demands else 0)


class FrameSlack(Background):
    def __init__(self, executive: Cyclic) -> None:
        self._executive = executive

    def allowance(self, rival: Task | None, oldest: int) -> Allowance:
        return Allowance(self._executive.slack())
