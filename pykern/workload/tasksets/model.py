"""Periodic, sporadic and aperiodic tasks, as programs."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import cycle, pairwise, repeat

from pykern.base.errors import PykernError
from pykern.base.units import LONGEST_TIME, format_time
from pykern.workload import limits
from pykern.workload.flow import no_end_warning
from pykern.workload.names import unique_ids
from pykern.workload.program import Duration, Loop, Run, Step, Timer, TimerMode, typical, walk
from pykern.workload.workload import TaskSpec, Workload

Work = Duration | Sequence[tuple[Duration, int]]
"""What each job takes; or what so many jobs in a row take, round and round."""


def recurring(name: str, work: Work, period: Duration, offset: int, deadline: int | None) -> TaskSpec:
    """A task whose jobs come `period` apart, for ever."""
    if typical(period) < limits.SHORTEST_ROUND:
        raise PykernError(f"the period must be {format_time(limits.SHORTEST_ROUND)} or more")
    timer, body = Timer(period, TimerMode.ABSOLUTE), list[Step]()
    for time, count in _rows(work):
        body += [Run(time), timer] if count == 1 else [Loop((Run(time), timer), count)]
    return TaskSpec(name, name, (Loop(tuple(body)),), delay=offset, deadline=deadline)


def released_at(name: str, work: Work, arrivals: Sequence[int], deadline: int) -> TaskSpec:
    """A task with one job for each arrival."""
    jobs = cycle(job for time, count in _rows(work) for job in repeat(Run(time), count))
    program: list[Step] = [next(jobs)]
    for earlier, later in pairwise(sorted(arrivals)):
        program += [Timer(later - earlier, TimerMode.ABSOLUTE), next(jobs)]
    return TaskSpec(name, name, tuple(program), delay=min(arrivals), deadline=deadline)


def _rows(work: Work) -> Sequence[tuple[Duration, int]]:
    return work if isinstance(work, Sequence) else [(work, 1)]


def task_set(
    tasks: Sequence[TaskSpec], origin: str, warnings: list[str], duration: int | None = None
) -> Workload:
    if not tasks:
        raise PykernError(f"{origin}: the task set has no tasks")
    ids = unique_ids([task.name for task in tasks], warnings)
    if duration is None and any(isinstance(task.program[0], Loop) for task in tasks):
        duration = min(max(limits.DEFAULT_DURATION, *map(_time_to_show, tasks)), LONGEST_TIME)
        warnings.append(no_end_warning(duration))
    named = tuple(replace(task, id=task_id) for task, task_id in zip(tasks, ids, strict=True))
    return Workload(named, duration, origin=origin, warnings=tuple(dict.fromkeys(warnings)))


def _time_to_show(task: TaskSpec) -> int:
    """Until two of a recurring task's periods have passed, or a listed task's last deadline."""
    gaps = [typical(step.period) for step in walk(task.program) if isinstance(step, Timer)]
    if not isinstance(task.program[0], Loop):
        return (task.delay or 0) + sum(gaps) + (task.deadline or 0)
    return (task.delay or 0) + gaps[0] + max(task.deadline or 0, gaps[0])
