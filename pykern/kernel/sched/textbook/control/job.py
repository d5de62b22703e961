"""One job, from its release until it has ended, and how jobs are read off a program."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

from pykern.base.errors import PykernError
from pykern.base.units import FOREVER
from pykern.kernel.task import Call, Task
from pykern.theory.model import MOST_STEPS, RtTask
from pykern.workload.program import Run, Section, SleepUntil, Step, Timer

BACKGROUND = FOREVER // 2  # added to a deadline, it puts a job below all others under EDF


class Level(NamedTuple):
    time: int  # that a job is estimated to take
    utility: Fraction
    needs: tuple[tuple[str, Fraction], ...] = ()  # of other resources


def levels_of(model: RtTask) -> list[Level]:
    """From the lowest up. Where no utilities are given, they follow the times."""
    traits = model.traits
    times = traits.levels or (max(model.wcet, 1),)
    worth = Fraction(1) if traits.value is None else traits.value
    utilities = traits.utility or [worth * time / max(times) for time in times]
    return sorted(
        Level(time, utilities[n], tuple((name, shares[n]) for name, shares in traits.needs))
        for n, time in enumerate(times)
    )


@dataclass(slots=True, eq=False)
class Job:
    task: Task
    number: int
    release: int
    deadline: int
    period: int
    full_work: int  # what it really takes at the task's best level
    steps: list[Step | Call] | None  # None if it only computes
    level: Level
    work: int  # at its own level
    due: int  # the deadline that the scheduler goes by
    done: int = 0  # before its present stay with the scheduler
    firm: bool = False  # something becomes of it at its deadline
    dropped: bool = False

    def scaled_steps(self) -> list[Step | Call]:
        return [
            replace(it, duration=it.duration * self.work // self.full_work)
            if isinstance(it, Run) and isinstance(it.duration, int) and self.full_work
            else it
            for it in self.steps or ()
        ]


class Piece(NamedTuple):
    """A program's steps up to its next wait for the clock, with their times drawn."""

    work: int
    steps: list[Step | Call] | None
    gap: int | None  # to the next release
    wait_until: int | None = None  # in place of a gap: a time from the workload's start


def read_piece(task: Task, program: Iterator[Step | Call]) -> Piece:
    """Draws come in the program's own order, so the task asks for the same as under any other scheduler."""
    steps: list[Step | Call] = []
    work, plain = 0, True
    for step in program:
        if isinstance(step, Timer | SleepUntil):
            gap, time = (task.draw(step.period), None) if isinstance(step, Timer) else (None, step.time)
            return Piece(work, None if plain else steps, gap, time)
        plain &= isinstance(step, Run) and step.section is Section.USER
        if isinstance(step, Run):
            drawn = task.draw(step.duration)
            work, step = work + drawn, step if drawn is step.duration else Run(drawn, step.section)
        steps.append(step)
        if len(steps) > MOST_STEPS:
            raise PykernError(f"a job of task '{task.name}' has more than {MOST_STEPS:,} steps")
    return Piece(work, None if plain else steps, None)
