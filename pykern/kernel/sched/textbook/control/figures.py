"""The figures that overload is judged by. They come from how the jobs ended, under any scheduler."""

from __future__ import annotations

from math import inf
from statistics import fmean
from typing import TYPE_CHECKING

import numpy as np
import numpy.typing as npt

from pykern.kernel.task import Task
from pykern.trace.extras import Amount, Series, Unit
from pykern.trace.trace import Outcome
from pykern.workload.tasksets.traits import NO_TRAITS, Traits

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel

Rows = npt.NDArray[np.void]
_WINDOWS = 100  # of the plot of the miss ratio, at most
_JOBS_IN_A_WINDOW = 10  # on average, at least


def earned(rows: Rows, traits: Traits) -> float:
    """Jensen, Locke and Tokuda. Each job is worth 1 here."""
    kind = traits.hardness or ("soft" if traits.fade else "firm")
    finished = rows["outcome"] == Outcome.FINISHED
    tardiness = np.maximum(rows["finish"] - rows["deadline"], 0)[finished]
    if kind == "hard" and (tardiness.any() or (rows["outcome"] == Outcome.UNFINISHED).any()):
        return -inf
    if kind == "soft" and traits.fade:
        return float(np.maximum(1 - tardiness / traits.fade, 0).sum())
    return len(tardiness) if kind == "none" else int(np.count_nonzero(tardiness == 0))


def add_figures(kernel: Kernel, rows: Rows, interval: int | None) -> None:
    """`interval` is a controller's, if there is one."""
    rows = rows[(rows["outcome"] != Outcome.UNFINISHED) | (rows["deadline"] <= kernel.now)]
    rows = rows[np.argsort(rows["task"], kind="stable")]
    indexes, starts = np.unique(rows["task"], return_index=True)
    by_task = {
        kernel.tasks[n]: own for n, own in zip(indexes.tolist(), np.split(rows, starts[1:]), strict=False)
    }
    traits = [spec.traits for spec in kernel.workload.tasks if spec.traits]
    if by_task and any(it.value is not None or it.hardness or it.fade for it in traits):
        _add_value(kernel, by_task)
    if by_task and any(it.levels or it.longest_period for it in traits):
        quality = {task.id: _quality(task, own) for task, own in by_task.items()}
        kernel.extras.add(
            Amount("quality", "quality", Unit.SHARE, None, quality, fmean, higher_is_better=True)
        )
    if by_task and interval is not None:
        kernel.extras.add(_miss_ratio(rows, kernel.config.start, kernel.now, interval))


def _add_value(kernel: Kernel, by_task: dict[Task, Rows]) -> None:
    got, offered = {}, {}
    for task, rows in by_task.items():
        traits = task.spec.traits or NO_TRAITS
        value, jobs = 1.0 if traits.value is None else float(traits.value), earned(rows, traits)
        got[task.id], offered[task.id] = jobs if jobs == -inf else value * jobs, value * len(rows)
    shares = {index: got[index] / most for index, most in offered.items() if most}
    whole = sum(got.values()) / sum(offered.values()) if shares else None
    kernel.extras.add(
        Amount("value", "value earned", Unit.NUMBER, None, got, higher_is_better=True),
        Amount("value_offered", "value offered", Unit.NUMBER, None, offered, higher_is_better=True),
        Amount(
            "value_share",
            "share of the value earned",
            Unit.SHARE,
            whole,
            shares,
            fmean,
            higher_is_better=True,
        ),
    )


def _quality(task: Task, rows: Rows) -> float:
    """What it delivered in time, against every job at its best level and its own period."""
    if task.stream:
        return float(task.stream.delivered / task.stream.wanted)
    return earned(rows, NO_TRAITS) / len(rows)


def _miss_ratio(rows: Rows, start: int, end: int, interval: int) -> Series:
    windows = max(min(_WINDOWS, len(rows) // _JOBS_IN_A_WINDOW), 1)
    width = max(interval, -(-(end - start) // windows), 1)
    window = (np.minimum(rows["deadline"], end) - start - 1) // width
    failed = (rows["outcome"] != Outcome.FINISHED) | (rows["finish"] > rows["deadline"])
    jobs = np.bincount(window)
    seen = np.flatnonzero(jobs)
    ratios = np.bincount(window, failed)[seen] / jobs[seen]
    return Series(
        "Miss ratio", "missed or dropped", Unit.SHARE, (start + seen * width).tolist(), ratios.tolist()
    )
