"""A long stretch of a recorded program, kept as columns. Each step is made when it is wanted."""

from collections.abc import Iterator, Sequence
from enum import IntEnum
from itertools import islice
from typing import Any, Final, TypeAlias, overload

import numpy as np
import numpy.typing as npt
from mypy_extensions import mypyc_attr

from pykern.runqueue.direct import int_at
from pykern.workload.program import Run, Section, Sleep, SleepJiffies, SleepUntil, Step, Timer, TimerMode

Column: TypeAlias = npt.NDArray[np.int64]


class Op(IntEnum):
    """In the order that they happen at one point of a run. From TAKE on they may sleep."""

    NOTHING = 0
    LOCKED = 1  # no step: the work from here cannot be preempted
    UNLOCKED = 2
    MARKER = 3  # steps[value], which takes no part in scheduling
    STEP = 4  # steps[value], such as a post or a yield
    ONCE = 5  # steps[value], which a task that goes round again does not repeat
    SETTING = 6  # the same, and --set may have to override it
    TAKE = 7  # steps[value]
    SLEEP = 8
    DEVICE_SLEEP = 9
    JIFFIES = 10
    UNTIL = 11
    DEVICE_UNTIL = 12
    INTERRUPT = 13  # like DEVICE_UNTIL; but a task that goes round again sleeps as long as it did
    TIMER = 14
    DEVICE_TIMER = 15


FIRST_STEP: Final = int(Op.MARKER)
FIRST_SLEEP: Final = int(Op.SLEEP)
JIFFIES: Final = int(Op.JIFFIES)
FIRST_UNTIL: Final = int(Op.UNTIL)
FIRST_TIMER: Final = int(Op.TIMER)


class Steps:
    """A source of steps. It iterates over them; `next` is the quicker way, which the emulator takes."""

    def next(self) -> Any:
        """None at the end. A fixed burst of work in user space may come as a bare int, and not a Run."""
        raise NotImplementedError

    def __iter__(self) -> "Steps":
        return self

    def __next__(self) -> Any:
        if (step := self.next()) is None:
            raise StopIteration
        return Run(step) if isinstance(step, int) else step


@mypyc_attr(native_class=False)
class Script(Sequence[Step]):
    """Each mark's step, and then its burst of work: a negative one cannot be preempted.

    `op` has one byte for each mark.
    """

    def __init__(self, steps: list[Step], mode: TimerMode, op: Column, value: Column, burst: Column) -> None:
        self.steps, self.mode = steps, mode
        self.op, self.value, self.burst = op, value, burst

    def __len__(self) -> int:
        return int(np.count_nonzero(self.op >= FIRST_STEP) + np.count_nonzero(self.burst))

    def __iter__(self) -> Iterator[Step]:
        return ScriptReader(self)

    def has_timer(self) -> bool:
        ops: bytes = self.op.tobytes()
        return Op.TIMER in ops or Op.DEVICE_TIMER in ops

    @overload
    def __getitem__(self, index: int) -> Step: ...

    @overload
    def __getitem__(self, index: slice) -> Sequence[Step]: ...

    def __getitem__(self, index: int | slice) -> Step | Sequence[Step]:
        if isinstance(index, slice):
            return list(self)[index]
        return next(islice(self, range(len(self))[index], None))


class ScriptReader(Steps):
    def __init__(self, script: Script) -> None:
        self._steps, self._mode = script.steps, script.mode
        self._ops: bytes = script.op.tobytes()
        self._values: memoryview = script.value.data
        self._bursts: memoryview = script.burst.data
        self._row = 0
        self._burst_is_next = False

    def rewind(self) -> None:
        self._row = 0

    def next(self) -> Any:
        while (row := self._row) < len(self._ops):
            op: int = self._ops[row]
            if op >= FIRST_STEP and not self._burst_is_next:
                self._burst_is_next = True
                value = int_at(self._values, row)
                return self._steps[value] if op < FIRST_SLEEP else self._wait(op, value)
            self._row, self._burst_is_next = row + 1, False
            if burst := int_at(self._bursts, row):
                return burst if burst > 0 else Run(-burst, Section.SPINLOCK)
        return None

    def _wait(self, op: int, value: int) -> Step:
        """Of each kind, the first op is for a timer, and any further one for a device."""
        if op >= FIRST_TIMER:
            return Timer(value, self._mode, "unique", op > FIRST_TIMER)
        if op >= FIRST_UNTIL:
            return SleepUntil(value, op > FIRST_UNTIL)
        return SleepJiffies(value) if op == JIFFIES else Sleep(value, op > FIRST_SLEEP)
