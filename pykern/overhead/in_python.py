"""The operations of the schedulers that have no accelerator, timed through their classes' hooks."""

from collections.abc import Callable
from itertools import cycle
from random import Random
from time import perf_counter_ns

from pykern.base.units import MS
from pykern.kernel.task import Task
from pykern.overhead.loaded import loaded_machine
from pykern.workload.program import Scheduling

SCHEDULERS = ("cfs-6.1", "eevdf", "o1", "edf")
ROUNDS = 4  # in a sample; each takes far longer than reading the clock


class PythonBench:
    timed_in = "python"

    def __init__(self, sched: str, tasks: int) -> None:
        self._random = Random(0)
        self._kernel = loaded_machine(sched, Scheduling(), tasks + 1, self._set_deadline)
        self._class = self._kernel.classes[-1]
        self._turns = cycle(self._kernel.tasks)

    def sample(self) -> list[float]:
        """Mean ns for each of OPERATIONS."""
        requeues = [self._requeue() for _ in range(ROUNDS)]
        enqueue, dequeue = (sum(times) / ROUNDS for times in zip(*requeues, strict=True))
        return [enqueue, dequeue, *map(self._time, (self._pick_next, self._tick, self._wake_and_switch))]

    def _requeue(self) -> tuple[int, int]:
        task = next(it for it in self._turns if not it.entity.on_cpu)
        start = perf_counter_ns()
        self._class.task_leaving(task)
        dequeued = perf_counter_ns()
        self._class.task_joined(task)
        return perf_counter_ns() - dequeued, dequeued - start

    def _time(self, operation: Callable[[Task], None]) -> float:
        kernel, total = self._kernel, 0
        for _ in range(ROUNDS):
            kernel.now = kernel.queues.shared.now = kernel.now + kernel.tick_period
            curr = kernel.tasks[kernel.rqs[0].curr_id]
            self._set_deadline(curr, kernel.now)
            start = perf_counter_ns()
            operation(curr)
            total += perf_counter_ns() - start
        return total / ROUNDS

    def _pick_next(self, curr: Task) -> None:
        self._class.yield_task(curr)
        self._kernel.schedule(0)

    def _tick(self, curr: Task) -> None:
        self._class.tick(0, curr)

    def _wake_and_switch(self, curr: Task) -> None:
        self._kernel.block(curr)
        self._kernel.schedule(0)
        self._kernel.try_to_wake_up(curr, 0)

    def _set_deadline(self, task: Task, now: int = 0) -> None:
        task.deadline = now + self._random.randrange(10 * MS)
