"""From a program as written to the steps that a task takes, one after another."""

from collections.abc import Iterator, Sequence
from typing import Any, Final

from pykern.base.units import FOREVER
from pykern.workload.program import Loop, Run, Section, Step
from pykern.workload.script import Script, ScriptReader, Steps

LOOP: Final = Loop  # looked up once, for the hot path


def unroll(steps: Sequence[Step], rounds: int = 1) -> Steps:
    return _Recorded(steps, rounds) if isinstance(steps, Script) else _Written(steps, rounds)


def as_steps(steps: Iterator[Any]) -> Steps:
    return steps if isinstance(steps, Steps) else _Iterated(steps)


class _Iterated(Steps):
    def __init__(self, steps: Iterator[Any]) -> None:
        self._steps = steps

    def next(self) -> Any:
        return next(self._steps, None)


class _Recorded(ScriptReader):
    def __init__(self, script: Script, rounds: int) -> None:
        super().__init__(script)
        self._rounds_left = rounds - 1

    def next(self) -> Any:
        if (step := super().next()) is not None or not self._rounds_left:
            return step
        self._rounds_left -= 1
        self.rewind()
        return super().next()


class _Written(Steps):
    def __init__(self, steps: Sequence[Step], rounds: int) -> None:
        self._steps: list[Any] = list(steps)
        self._rounds_left = rounds - 1
        self._index = 0
        self._inner: Steps | None = None  # the loop that it is in

    def next(self) -> Any:
        has_wrapped = False  # a whole round with no step in it ends the loop, which would else spin
        while True:
            if self._inner is not None and (step := self._inner.next()) is not None:
                return step
            self._inner = None
            if self._index == len(self._steps):
                if has_wrapped or not self._rounds_left:
                    return None
                self._rounds_left, self._index, has_wrapped = self._rounds_left - 1, 0, True
                continue
            step = self._steps[self._index]
            self._index += 1
            if type(step) is not LOOP:
                return step
            if (work := _plain_work(step)) is not None:  # one long burst needs no attention from the model
                return work
            if step.count != 0:
                self._inner = unroll(step.body, FOREVER if step.count is None else step.count)


def _plain_work(step: Step) -> int | None:
    """The time that a step takes, if it does nothing but compute for a fixed time in user space."""
    if isinstance(step, Run) and step.section is Section.USER and isinstance(step.duration, int):
        return step.duration
    if not isinstance(step, Loop):
        return None
    total = 0
    for inner in step.body:
        if (work := _plain_work(inner)) is None:
            return None
        total += work
    return min(total * (FOREVER if step.count is None else step.count), FOREVER)
