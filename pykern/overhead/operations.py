"""The cost of each scheduler operation against the length of the queue, timed in loops inside C."""

from dataclasses import dataclass
from functools import partial
from random import Random

from pykern._native import ffi, lib
from pykern.base.units import MS, US, Progress
from pykern.kernel.core import Kernel
from pykern.kernel.machine import Machine
from pykern.overhead.timing import SAMPLES, Timing
from pykern.workload.program import Policy, Scheduling
from pykern.workload.workload import TaskSpec, Workload


@dataclass(frozen=True, slots=True)
class Subject:
    """An accelerator, and how to have it choose anew."""

    sched: str
    scheduling: Scheduling
    spread: str | None = None  # the field that orders its tasks
    rekeyed: bool = False  # is that changed between dequeue and enqueue?
    slice: str | None = None  # the field to empty before a pick
    yields: bool = False


CLASSES = {
    "cfs": Subject("cfs", Scheduling(), spread="vruntime", rekeyed=True),
    "rt": Subject("cfs", Scheduling(Policy.FIFO, priority=50), yields=True),
    "bfs": Subject("bfs", Scheduling(), spread="deadline", slice="time_slice"),
}
OPERATIONS = ("enqueue", "dequeue", "pick_next", "tick", "wake_and_switch")  # as in stopwatch.h
SIZES = (1, 3, 10, 30, 100, 300, 1000, 3000, 10_000)
SAMPLE_TIME = 300 * US
BATCH = 32  # as in stopwatch.c


@dataclass(frozen=True, slots=True)
class OperationCost:
    sched: str
    operation: str
    tasks: int  # waiting, beside the one that runs
    timing: Timing


class _Bench:
    """Machines of one class and queue length. Short queues come in copies, to be timed in batches."""

    def __init__(self, sched: str, tasks: int) -> None:
        self.sched, self.tasks = sched, tasks
        self.machines = [_loaded_machine(sched, tasks + 1) for _ in range(max(1, min(BATCH, 1000 // tasks)))]
        self._queues = ffi.new("struct queues *[]", [kernel.queues.shared for kernel in self.machines])
        self._entities = ffi.new(
            "struct entity *[]", [task.entity for kernel in self.machines for task in kernel.tasks]
        )
        subject = CLASSES[sched]
        key_at, slice_at = (
            ffi.offsetof(f"struct {sched}_entity", name) if name else -1
            for name in (subject.spread if subject.rekeyed else None, subject.slice)
        )
        self._subject = {"key_at": key_at, "slice_at": slice_at, "yields": subject.yields}
        self.samples: dict[str, list[float]] = {operation: [] for operation in OPERATIONS}

    def sample(self) -> None:
        for number, operation in enumerate(OPERATIONS):
            loop = partial(
                lib.time_operation,
                self._subject,
                number,
                self._queues,
                len(self.machines),
                self._entities,
                self.tasks,
            )
            round_time = max(loop(3), 5) * (BATCH if operation in ("enqueue", "dequeue") else 1)
            rounds = 1 + int(SAMPLE_TIME / round_time)
            loop(rounds)  # warms the caches
            self.samples[operation].append(loop(rounds))


def time_operations(progress: Progress | None = None) -> list[OperationCost]:
    """The points take turns, so that a slow spell on the computer widens every spread and bends no curve."""
    benches = [_Bench(sched, tasks) for sched in CLASSES for tasks in SIZES]
    for done in range(SAMPLES):
        for bench in benches:
            bench.sample()
        if progress:
            progress(done / SAMPLES)
    return [
        OperationCost(bench.sched, operation, bench.tasks, Timing.of(samples))
        for bench in benches
        for operation, samples in bench.samples.items()
    ]


def _loaded_machine(sched: str, tasks: int) -> Kernel:
    """One CPU, with one of these tasks running."""
    subject, random = CLASSES[sched], Random(0)
    spec = TaskSpec("task", "task", (), subject.scheduling)
    workload = Workload((spec,))
    config = Machine(sched=subject.sched).resolve(workload)
    kernel = Kernel(workload, config, config.scheduler.classes(config, workload), False, False)
    for _ in range(tasks):
        task = kernel.create_task(spec, iter(()), 0)
        if subject.spread:
            own = ffi.cast(f"struct {sched}_entity *", task.entity.own)
            setattr(own, subject.spread, random.randrange(10 * MS))
        kernel.try_to_wake_up(task, 0)
    kernel.schedule(0)
    return kernel
