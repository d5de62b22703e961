"""Small tools for columns."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import numpy.typing as npt

from pykern.trace.rows import ranges

Ints = npt.NDArray[np.signedinteger[Any]]
Flags = npt.NDArray[np.bool_]


def grouping_order(keys: Ints, count: int) -> Ints:
    """The stable order of keys below `count`. numpy sorts 16-bit keys in linear time."""
    return np.argsort(keys.astype(np.int16, copy=False) if count < 1 << 15 else keys, kind="stable")


def split_by(keys: Ints, count: int, values: npt.NDArray[Any]) -> list[npt.NDArray[Any]]:
    """The values of each key from 0 to count - 1, in their own order."""
    grouped = values.take(grouping_order(keys, count))
    bounds = np.cumsum(np.bincount(keys, minlength=count)).tolist()
    return [grouped[low:high] for low, high in pairwise([0, *bounds])]


class Regrouping:
    """Brings together each task's rows from blocks that are grouped by task, with no sort and few copies."""

    def __init__(self, tasks: int) -> None:
        self._sizes = np.zeros(tasks, np.int64)
        self._blocks: list[tuple[Ints, Ints, Ints]] = []  # its tasks, their rows before it, and in it

    def add(self, task: Ints) -> None:
        runs = Runs(task)
        sizes = runs.last + 1 - runs.first
        self._blocks.append((runs.task, self._sizes[runs.task], sizes))
        self._sizes[runs.task] += sizes

    def gather(self, blocks: list[Ints]) -> Ints:
        """Takes the values out of the list, which has some for each block that was added."""
        starts, whole = np.cumsum(self._sizes) - self._sizes, np.empty(self._sizes.sum(), np.int64)
        for task, before, sizes in reversed(self._blocks):
            whole[ranges(starts[task] + before, sizes)] = blocks.pop()
        return whole

    def split(self, whole: Ints) -> list[Ints]:
        return [whole[low:high] for low, high in pairwise([0, *np.cumsum(self._sizes).tolist()])]


def sums_by(keys: Ints, values: Ints) -> dict[int, int]:
    distinct, which = np.unique(keys, return_inverse=True)
    sums = np.zeros(len(distinct), np.int64)
    np.add.at(sums, which, values)
    return dict(zip(distinct.tolist(), sums.tolist(), strict=True))


def joined(parts: Sequence[Ints]) -> Ints:
    return np.concatenate(parts) if parts else np.zeros(0, np.int64)


class Memory:
    """One value for each task, carried from one block of rows to the next."""

    def __init__(self, tasks: int, initial: int, dtype: npt.DTypeLike) -> None:
        self.last: Ints = np.full(tasks, initial, dtype)

    def shift(self, runs: "Runs", values: Ints) -> Ints:
        """For each row, the value in its task's row before. Remembers each task's last."""
        before = np.empty_like(values)
        before[1:] = values[:-1]
        before[runs.first] = self.last[runs.task]
        self.last[runs.task] = values[runs.last]
        return before


class Runs:
    """Where each task's rows lie, in a column that is grouped by task."""

    def __init__(self, task: Ints) -> None:
        changes = np.flatnonzero(task[1:] != task[:-1])
        self.first = np.append(0, changes + 1)[: len(task)]
        self.last = np.append(changes, len(task) - 1)[: len(task)]
        self.task = task[self.first]
