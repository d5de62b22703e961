"""A long stretch of a program, kept as columns. Each step is made when it is wanted."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial
from itertools import chain, islice
from typing import overload

import numpy as np

from pykern.workload.infer.columns import Ints
from pykern.workload.infer.marks import Op
from pykern.workload.program import Run, Section, Sleep, SleepJiffies, SleepUntil, Step, Timer, TimerMode

BATCH = 128  # marks that are turned into steps at a time
FIRST_STEP, FIRST_MADE = int(Op.MARKER), int(Op.SLEEP)


@lru_cache(maxsize=1 << 16)  # stamps in microseconds make few different bursts
def _burst(work: int) -> Run:
    return Run(work) if work > 0 else Run(-work, Section.SPINLOCK)


def _makers(mode: TimerMode) -> dict[int, Callable[[int], Step]]:
    return {
        Op.SLEEP: Sleep,
        Op.DEVICE_SLEEP: partial(Sleep, device=True),
        Op.JIFFIES: SleepJiffies,
        Op.UNTIL: SleepUntil,
        Op.DEVICE_UNTIL: partial(SleepUntil, device=True),
        Op.INTERRUPT: partial(SleepUntil, device=True),
        Op.TIMER: partial(Timer, mode=mode),
        Op.DEVICE_TIMER: partial(Timer, mode=mode, device=True),
    }


_MAKERS = {mode: _makers(mode) for mode in TimerMode}


class Script(Sequence[Step]):
    """Each mark's step, and then its burst of work: a negative one cannot be preempted."""

    def __init__(self, steps: Sequence[Step], mode: TimerMode, op: Ints, value: Ints, burst: Ints) -> None:
        self._steps, self._mode = steps, mode
        self._op, self._value, self._burst = op, value, burst

    def __len__(self) -> int:
        return int(np.count_nonzero(self._op >= FIRST_STEP) + np.count_nonzero(self._burst))

    def __iter__(self) -> Iterator[Step]:
        return chain.from_iterable(map(self._batch, range(0, len(self._op), BATCH)))

    @overload
    def __getitem__(self, index: int) -> Step: ...

    @overload
    def __getitem__(self, index: slice) -> Sequence[Step]: ...

    def __getitem__(self, index: int | slice) -> Step | Sequence[Step]:
        if isinstance(index, slice):
            return list(self)[index]
        return next(islice(self, range(len(self))[index], None))

    def _batch(self, first: int) -> list[Step]:
        numbered, makers, batch = self._steps, _MAKERS[self._mode], slice(first, first + BATCH)
        steps: list[Step] = []
        for op, value, burst in zip(
            self._op[batch].tolist(), self._value[batch].tolist(), self._burst[batch].tolist(), strict=True
        ):
            if op >= FIRST_STEP:
                steps.append(makers[op](value) if op >= FIRST_MADE else numbered[value])
            if burst:
                steps.append(_burst(burst))
        return steps
