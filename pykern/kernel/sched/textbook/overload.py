"""A run may be too short to show that its tasks ask for more time than there is."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np
import numpy.typing as npt

from pykern.base.units import format_time
from pykern.kernel.task import Task
from pykern.runqueue.protocol import FULL_SPEED
from pykern.trace.trace import Outcome
from pykern.workload.program import Loop, Run, Step, Timer, typical

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel

_ONE_CPU = 1 << 64  # loads are rounded down to this many parts, so that sums stay cheap


def warn_of_hidden_overload(kernel: Kernel, rows: npt.NDArray[np.void]) -> None:
    pieces = kernel.config.pieces
    if not len(rows) or pieces.overload != "none" or pieces.feedback != "none":
        return
    late = rows["finish"] + (rows["outcome"] == Outcome.UNFINISHED) > rows["deadline"]
    if late.any() or (rows["outcome"] == Outcome.DROPPED).any():
        return
    if finding := _overload(kernel):
        kernel.warn(
            f"{finding}, so jobs must miss in the end, though none did in the "
            f"{format_time(kernel.now - kernel.config.start)} emulated"
        )


def _overload(kernel: Kernel) -> str:
    by_affinity = defaultdict[frozenset[int], int](int)
    every_cpu, reserved = frozenset(kernel.cpus), not kernel.config.scheduler.ideal
    throttled = reserved and kernel.config.reservation != "soft" and kernel.config.reclaim == "none"
    for task in kernel.tasks:
        load = _lasting_load(task)
        by_affinity[task.cpus or every_cpu] += int(load * _ONE_CPU)
        if load > 1:
            return (
                f"the utilisation of '{task.name}' is {float(load):.6g}, and a job runs on one CPU at a time"
            )
        own = task.scheduling.reservation
        if (
            throttled
            and own
            and load > Fraction(own.runtime, own.period)
            and kernel.config.reservation != "background"
        ):
            return f"the utilisation of '{task.name}', {float(load):.6g}, is above its reservation"
    for cpus in {every_cpu: 0, **by_affinity}:
        total = sum(load for mask, load in by_affinity.items() if mask <= cpus)
        capacity = sum(kernel.capacities[cpu] for cpu in cpus) * _ONE_CPU // FULL_SPEED
        if total > capacity:
            where = (
                "" if cpus == every_cpu else f" of the tasks bound to CPU {','.join(map(str, sorted(cpus)))}"
            )
            return f"the utilisation{where} is {total / _ONE_CPU:.6g}, above {capacity / _ONE_CPU:.4g}"
    return ""


def _lasting_load(task: Task) -> Fraction:
    """The mean, of a task that goes round one loop for ever."""
    spec = task.spec
    if (
        not task.has_jobs
        or task.exited
        or spec.recorded_work is not None
        or (spec.traits and spec.traits.until)
    ):
        return Fraction(0)
    match spec.program[-1:]:
        case (Loop(body, None),):
            work, time = _round(body)
            return Fraction(work, time) if time else Fraction(0)
    return Fraction(0)


def _round(steps: Sequence[Step]) -> tuple[int, int]:
    """The work in one round, and its timers' periods."""
    work = time = 0
    for step in steps:
        if isinstance(step, Loop):
            inner_work, inner_time = _round(step.body)
            if step.count is None:
                return inner_work, inner_time
            work, time = work + step.count * inner_work, time + step.count * inner_time
        work += typical(step.duration) if isinstance(step, Run) else 0
        time += typical(step.period) if isinstance(step, Timer) else 0
    return work, time
