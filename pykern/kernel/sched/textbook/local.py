"""Schedulers of a group of tasks, which are asked only while the group has the CPU."""

from __future__ import annotations

from typing import TYPE_CHECKING, Protocol

from sortedcontainers import SortedList

from pykern.base.units import FOREVER
from pykern.kernel.sched.textbook.ranking import STARTED, Ranking
from pykern.kernel.sched.textbook.ready import ReadyQueue
from pykern.kernel.sched.textbook.rules import RULES, PriorityRule
from pykern.kernel.task import Task

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel

_FINE = 1 << 32  # virtual time has this many steps in a ns


class Local(Protocol):
    """It holds the group's runnable tasks, the running one included."""

    def add(self, task: Task) -> None: ...

    def remove(self, task: Task) -> None: ...

    def renew(self, task: Task) -> None:
        """The task has another job, or runs at another's priority."""

    def ran(self, task: Task, work: int) -> None: ...

    def first(self) -> Task | None: ...

    def turn(self, task: Task) -> int:
        """How much the first task may work before the choice is made again."""

    def urgency(self, task: Task) -> int: ...


def local_scheduler(kernel: Kernel, name: str, preemptive: bool = True) -> Local:
    if name == "share":
        return ProportionalShare(kernel.config.tunables.quantum_ns)
    return ByPriority(RULES[name](kernel), preemptive)


class ByPriority:
    def __init__(self, rule: PriorityRule, preemptive: bool) -> None:
        self._rule, self._preemptive = rule, preemptive
        self._ranking, self._ready = Ranking(rule), ReadyQueue()
        self._worked: dict[Task, int] = {}  # in this turn

    def add(self, task: Task) -> None:
        self._ranking.arrive(task)
        self._ready.add(task)
        self._worked[task] = 0

    def remove(self, task: Task) -> None:
        self._ready.remove(task)

    def renew(self, task: Task) -> None:
        self.remove(task)
        self.add(task)

    def ran(self, task: Task, work: int) -> None:
        self._ready.remove(task)
        self._worked[task] += work
        if not self._preemptive and task.has_jobs:
            task.rank = STARTED
        elif self._rule.ages:
            self._ranking.rekey(task)
        if self.turn(task) <= 0:
            self._worked[task] = 0
            if self._rule.rotates and task.rank != STARTED:
                self._ranking.send_behind(task)
        self._ready.add(task)

    def first(self) -> Task | None:
        return self._ready.first(0)

    def turn(self, task: Task) -> int:
        return (self._rule.turn(task) or FOREVER) - self._worked[task]

    def urgency(self, task: Task) -> int:
        return self._rule.key(task)


class _VirtualClock:
    """Service over weight. It counts from the last change of weight, so that equal quotients stay equal."""

    def __init__(self, start: int, weight: int) -> None:
        self.start, self.weight, self.service = start, weight, 0

    def after(self, more: int = 0) -> int:
        return self.start + (self.service + more) * _FINE // max(self.weight, 1)


class ProportionalShare:
    """Stoica and others: of the tasks not ahead of the clock V, the one whose quantum is due first."""

    def __init__(self, quantum: int) -> None:
        self._quantum = quantum
        self._clock = _VirtualClock(0, 0)
        self._own: dict[Task, _VirtualClock] = {}
        self._eligible, self._ahead = SortedList[tuple[int, int, Task]](), SortedList[tuple[int, int, Task]]()
        self._holder: Task | None = None  # of the quantum at hand
        self._left = 0

    def add(self, task: Task) -> None:
        """Sleep earns a task nothing, and does not free it of a lead."""
        start = max(self._clock.after(), self._own[task].after() if task in self._own else 0)
        self._own[task] = _VirtualClock(start, task.spec.weight)
        self._clock = _VirtualClock(self._clock.after(), self._clock.weight + task.spec.weight)
        self._ahead.add((start, task.id, task))

    def remove(self, task: Task) -> None:
        self._clock = _VirtualClock(self._clock.after(), self._clock.weight - task.spec.weight)
        if task is self._holder:
            self._holder = None
        self._ahead.discard((self._own[task].after(), task.id, task))
        self._eligible.discard((self._own[task].after(self._quantum), task.id, task))

    def renew(self, task: Task) -> None:
        pass

    def ran(self, task: Task, work: int) -> None:
        if task is not self._holder:
            self._eligible.remove((self._own[task].after(self._quantum), task.id, task))
            self._holder, self._left = task, self._quantum
        self._own[task].service += work
        self._clock.service += work
        self._left -= work
        if self._left <= 0:
            self._holder = None
            self._ahead.add((self._own[task].after(), task.id, task))

    def first(self) -> Task | None:
        if self._holder:
            return self._holder
        if self._ahead and not self._eligible and self._ahead[0][0] > self._clock.after():
            self._clock = _VirtualClock(self._ahead[0][0], self._clock.weight)  # those behind have left
        while self._ahead and self._ahead[0][0] <= self._clock.after():
            task = self._ahead.pop(0)[-1]
            self._eligible.add((self._own[task].after(self._quantum), task.id, task))
        return self._eligible[0][-1] if self._eligible else None

    def turn(self, task: Task) -> int:
        return self._left if task is self._holder else self._quantum

    def urgency(self, task: Task) -> int:
        return 0
