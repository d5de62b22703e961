"""The cost of each scheduler operation against the length of the queue, timed in loops inside C."""

from dataclasses import dataclass
from functools import partial
from random import Random

from pykern._native import ffi, lib
from pykern.base.units import MS, US, Progress
from pykern.kernel.machine import Machine
from pykern.kernel.settings import configure, queue_settings
from pykern.overhead.timing import SAMPLES, Timing
from pykern.runqueue.native import NativeQueues
from pykern.runqueue.protocol import Band
from pykern.workload.program import Policy, Scheduling
from pykern.workload.workload import Workload

CLASSES = {"cfs": Band.FAIR, "rt": Band.RT, "bfs": Band.BFS}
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
        self._queues = ffi.new("struct queues *[]", [machine.shared for machine in self.machines])
        self._entities = ffi.new(
            "struct entity *[]", [it for machine in self.machines for it in machine.entities]
        )
        self.samples: dict[str, list[float]] = {operation: [] for operation in OPERATIONS}

    def sample(self) -> None:
        for number, operation in enumerate(OPERATIONS):
            loop = partial(
                lib.time_operation, number, self._queues, len(self.machines), self._entities, self.tasks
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


def _loaded_machine(sched: str, tasks: int) -> NativeQueues:
    """One CPU, with one of these tasks running."""
    config = Machine(sched="bfs" if sched == "bfs" else "cfs").resolve(Workload(()))
    queues, random = NativeQueues(queue_settings(config), 0), Random(0)
    scheduling = Scheduling(Policy.FIFO, priority=50) if sched == "rt" else Scheduling()
    for _ in range(tasks):
        entity = queues.new_entity()
        configure(entity, CLASSES[sched], scheduling, scheduling, config.tunables.rr_interval)
        queues.allow(entity, [0])
        entity.vruntime = entity.deadline = random.randrange(10 * MS)
        queues.wake(entity, 0, 0, 0, 0, 0)
    queues.put_prev(0)
    queues.switch_to(0, queues.entities[queues.pick(0, CLASSES[sched])])
    return queues
