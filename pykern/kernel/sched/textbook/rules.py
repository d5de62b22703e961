"""The priority rules of the real-time textbooks. Each orders all tasks by one key, and the lowest runs."""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar

from pykern.kernel.jobs import least_period, work_still_needed
from pykern.kernel.task import Task

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel

ID_BITS = 20  # enough for the id of any task


class PriorityRule:
    ages: ClassVar = False  # the key changes as the task runs
    rotates: ClassVar = False  # after its turn, a task goes behind its equals

    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel
        self.quantum: int = kernel.config.tunables.quantum_ns

    def key(self, task: Task) -> int:
        raise NotImplementedError

    def turn(self, task: Task) -> int | None:
        """How long the task may run before it is looked at again, if there is a limit."""
        return None


class EarliestDeadlineFirst(PriorityRule):
    def key(self, task: Task) -> int:
        return task.deadline


class RateMonotonic(PriorityRule):
    def __init__(self, kernel: Kernel) -> None:
        super().__init__(kernel)
        self._least: dict[Task, int | None] = {}

    def key(self, task: Task) -> int:
        """A sporadic task ranks by how often it may come, and not by how often it does."""
        if task not in self._least:
            self._least[task] = least_period(task.spec)
        return self._least[task] or task.period


class DeadlineMonotonic(PriorityRule):
    def key(self, task: Task) -> int:
        return task.relative_deadline or task.period


class FixedPriority(PriorityRule):
    def key(self, task: Task) -> int:
        """The highest number, as in Linux, and then the first listed."""
        traits = task.spec.traits
        return (-(task.priority or (traits and traits.fixed_priority) or 0) << ID_BITS) + task.id


class FirstInFirstOut(PriorityRule):
    def key(self, task: Task) -> int:
        return task.release if task.has_jobs else self.kernel.now


class LastInFirstOut(PriorityRule):
    def key(self, task: Task) -> int:
        return -(task.release if task.has_jobs else self.kernel.now)


class ShortestJobFirst(PriorityRule):
    def key(self, task: Task) -> int:
        return task.job_work


class LongestJobFirst(PriorityRule):
    def key(self, task: Task) -> int:
        return -task.job_work


class LeastSlackFirst(PriorityRule):
    ages: ClassVar = True

    def key(self, task: Task) -> int:
        """Slack is the deadline, less now, less the work still needed. Now is the same for all."""
        return task.deadline - work_still_needed(task)

    def turn(self, task: Task) -> int:
        return self.quantum


class WeightedRoundRobin(PriorityRule):
    rotates: ClassVar = True

    def key(self, task: Task) -> int:
        return 0

    def turn(self, task: Task) -> int:
        return self.quantum * task.spec.weight


RULES: dict[str, type[PriorityRule]] = {
    "edf": EarliestDeadlineFirst,
    "rm": RateMonotonic,
    "dm": DeadlineMonotonic,
    "fp": FixedPriority,
    "lst": LeastSlackFirst,
    "fifo": FirstInFirstOut,
    "lifo": LastInFirstOut,
    "sjf": ShortestJobFirst,
    "ljf": LongestJobFirst,
    "wrr": WeightedRoundRobin,
}
