"""What is kept of each emulation, how far that is from the requirements, and when meeting them is no fix."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pykern.analysis.added import Marked
from pykern.analysis.figures import Unit
from pykern.analysis.requirements import Check, Requirement
from pykern.analysis.run import Run
from pykern.analysis.selection import select_tasks
from pykern.analysis.spread import Spread
from pykern.analysis.tasks import TaskFigures
from pykern.base.units import US

_LESS_WORK = 0.05  # of what it did before; a run's end cuts a little more or less off
_NEGLIGIBLE_WORK = 100 * US
_STARVED, _NOTABLE_WORK = 0.15, 10_000 * US  # left with this share of at least so much
_FEWER_WAKEUPS = 0.9  # together with more waiting: it queues where it used to sleep
_FAR_FEWER_WAKEUPS = 0.4  # a task that no longer blocks on a lock in each round halves them
_FEW_WAKEUPS = 10  # too few to tell anything by
_AT_THE_LIMIT = 1e-9  # to miss by nothing is still to miss
_ABOUT_WORK = ("cpu", "cpu_share", "busy_share", "wakeups")


class Usage(NamedTuple):
    """What some tasks did and suffered in one run."""

    work: int
    wakeups: int
    rounds: int  # wake-ups, less those within a job, as after waiting for a lock
    waited: int
    preempted: int
    p99: int | None
    misses: int | None

    @classmethod
    def of(cls, run: Run, tasks: TaskFigures) -> "Usage":
        latency, jobs = tasks.latency_with_open, tasks.jobs
        return cls(
            work=sum(run.trace.tasks[index].work_ns for index in tasks.indexes),
            wakeups=tasks.wakeups,
            rounds=min(tasks.wakeups, jobs.count) if jobs else tasks.wakeups,
            waited=tasks.demand_ns - tasks.cpu_ns,
            preempted=tasks.preempted_ns,
            p99=latency.p99 if latency and tasks.wakeups >= _FEW_WAKEUPS else None,
            misses=jobs.misses if jobs else None,
        )


@dataclass(frozen=True)
class Measurement:
    checks: tuple[Check, ...]  # one for each requirement
    sturdy: bool  # they would be met by another sample of as many wake-ups too
    subjects: tuple[dict[str, Usage], ...]  # the tasks of each requirement, by name
    everyone: dict[str, Usage]
    warnings: tuple[str, ...]

    @property
    def met(self) -> bool:
        return all(check.met for check in self.checks)


@dataclass(frozen=True)
class Measure:
    """Runs beside each emulation, in whichever process."""

    requirements: tuple[Requirement, ...]

    def __call__(self, run: Run) -> Measurement:
        checks = tuple(it.check(run) for it in self.requirements)
        everyone = {name: Usage.of(run, tasks) for name, tasks in run.by_name.items()}
        subjects = tuple(
            {task.name: everyone[task.name] for task in threads_of(run, run.select(it.tasks))}
            if it.tasks
            else {"all tasks": Usage.of(run, run.total)}
            for it in self.requirements
        )
        sturdy = not any(check.by_chance for check in checks)
        return Measurement(checks, sturdy, subjects, everyone, tuple(run.warnings))


def threads_of(run: Run, chosen: Sequence[TaskFigures]) -> list[TaskFigures]:
    """In place of a span, such as a frame, the tasks that mark it: that with the longest first."""
    threads = []
    for it in chosen:
        if not isinstance(it, Marked):
            threads.append(it)
            continue
        name, _, whose = (it.name, "", "*") if it.name in run.span_times else it.name.rpartition("@")
        times = run.span_times[name]
        owners = set(select_tasks(run.trace.tasks, whose)).intersection(times)
        threads += [
            run.tasks[index] for index in sorted(owners, key=lambda index: (-times[index].max(), index))
        ]
    return list(dict.fromkeys(threads))


def shortfall(measured: Measurement, limits: Sequence[float], baseline: Measurement) -> float:
    """0 if all is met. Logarithms keep one requirement that is far off from hiding the others."""
    total = 0.0
    for check, limit, before in zip(measured.checks, limits, baseline.checks, strict=True):
        if check.value is None:
            return math.inf
        if not check.met:
            total += (
                math.log1p(abs(check.value - limit) / (abs(limit) or abs(before.value or 0) or 1))
                + _AT_THE_LIMIT
            )
    return total


def evasion(requirements: Sequence[Requirement], before: Measurement, after: Measurement) -> str | None:
    """How a task gets round a requirement rather than meeting it, if one does."""
    for requirement, earlier, later in zip(requirements, before.subjects, after.subjects, strict=True):
        if requirement.name in _ABOUT_WORK and requirement.relation.startswith("<"):
            continue
        for name, was in earlier.items():
            if (now := later.get(name)) is None:
                return f"{name} no longer runs"
            if was.work - now.work > _LESS_WORK * was.work + _NEGLIGIBLE_WORK:
                return f"{name} does less work"
            kept = now.wakeups / was.rounds if was.rounds >= _FEW_WAKEUPS else 1
            if kept < _FAR_FEWER_WAKEUPS or (kept < _FEWER_WAKEUPS and now.waited > was.waited):
                return f"{name} stops sleeping, so its waits no longer count"
    return None


def starved(before: Measurement, after: Measurement) -> list[str]:
    """The tasks that are left with next to nothing."""
    return [
        name
        for name, was in before.everyone.items()
        if name in after.everyone
        and was.work > _NOTABLE_WORK
        and after.everyone[name].work < _STARVED * was.work
    ]


class Cost(NamedTuple):
    """What some tasks lose."""

    task: str
    figure: str
    unit: Unit
    before: float
    after: float


# By figure: its unit, the sign of a loss, and the least loss that is told, as a share and as an amount.
_COSTS = {
    "work": (Unit.TIME, -1, 0.02, 1000 * US),
    "misses": (Unit.COUNT, 1, 0.1, 1),
    "p99": (Unit.TIME, 1, 0.25, 100 * US),
    "preempted": (Unit.TIME, 1, 0.25, 5000 * US),
}


def costs(before: Sequence[Measurement], after: Sequence[Measurement]) -> list[Cost]:
    """The losses that stand clear of the spread between runs: work first, and the largest first."""
    found = [cost for name in before[0].everyone for cost in _costs_of(name, before, after)]
    return sorted(found, key=lambda it: (list(_COSTS).index(it.figure), -abs(it.after - it.before)))


def _costs_of(name: str, before: Sequence[Measurement], after: Sequence[Measurement]) -> Iterator[Cost]:
    for figure, (unit, sign, share, least) in _COSTS.items():
        was, now = (
            Spread.of(getattr(run.everyone[name], figure) for run in runs if name in run.everyone)
            for runs in (before, after)
        )
        if was and now:
            apart = now.low > was.high if sign > 0 else now.high < was.low
            if apart and sign * (now.median - was.median) >= max(share * was.median, least):
                yield Cost(name, figure, unit, was.median, now.median)
