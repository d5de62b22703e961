"""Programs in the making: what each task does at which point of its work."""

from dataclasses import dataclass

import numpy as np

from pykern.trace.sorting import order_by
from pykern.workload.infer.columns import NONE, Ints, Table, ints, narrow
from pykern.workload.program import Step
from pykern.workload.script import Op

EARLY, LATE = -2, 2**31 - 1  # in place of a run: before, or after, all else at that point of the work


@dataclass(frozen=True)
class MarkTable(Table):
    task: Ints
    work: Ints
    run: Ints
    op: Ints
    value: Ints
    pair: Ints  # shared by two marks that only make sense together, such as a post and its take; or NONE
    handler: Ints  # of an event loop, which takes over here; or NONE


_TYPES = (np.int32, np.int64, np.int32, np.int8, np.int64, np.int32, np.int32)


class Marks:
    """Kept in no order until `in_order`."""

    def __init__(self) -> None:
        self.steps: list[Step] = []
        self._numbers: dict[Step, int] = {}
        self._parts: list[list[Ints]] = [[] for _ in _TYPES]  # of each column
        self._pairs = 0

    def number(self, step: Step) -> int:
        number = self._numbers.setdefault(step, len(self.steps))
        if number == len(self.steps):
            self.steps.append(step)
        return number

    def number_anew(self, steps: list[Step]) -> Ints:
        """Quicker than `number`, for steps that will not come again."""
        self.steps += steps
        return np.arange(len(self.steps) - len(steps), len(self.steps))

    def new_pairs(self, count: int) -> Ints:
        self._pairs += count
        return np.arange(self._pairs - count, self._pairs)

    def add(
        self,
        op: Op | Ints,
        task: Ints | int,
        work: Ints,
        run: Ints | int,
        value: Ints | int = 0,
        pair: Ints | int = NONE,
        handler: Ints | int = NONE,
    ) -> None:
        columns = (task, work, run, op, value, pair, handler)
        for parts, values, kind in zip(self._parts, columns, _TYPES, strict=True):
            column = narrow(ints(values), kind)
            parts.append(column if column.ndim else np.broadcast_to(column, len(work)))

    def add_sections(self, task: Ints, work: Ints, length: Ints) -> None:
        """Stretches of work that could not be preempted. A task's own do not overlap."""
        self.add(Op.LOCKED, task, work, LATE)
        self.add(Op.UNLOCKED, task, work + length, EARLY)

    def in_order(self) -> MarkTable:
        """Gives up the marks, which may be many, a column at a time."""
        columns = [np.concatenate(self._parts.pop(0)) for _ in _TYPES]
        order = order_by(*columns[:4])
        return MarkTable(*(columns.pop(0)[order] for _ in _TYPES))
