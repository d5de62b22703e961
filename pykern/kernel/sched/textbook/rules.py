"""The schedulers of the real-time textbooks. Each orders all tasks by one key, and runs the lowest."""

from __future__ import annotations

from bisect import insort
from itertools import count
from operator import attrgetter
from typing import TYPE_CHECKING

from pykern.kernel.jobs import work_still_needed
from pykern.kernel.sched.base import SchedClass
from pykern.kernel.task import Task
from pykern.trace.reasons import Reason

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel

_RANK = attrgetter("rank")
_ARRIVAL_BITS = 40


class KeyedClass(SchedClass):
    """Preemptive and global. Among equal keys, the job that came first runs first."""

    def __init__(self) -> None:
        self.queue: list[Task] = []
        self._arrivals = count()

    def urgency(self, task: Task) -> int:
        raise NotImplementedError

    def enqueue(self, task: Task) -> None:
        insort(self.queue, task, key=_RANK)

    def dequeue(self, task: Task) -> None:
        self.queue.remove(task)

    def pick_next_task(self, cpu: int) -> Task | None:
        for task in self.queue:
            if task.cpus is None or cpu in task.cpus:
                self.queue.remove(task)
                return task
        return None

    def preempts(self, woken: Task, running: Task) -> bool:
        return woken.rank < running.rank

    def rerank(self, task: Task) -> None:
        task.rank = self.urgency(task.proxy) << _ARRIVAL_BITS | next(self._arrivals)

    yield_task = rerank

    def task_woken(self, task: Task) -> None:
        self.rerank(task)
        self.enqueue(task)
        self.check_preempt_curr(task)

    def task_joined(self, task: Task) -> None:
        self.rekey(task)
        if task.entity.on_rq and not task.entity.on_cpu:
            self.enqueue(task)
            self.check_preempt_curr(task)

    def rekey(self, task: Task) -> None:
        """A new key, but the same place among equals."""
        task.rank = self.urgency(task.proxy) << _ARRIVAL_BITS | task.rank % (1 << _ARRIVAL_BITS)

    def job_released(self, task: Task) -> None:
        self.rerank(task)
        if self.queue:
            self.kernel.queues.resched(task.entity.cpu, Reason.OUTRANKED)

    def after_switch(self, cpu: int, prev: Task | None, curr: Task | None) -> None:
        """Where affinities differ, the CPU that a task counted on may have gone to another."""
        if self.kernel.has_affinities and prev is not curr:
            for task in self.queue:
                self.check_preempt_curr(task)


class EarliestDeadlineFirst(KeyedClass):
    def urgency(self, task: Task) -> int:
        return task.deadline


class RateMonotonic(KeyedClass):
    def urgency(self, task: Task) -> int:
        return task.period


class DeadlineMonotonic(KeyedClass):
    def urgency(self, task: Task) -> int:
        return task.relative_deadline or task.period


class FirstInFirstOut(KeyedClass):
    def urgency(self, task: Task) -> int:
        return task.release if task.has_jobs else self.now


class LastInFirstOut(KeyedClass):
    def urgency(self, task: Task) -> int:
        return -(task.release if task.has_jobs else self.now)


class ShortestJobFirst(KeyedClass):
    def urgency(self, task: Task) -> int:
        return task.job_work


class LongestJobFirst(KeyedClass):
    def urgency(self, task: Task) -> int:
        return -task.job_work


class QuantumClass(KeyedClass):
    """For keys that change as a task runs: it is looked at again after each quantum of running."""

    def attach(self, kernel: Kernel) -> None:
        super().attach(kernel)
        self.quantum = kernel.config.tunables.quantum_ns
        self._turn_ends: dict[int, int] = {}

    def turn(self, task: Task) -> int:
        return self.quantum

    def turn_ended(self, task: Task) -> None:
        raise NotImplementedError

    def after_switch(self, cpu: int, prev: Task | None, curr: Task | None) -> None:
        super().after_switch(cpu, prev, curr)
        if curr and (curr is not prev or cpu not in self._turn_ends):
            self._turn_ends[cpu] = self.now + self.turn(curr)
            self.kernel.agenda.at(self._turn_ends[cpu], self._end_turn, cpu)

    def _end_turn(self, cpu: int) -> None:
        if self._turn_ends.get(cpu) == self.now and (curr := self.kernel.curr(cpu)):
            del self._turn_ends[cpu]
            self.kernel.queues.resched(cpu, Reason.SLICE_ENDED)
            self.turn_ended(curr)


class LeastSlackFirst(QuantumClass):
    """Slack is the deadline, less now, less the work still needed. Now is the same for all."""

    def urgency(self, task: Task) -> int:
        return task.deadline - work_still_needed(task)

    def turn_ended(self, task: Task) -> None:
        self.rekey(task)

    def put_prev_task(self, task: Task, runnable: bool) -> None:
        self.rekey(task)
        super().put_prev_task(task, runnable)

    def check_preempt_curr(self, task: Task) -> None:
        for cpu in self.kernel.cpus:
            if curr := self.kernel.curr(cpu):
                self.kernel.queues.charge(cpu, 0)  # brings its work up to date
                self.rekey(curr)
        super().check_preempt_curr(task)


class WeightedRoundRobin(QuantumClass):
    def urgency(self, task: Task) -> int:
        return 0

    def turn(self, task: Task) -> int:
        return self.quantum * task.spec.weight

    def turn_ended(self, task: Task) -> None:
        self.rerank(task)


TEXTBOOK: dict[str, type[KeyedClass]] = {
    "edf": EarliestDeadlineFirst,
    "rm": RateMonotonic,
    "dm": DeadlineMonotonic,
    "lst": LeastSlackFirst,
    "fifo": FirstInFirstOut,
    "lifo": LastInFirstOut,
    "sjf": ShortestJobFirst,
    "ljf": LongestJobFirst,
    "wrr": WeightedRoundRobin,
}
