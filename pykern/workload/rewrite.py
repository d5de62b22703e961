"""Changing steps wherever they stand in a program."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from pykern.workload.program import EventLoop, Loop, Step


def rewritten(program: Sequence[Step], change: Callable[[Step], Step]) -> Sequence[Step]:
    """Inference keeps long stretches as columns, which only run, wait and wake. Those stay as they are."""

    def visit(step: Step) -> Step:
        if isinstance(step, Loop):
            return replace(step, body=rewritten(step.body, change))
        if isinstance(step, EventLoop):
            return replace(step, handlers=tuple(tuple(map(visit, it)) for it in step.handlers))
        return change(step)

    return tuple(map(visit, program)) if isinstance(program, tuple) else program
