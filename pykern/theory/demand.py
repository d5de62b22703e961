"""Processor demand, for EDF on one CPU or in a partition: Baruah, Rosier and Howell."""

from collections.abc import Callable, Iterator, Sequence
from heapq import heapify, heapreplace
from math import ceil, lcm

from pykern.base.units import FOREVER, format_time
from pykern.theory.finding import Effort, Finding, OutOfSteps
from pykern.theory.model import RtTask, in_phase, utilisation
from pykern.theory.supply import WHOLE_CPU, Speed, Supply


def dbf(tasks: Sequence[RtTask], length: int) -> int:
    """The most work that can be both released and due within a window."""
    return sum(max(0, (length - task.deadline) // task.period + 1) * task.wcet for task in tasks)


def processor_demand(
    tasks: Sequence[RtTask], effort: Effort, supply: Supply = WHOLE_CPU, preemptive: bool = True
) -> Finding:
    """Without preemption, a job that is due later may have just started (Jeffay, Stanat and Martel)."""
    name = "processor demand" if isinstance(supply, Speed) else "demand against supply"
    if utilisation(tasks) > supply.alpha:
        return Finding(name, False, ("in the long run the demand outgrows the supply",))

    def blocking(length: int) -> int:
        effort.spend(0 if preemptive else len(tasks))
        return 0 if preemptive else max((task.wcet for task in tasks if task.deadline > length), default=0)

    try:
        horizon = _horizon(tasks, supply, blocking(0), effort)
        passed, working = _first_excess(_deadlines(tasks, horizon, effort), supply, blocking)
    except OutOfSteps:
        return Finding(name, None, ("there are too many deadlines to look at",))
    exact = in_phase(tasks) and preemptive and supply == WHOLE_CPU
    return Finding(name, passed, (working,), necessary=exact)


def red_demand(tasks: Sequence[RtTask], effort: Effort) -> Finding:
    """Koren and Shasha: the demand of the jobs that may not be skipped. It repeats with all the patterns."""
    skips = [task.traits.skip for task in tasks]
    load = sum(
        task.utilisation * ((s - 1) if s else 1) / (s or 1) for task, s in zip(tasks, skips, strict=True)
    )
    horizon = lcm(*(task.period * (skip or 1) for task, skip in zip(tasks, skips, strict=True)))
    if load < 1:  # a pattern is never more than one job ahead of its average
        horizon = min(horizon, ceil(sum(task.wcet for task in tasks) / (1 - load)))
    try:
        passed, working = _first_excess(
            _deadlines(tasks, horizon, effort, skips=True), WHOLE_CPU, lambda _: 0
        )
    except OutOfSteps:
        return Finding("demand of red jobs", None, ("there are too many deadlines to look at",))
    return Finding("demand of red jobs", passed, (working,), necessary=in_phase(tasks))


def _first_excess(
    deadlines: Iterator[tuple[int, int]], supply: Supply, blocking: Callable[[int], int]
) -> tuple[bool, str]:
    count, tightest = 0, (FOREVER, 0, 0, 0)
    for length, demand in deadlines:
        needed, given = demand + blocking(length), supply.sbf(length)
        count, tightest = count + 1, min(tightest, (given - needed, length, demand, given))
        if needed > given:
            break
    if not count:
        return True, "the work is done before the first deadline at which it could fall behind"
    slack, length, demand, given = tightest
    at, blocked = format_time(length), blocking(length)
    left = f"dbf({at}) = {format_time(demand)}" + f", with B = {format_time(blocked)}," * bool(blocked)
    right = at if supply == WHOLE_CPU else f"sbf({at}) = {format_time(given)}"
    if slack < 0:
        return False, f"{left} > {right}"
    return True, f"{left} <= {right}, the tightest of {count:,} looked at"


def _deadlines(
    tasks: Sequence[RtTask], horizon: int, effort: Effort, skips: bool = False
) -> Iterator[tuple[int, int]]:
    """Each deadline up to the horizon, with the demand so far."""
    due, demand = [(task.deadline, index, 1) for index, task in enumerate(tasks)], 0
    heapify(due)
    while due[0][0] <= horizon:
        effort.spend(4)
        length, index, number = due[0]
        task = tasks[index]
        heapreplace(due, (length + task.period, index, number + 1))
        if not (skips and task.traits.skip and number % task.traits.skip == 0):
            demand += task.wcet
        if due[0][0] > length:
            yield length, demand


def _horizon(tasks: Sequence[RtTask], supply: Supply, blocking: int, effort: Effort) -> int:
    """Beyond this, no window can be the first with too much demand."""
    last = max(task.deadline for task in tasks)
    periods = [task.period for task in tasks if task.period < FOREVER]
    horizon = lcm(supply.cycle, *periods) + last + ceil(supply.delta)
    if spare := supply.alpha - utilisation(tasks):
        lead = sum(task.wcet * max(0, task.period - task.deadline) // task.period + 1 for task in tasks)
        horizon = min(horizon, max(last, ceil((lead + blocking + supply.alpha * supply.delta) / spare)))
    if supply != WHOLE_CPU or blocking:
        return horizon
    busy, work = 0, sum(task.wcet for task in tasks)
    while busy < work < horizon:  # the first busy period
        effort.spend(len(tasks))
        busy, work = work, sum(-(-work // task.period) * task.wcet for task in tasks)
    return min(work, horizon)
