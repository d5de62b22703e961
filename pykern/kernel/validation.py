"""The last look at a workload before the run queues, which trust what they are given.

The readers refuse a bad file in its own words. This is for a Workload that a program has built.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from pykern.base.errors import PykernError
from pykern.base.units import FOREVER, LONGEST_TIME, MAX_CPUS
from pykern.trace.events import Softirq
from pykern.workload import limits, taskgroups
from pykern.workload import program as p
from pykern.workload.scheduling import NICE, PRIORITY, REAL_TIME, checked_reservation
from pykern.workload.workload import Interrupt, TaskSpec, Workload

LARGEST_PID = (1 << 31) - 1
POLICIES = tuple(p.Policy)
NAMES_ONLY = {p.Post, p.Take, p.Wait, p.SpanBegin, p.SpanEnd}  # common steps, with no number to check


def check_workload(workload: Workload) -> None:
    ids = {task.id for task in workload.tasks}
    parts: list[tuple[str, Callable[[Any], None], Any]] = [("the workload", _check_whole, workload)]
    parts += [(f"task '{it.name}'", _check_task, it) for it in workload.tasks]
    parts += [(f"task '{it.name}'", lambda it: _check_steps(it.program, ids), it) for it in workload.tasks]
    parts += [
        (f"interrupt '{it.name}'", lambda it: _check_interrupt(it, ids), it) for it in workload.interrupts
    ]
    for place, check, part in parts:
        try:
            check(part)
        except PykernError as error:
            raise PykernError(f"{workload.origin or 'workload'}: {place}: {error}") from None


def _check_whole(workload: Workload) -> None:
    _whole("its duration", workload.duration, 1, LONGEST_TIME, optional=True)
    _whole("its uptime", workload.hints.uptime, 0, FOREVER // 2, optional=True)
    if len({task.id for task in workload.tasks}) < len(workload.tasks):
        raise PykernError("two tasks have the same id")
    for name, count in workload.semaphores.items():
        _whole(f"the count of semaphore '{name}'", count, 0, FOREVER)
    for path, group in workload.taskgroups.items():
        _whole(f"the weight of {path}", group.weight, *taskgroups.WEIGHT)
        _whole(f"the quota of {path}", group.quota, 1, FOREVER, optional=True)
        _whole(f"the period of {path}", group.period, 1, LONGEST_TIME)


def _check_task(task: TaskSpec) -> None:
    _check_scheduling(task.scheduling)
    _check_cpus(task.cpus)
    _whole("its weight", task.weight, 1, limits.COUNT)
    _whole("its pid", task.pid, 0, LARGEST_PID, optional=True)
    _whole("its first CPU", task.first_cpu, 0, MAX_CPUS, optional=True)
    for name in ("delay", "deadline", "slack", "recorded_work"):
        _whole(f"its {name}", getattr(task, name), 0, LONGEST_TIME, optional=True)


def _check_scheduling(scheduling: p.Scheduling) -> None:
    if scheduling.policy not in POLICIES:
        raise PykernError(f"unknown policy {scheduling.policy!r}")
    _whole("nice", scheduling.nice, *NICE)
    _whole(
        "the priority", scheduling.priority, PRIORITY[0] if scheduling.policy in REAL_TIME else 0, PRIORITY[1]
    )
    _whole("the slice", scheduling.slice, 1, LONGEST_TIME, optional=True)
    if reservation := scheduling.reservation:
        times = reservation.runtime, reservation.deadline, reservation.period
        for time in times:
            _whole("each time of a reservation", time, 0, LONGEST_TIME)
        checked_reservation(*times)
    elif scheduling.policy == p.Policy.DEADLINE:
        raise PykernError("SCHED_DEADLINE needs a reservation")


def _check_cpus(cpus: Iterable[int] | None) -> None:
    for cpu in cpus or ():
        _whole("each CPU", cpu, 0, MAX_CPUS - 1)


def _check_interrupt(source: Interrupt, ids: set[str]) -> None:
    _check_cpus(source.cpus)
    _whole("its delay", source.delay, 0, LONGEST_TIME)
    _whole("its burst", source.burst, 1, FOREVER)
    for duration in (source.interval or 0, source.handler, source.spacing):
        _check_duration(duration)
    _check_steps(source.actions, ids)
    for arrival in source.arrivals if isinstance(source.arrivals, tuple | list) else ():
        _whole("an arrival's time", arrival.time, 0, LONGEST_TIME)
        _whole("an arrival's CPU", arrival.cpu, 0, MAX_CPUS)
        _check_duration(arrival.handler)
        _check_steps(arrival.actions, ids)


def _check_steps(steps: Sequence[p.Step], ids: set[str]) -> None:
    """Any other kind of sequence is a recording's columns, which inference has made."""
    for step in steps if isinstance(steps, (tuple, list)) else ():
        if type(step) in NAMES_ONLY:
            continue
        match step:
            case p.Run() | p.BusyWait() | p.Sleep():
                _check_duration(step.duration)
            case p.Loop():
                _whole("a loop's count", step.count, 0, FOREVER, optional=True)
                _check_steps(step.body, ids)
            case p.Timer():
                _check_duration(step.period)
            case p.SleepUntil():
                _whole("the time to sleep until", step.time, -LONGEST_TIME, LONGEST_TIME)
            case p.SleepJiffies():
                _whole("a timeout", step.jiffies, 0, LARGEST_PID)
            case p.SetScheduling():
                _check_scheduling(step.scheduling)
            case p.SetAffinity():
                _check_cpus(step.cpus)
            case p.Fork() if step.task not in ids:
                raise PykernError(f"it forks '{step.task}', and no task has that id")
            case p.RaiseSoftirq():
                _whole("a softirq's vector", step.vector, min(Softirq), max(Softirq))
                for run in step.runs:
                    _check_duration(run)
            case p.QueueWork():
                _check_steps(step.steps, ids)
            case p.EventLoop():
                for handler in step.handlers:
                    _check_steps(handler, ids)
            case p.SourceStep():
                _check_duration(getattr(step, "duration", 0))
            case _ if not isinstance(step, p.Step):
                raise PykernError(f"{step!r} is not a step")


def _check_duration(duration: p.Duration) -> None:
    if isinstance(duration, p.Distribution):
        _whole("a distribution's low end", duration.low, 0, LONGEST_TIME)
        _whole("a distribution's high end", duration.high, duration.low, FOREVER)
    else:
        _whole("a time in ns", duration, 0, FOREVER)


def _whole(what: str, value: Any, low: int, high: int, optional: bool = False) -> None:
    if value is None and optional:
        return
    if not (isinstance(value, int) and low <= value <= high):
        given = f"the {type(value).__name__} {value}" if not isinstance(value, int) else value
        raise PykernError(f"{what} must be an int from {low} to {high}, not {given}")
