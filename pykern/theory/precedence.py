"""Precedence between jobs, folded into their releases and deadlines: Chetto, Silly and Bouchentouf."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from graphlib import CycleError, TopologicalSorter

from pykern.base.errors import PykernError, suggestion
from pykern.theory.model import RtTask


class Precedence:
    """The n-th job of a task waits for the n-th of each task in its `after`. Tasks go by their index."""

    def __init__(self, tasks: Sequence[RtTask], origin: str) -> None:
        self.tasks = tasks
        self.before = _predecessors(tasks, origin)
        self.after = defaultdict[int, list[int]](list)
        for task, predecessors in self.before.items():
            for predecessor in predecessors:
                self.after[predecessor].append(task)
        try:
            self.order = list(TopologicalSorter(self.before).static_order())
        except CycleError as error:
            cycle = " before ".join(f"'{tasks[index].name}'" for index in error.args[1])
            raise PykernError(f"{origin}: the column 'after' makes a cycle: {cycle}") from None

    def windows(self, number: int) -> Mapping[int, tuple[int, int]]:
        """r* and d* of every job of that number that has a predecessor or a successor."""
        tasks = self.tasks
        order = [n for n in self.order if tasks[n].kind != "listed" or number < len(tasks[n].arrivals)]
        releases = {n: _release(tasks[n], number) for n in order}
        deadlines = {n: releases[n] + tasks[n].deadline for n in order}
        for n in order:
            releases[n] = max([releases[n], *(releases[p] + tasks[p].wcet for p in self.before.get(n, ()))])
        for n in reversed(order):
            deadlines[n] = min([deadlines[n], *(deadlines[s] - tasks[s].wcet for s in self.after.get(n, ()))])
        return {n: (releases[n], deadlines[n]) for n in order}


def _release(task: RtTask, number: int) -> int:
    return task.arrivals[number] if task.kind == "listed" else task.offset + number * task.period


def _predecessors(tasks: Sequence[RtTask], origin: str) -> dict[int, list[int]]:
    named = defaultdict[str, list[int]](list)
    for index, task in enumerate(tasks):
        named[task.name].append(index)
    before = defaultdict[int, list[int]](list)
    for index, task in enumerate(tasks):
        for name in dict.fromkeys(task.traits.after):
            place = f"{origin}: '{task.name}' comes after '{name}'"
            if name not in named:
                raise PykernError(f"{place}, which is no task: {suggestion(name, list(named)[:50])}")
            if len(named[name]) > 1:
                raise PykernError(f"{place}, but several tasks have that name")
            if not _keep_pace(task, tasks[named[name][0]]):
                raise PykernError(
                    f"{place}, so both need the same period and end, or as many listed arrivals"
                )
            before[index] += named[name]
    return dict(before)


def _keep_pace(one: RtTask, other: RtTask) -> bool:
    if one.kind == other.kind == "listed":
        return len(one.arrivals) == len(other.arrivals) and not (one.traits.until or other.traits.until)
    alike = (one.period, one.traits.until) == (other.period, other.traits.until)
    return alike and one.kind == other.kind == "periodic"
