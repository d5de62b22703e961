"""The share of random task sets that each scheduler can take, against their utilisation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import ceil
from typing import NamedTuple

from pykern.analysis.run import Run
from pykern.analysis.schedulability import Analysis
from pykern.base.errors import PykernError
from pykern.kernel.machine import Config, Machine
from pykern.theory.model import describe
from pykern.workload.workload import Workload

PERIODS_EMULATED = 20  # of the longest in a set
_WHOLE_WEIGHT = 1_000_000


class Point(NamedTuple):
    sched: str
    utilisation: float
    sets: int
    accepted: float | None  # the share that passes a test; None if the scheduler has none
    met: float | None  # the share that was emulated with no miss and no drop; None if none was emulated


@dataclass(frozen=True, repr=False)
class Curves:
    points: Sequence[Point]
    config: Config  # of the first scheduler
    tasks: int
    periods: str
    warnings: Sequence[str]
    files: Sequence[str]  # of the user's schedulers, which no output may replace

    @property
    def schedulers(self) -> list[str]:
        return list(dict.fromkeys(point.sched for point in self.points))


def as_trial(workload: Workload, weighted: bool) -> Workload:
    """Long enough to tell. Proportional share needs weights that follow the utilisations."""
    models = [describe(spec) for spec in workload.tasks]
    tasks = (
        replace(spec, weight=ceil(it.utilisation * _WHOLE_WEIGHT) if weighted else 1)
        for spec, it in zip(workload.tasks, models, strict=True)
    )
    return replace(
        workload, tasks=tuple(tasks), duration=PERIODS_EMULATED * max(it.period for it in models), warnings=()
    )


def accepts(machine: Machine, workload: Workload) -> bool | None:
    """None if no test could have said yes."""
    try:
        analysis = Analysis(workload, machine.resolve(workload))
    except PykernError:
        return False
    return bool(analysis.schedulable) if any(it.test and it.sufficient for it in analysis.findings) else None


def meets_all(run: Run) -> bool:
    return not run.figure("failure_rate")
