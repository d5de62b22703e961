"""Response-time analysis under fixed priorities: Joseph and Pandya; Sha, Rajkumar and Lehoczky."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import count
from typing import NamedTuple

from pykern.base.units import format_time
from pykern.theory.finding import Effort, Finding, OutOfSteps
from pykern.theory.model import RtTask, in_phase, utilisation
from pykern.theory.supply import WHOLE_CPU, Speed, Supply, time_to_supply
from pykern.workload.workload import LockProtocol

_STEPS_SHOWN = 6
_FLOAT_ERROR = 1e-9


class Level(NamedTuple):
    """A task in its place among the priorities."""

    task: RtTask
    rank: int  # lower is more urgent
    blocking: int = 0
    jitter: int = 0  # a deferrable server can run this late in its period


def blocking_times(tasks: Sequence[RtTask], ranks: Sequence[int], protocol: LockProtocol) -> list[int]:
    """How long less urgent tasks can hold each one up, on the mutexes whose ceiling reaches it."""
    users = [(rank, task.sections) for rank, task in zip(ranks, tasks, strict=True) if task.sections]
    ceilings: dict[str, int] = {}
    for rank, sections in users:
        ceilings |= {mutex: min(rank, ceilings.get(mutex, rank)) for mutex in sections}

    def blocking(own: int) -> int:
        below = [
            {m: time for m, time in it.items() if ceilings[m] <= own} for rank, it in users if rank > own
        ]
        by_task = [max(sections.values(), default=0) for sections in below]
        if protocol == LockProtocol.CEILING:
            return max(by_task, default=0)
        by_mutex = (max((sections.get(mutex, 0) for sections in below), default=0) for mutex in ceilings)
        return min(sum(by_task), sum(by_mutex))

    return [blocking(rank) for rank in ranks]


def response_times(
    levels: Sequence[Level], effort: Effort, supply: Supply = WHOLE_CPU, in_turns: bool = False
) -> Finding:
    """Equals delay each other. Only those released together, which take no turns, run as listed."""
    name = "response time" if isinstance(supply, Speed) else "response time against supply"
    responses: dict[int, int | None] = {}
    working, exact, late = [], True, set()
    try:
        for index, level in enumerate(levels):
            effort.spend(len(levels))
            rivals = [it for n, it in enumerate(levels) if _delays(it, n - index, level, in_turns)]
            response, steps = _worst_response(level, rivals, supply, effort)
            responses[index] = response
            working.append(_working(level, response, steps))
            tight = _is_tight(level, rivals) and supply == WHOLE_CPU and not in_turns
            exact &= tight
            if tight and (response is None or response > level.task.deadline):
                late.add(index)
    except OutOfSteps:
        return Finding(name, False if late else None, (*working, "it takes too many steps"), True, bool(late))
    failed = {n for n, time in responses.items() if time is None or time > levels[n].task.deadline}
    passed, out_of_step = (
        not failed,
        {levels[n].rank for n in failed},
    )  # a late job upsets the order of equals
    responses = {n: time for n, time in responses.items() if n in failed or levels[n].rank not in out_of_step}
    return Finding(
        name, passed, tuple(working), True, exact if passed else bool(late), responses, frozenset(late)
    )


def _delays(other: Level, places_later: int, level: Level, in_turns: bool) -> bool:
    if other.rank != level.rank:
        return other.rank < level.rank
    return places_later < 0 or (places_later > 0 and (in_turns or not _keep_step(other.task, level.task)))


def _keep_step(one: RtTask, other: RtTask) -> bool:
    alike = (one.period, one.offset) == (other.period, other.offset)
    return alike and one.kind == other.kind == "periodic" and max(one.deadline, other.deadline) <= one.period


def _is_tight(level: Level, rivals: Sequence[Level]) -> bool:
    """Does the worst case that was worked out really come about?"""
    ordered = all(it.rank != level.rank or _keep_step(it.task, level.task) for it in rivals)
    certain = not level.blocking and not any(it.jitter for it in rivals)
    return ordered and certain and in_phase([level.task, *(it.task for it in rivals)])


def _worst_response(
    level: Level, rivals: Sequence[Level], supply: Supply, effort: Effort
) -> tuple[int | None, list[int]]:
    """Over the jobs of the longest busy period, and the iteration for the first of them."""
    task = level.task
    others = [(it.task.period, it.task.wcet, it.jitter) for it in rivals]
    load = Fraction(task.wcet / task.period + sum(wcet / period for period, wcet, _ in others))
    if abs(load - supply.alpha) < _FLOAT_ERROR:
        load = utilisation([task, *(it.task for it in rivals)])
    if load > supply.alpha:
        return None, []
    worst, end, steps = 0, 0, []
    for earlier in count():
        work, before = level.blocking + (earlier + 1) * task.wcet, -1
        end = max(end, work)
        while end != before:
            effort.spend(len(others) + 4)
            steps += [end] * (not earlier)
            needed = work + sum(-(-(end + jitter) // period) * wcet for period, wcet, jitter in others)
            before, end = end, needed if supply is WHOLE_CPU else time_to_supply(supply, needed)
        worst = max(worst, end - earlier * task.period)
        if end <= (earlier + 1) * task.period:
            break
        if load == supply.alpha and (
            level.blocking or supply != WHOLE_CPU or any(it.jitter for it in rivals)
        ):
            return None, []  # the busy period may never end
    return worst, steps


def _working(level: Level, response: int | None, steps: list[int]) -> str:
    task = level.task
    if response is None:
        return f"{task.name}: with the tasks above it, it needs all the time there is, or more"
    shown = [format_time(step) for step in steps]
    shown[_STEPS_SHOWN - 1 : -1] = ["..."] * (len(shown) > _STEPS_SHOWN)
    later = f"; a later job takes {format_time(response)}" * (response > steps[-1])
    verdict = f"{'<=' if response <= task.deadline else '>'} D = {format_time(task.deadline)}"
    blocked = f"B = {format_time(level.blocking)}; " * bool(level.blocking)
    return f"{task.name}: {blocked}R = {', '.join(shown)}{later} {verdict}"
