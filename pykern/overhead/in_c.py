"""The operations of the accelerators, timed in loops inside C."""

from dataclasses import dataclass
from functools import partial
from random import Random

from pykern._native import ffi, lib
from pykern.base.units import MS, US
from pykern.kernel.task import Task
from pykern.overhead.loaded import OPERATIONS, loaded_machine
from pykern.runqueue.direct import behind
from pykern.workload.program import Policy, Scheduling


@dataclass(frozen=True, slots=True)
class Subject:
    """An accelerator, and how to have it choose anew."""

    sched: str
    scheduling: Scheduling
    spread: str | None = None  # the field that orders its tasks
    rekeyed: bool = False  # is that changed between dequeue and enqueue?
    slice: str | None = None  # the field to empty before a pick
    yields: bool = False


SUBJECTS = {
    "cfs": Subject("cfs", Scheduling(), spread="vruntime", rekeyed=True),
    "rt": Subject("cfs", Scheduling(Policy.FIFO, priority=50), yields=True),
    "bfs": Subject("bfs", Scheduling(), spread="deadline", slice="time_slice"),
}
SAMPLE_TIME = 300 * US
BATCH = 32  # as in stopwatch.c
BATCHED_TASKS = 1000  # in all the copies of a machine


class CBench:
    """Machines of one class and queue length. Short queues come in copies, to be timed in batches."""

    timed_in = "c"

    def __init__(self, sched: str, tasks: int) -> None:
        subject, struct, random = SUBJECTS[sched], f"struct {sched}_entity", Random(0)

        def spread(task: Task) -> None:
            if subject.spread:
                setattr(ffi.cast(f"{struct} *", task.entity.own), subject.spread, random.randrange(10 * MS))

        copies = max(1, min(BATCH, BATCHED_TASKS // tasks))
        self._tasks = tasks
        self._machines = [
            loaded_machine(subject.sched, subject.scheduling, tasks + 1, spread) for _ in range(copies)
        ]
        self._queues = ffi.new(
            "struct queues *[]", [behind(kernel.queues).shared for kernel in self._machines]
        )
        self._entities = ffi.new(
            "struct entity *[]", [behind(task.entity) for kernel in self._machines for task in kernel.tasks]
        )
        key_at, slice_at = (
            ffi.offsetof(struct, name) if name else -1
            for name in (subject.spread if subject.rekeyed else None, subject.slice)
        )
        self._subject = {"key_at": key_at, "slice_at": slice_at, "yields": subject.yields}

    def sample(self) -> list[float]:
        """Mean ns for each of OPERATIONS."""
        return [self._time(number, operation) for number, operation in enumerate(OPERATIONS)]

    def _time(self, number: int, operation: str) -> float:
        machines = self._queues, len(self._machines), self._entities, self._tasks
        loop = partial(lib.time_operation, self._subject, number, *machines)
        round_time = max(loop(3), 5) * (BATCH if operation in ("enqueue", "dequeue") else 1)
        rounds = 1 + int(SAMPLE_TIME / round_time)
        loop(rounds)  # warms the caches
        return float(loop(rounds))
