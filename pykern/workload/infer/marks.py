"""A program in the making: what a task does at which point of its work. And its final, compact form."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from itertools import islice
from typing import overload

import numpy as np

from pykern.workload.infer.columns import Flags, Ints
from pykern.workload.program import Run, Sleep, SleepJiffies, SleepUntil, Step, Timer, TimerMode


class Op(IntEnum):
    """In the order that they happen at one point of a run. The last five may sleep."""

    ONCE = 0  # steps[value], which a task that goes round again does not repeat
    STEP = 1  # steps[value]: a post or a yield
    TAKE = 2  # steps[value]
    SLEEP = 3
    JIFFIES = 4
    UNTIL = 5
    TIMER = 6


MARK = np.dtype([("work", "i8"), ("value", "i8"), ("run", "i4"), ("op", "i1"), ("device", "?")])


@dataclass
class Marks:
    """Kept in no order until `in_order`."""

    table: np.ndarray = field(default_factory=lambda: np.zeros(0, MARK))
    steps: list[Step] = field(default_factory=list)
    timer_mode: TimerMode = TimerMode.RELATIVE
    _numbers: dict[Step, int] = field(default_factory=dict)

    def number(self, step: Step) -> int:
        if step not in self._numbers:
            self._numbers[step] = len(self.steps)
            self.steps.append(step)
        return self._numbers[step]

    def add(
        self, op: Op, work: Ints, run: Ints | int, value: Ints | int, device: Flags | bool = False
    ) -> None:
        if len(work):
            rows = np.zeros(len(work), MARK)
            rows["op"], rows["work"], rows["run"], rows["value"], rows["device"] = (
                op,
                work,
                run,
                value,
                device,
            )
            self.table = np.append(self.table, rows)

    def in_order(self) -> np.ndarray:
        return self.table[np.lexsort((self.table["op"], self.table["run"], self.table["work"]))]


class Script(Sequence[Step]):
    """Ordered marks as steps, with the work between them. Each step is made when it is wanted."""

    BATCH = 256

    def __init__(self, marks: Marks, rows: np.ndarray, first_work: int, last_work: int) -> None:
        self._steps, self._timer_mode = marks.steps, marks.timer_mode
        self._rows = rows
        self._bursts = np.diff(rows["work"], prepend=first_work, append=last_work)

    def __len__(self) -> int:
        return len(self._rows) + int(np.count_nonzero(self._bursts))

    def __iter__(self) -> Iterator[Step]:
        for first in range(0, len(self._rows), self.BATCH):
            batch = slice(first, first + self.BATCH)
            for burst, (_, value, _, op, device) in zip(
                self._bursts[batch].tolist(), self._rows[batch].tolist(), strict=False
            ):
                if burst:
                    yield Run(burst)
                yield self._step(op, value, device)
        if self._bursts[-1]:
            yield Run(int(self._bursts[-1]))

    @overload
    def __getitem__(self, index: int) -> Step: ...

    @overload
    def __getitem__(self, index: slice) -> Sequence[Step]: ...

    def __getitem__(self, index: int | slice) -> Step | Sequence[Step]:
        return (
            list(self)[index]
            if isinstance(index, slice)
            else next(islice(self, range(len(self))[index], None))
        )

    def _step(self, op: int, value: int, device: bool) -> Step:
        if op <= Op.TAKE:
            return self._steps[value]
        if op == Op.TIMER:
            return Timer(value, self._timer_mode, device=device)
        if op == Op.SLEEP:
            return Sleep(value, device)
        return SleepJiffies(value) if op == Op.JIFFIES else SleepUntil(value, device)
