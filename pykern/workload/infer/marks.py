"""A program in the making: what a task does at which point of its work. And its final, compact form."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from itertools import islice
from typing import overload

import numpy as np

from pykern.workload.infer.columns import Flags, Ints, Spans, ints
from pykern.workload.program import Run, Section, Sleep, SleepJiffies, SleepUntil, Step, Timer, TimerMode


class Op(IntEnum):
    """In the order that they happen at one point of a run. The last five may sleep."""

    EDGE = -1  # no step: a stretch that cannot be preempted begins or ends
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
    sections: Spans | None = None  # of its work, in which it cannot be preempted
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

    def add_sections(self, work: Ints, length: Ints) -> None:
        if len(work):
            self.sections = Spans.union(Spans(work, work + length))

    def in_order(self) -> np.ndarray:
        return self.table[np.lexsort((self.table["op"], self.table["run"], self.table["work"]))]


def _burst(work: int) -> Run:
    return Run(work) if work > 0 else Run(-work, Section.SPINLOCK)


def _with_edges(rows: np.ndarray, sections: Spans, first_work: int, last_work: int) -> np.ndarray:
    def within(points: Ints) -> Ints:
        return points[np.searchsorted(points, first_work, "right") : np.searchsorted(points, last_work)]

    work = np.sort(np.append(within(sections.start), within(sections.end)))
    edges = np.zeros(len(work), MARK)
    edges["op"], edges["work"] = Op.EDGE, work
    return np.insert(rows, ints(np.searchsorted(rows["work"], work)), edges)


class Script(Sequence[Step]):
    """Ordered marks as steps, with the work between them. Each step is made when it is wanted."""

    BATCH = 256

    def __init__(self, marks: Marks, rows: np.ndarray, first_work: int, last_work: int) -> None:
        self._steps, self._timer_mode = marks.steps, marks.timer_mode
        if marks.sections:
            rows = _with_edges(rows, marks.sections, first_work, last_work)
        self._rows = rows
        starts = np.append(first_work, rows["work"])
        self._bursts = np.diff(starts, append=last_work)  # negative: one that cannot be preempted
        if marks.sections:
            self._bursts[marks.sections.covered(starts + 1) > marks.sections.covered(starts)] *= -1

    def __len__(self) -> int:
        return int(np.count_nonzero(self._rows["op"] != Op.EDGE) + np.count_nonzero(self._bursts))

    def __iter__(self) -> Iterator[Step]:
        for first in range(0, len(self._rows), self.BATCH):
            batch = slice(first, first + self.BATCH)
            for burst, (_, value, _, op, device) in zip(
                self._bursts[batch].tolist(), self._rows[batch].tolist(), strict=False
            ):
                if burst:
                    yield _burst(burst)
                if op != Op.EDGE:
                    yield self._step(op, value, device)
        if self._bursts[-1]:
            yield _burst(int(self._bursts[-1]))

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
