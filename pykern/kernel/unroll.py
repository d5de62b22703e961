"""From a program as written to the steps that a task takes, one after another."""

from collections.abc import Iterator, Sequence
from itertools import chain, repeat

from pykern.base.units import FOREVER
from pykern.workload.program import Loop, Run, Section, Step


def unroll(steps: Sequence[Step]) -> Iterator[Step]:
    if not isinstance(steps, tuple) or not any(isinstance(step, Loop) for step in steps):
        return iter(steps)
    return chain.from_iterable(_unroll_loop(step) if isinstance(step, Loop) else (step,) for step in steps)


def _unroll_loop(loop: Loop) -> Iterator[Step]:
    if (work := _plain_work(loop)) is not None:  # one long burst needs no attention from the model
        return iter([Run(work)])
    body = loop.body
    rounds = repeat(body) if loop.count is None else repeat(body, loop.count)
    nested = isinstance(body, tuple) and any(isinstance(step, Loop) for step in body)
    return chain.from_iterable(map(unroll, rounds) if nested else rounds)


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
