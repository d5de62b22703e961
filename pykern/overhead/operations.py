"""The cost of each scheduler operation against the length of the queue, timed in loops inside C."""

from collections.abc import Iterator
from dataclasses import dataclass
from random import Random

from pykern._native import ffi, lib
from pykern.base.units import MS, US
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
MOST_COPIES = 32


@dataclass(frozen=True, slots=True)
class OperationCost:
    sched: str
    operation: str
    tasks: int  # waiting, beside the one that runs
    timing: Timing


def time_operations(sched: str, tasks: int) -> Iterator[OperationCost]:
    copies = max(1, min(MOST_COPIES, 1000 // tasks))
    machines = [_loaded_machine(sched, tasks + 1) for _ in range(copies)]
    queues = ffi.new("struct queues *[]", [machine.shared for machine in machines])
    entities = ffi.new("struct entity *[]", [entity for machine in machines for entity in machine.entities])
    for number, operation in enumerate(OPERATIONS):
        arguments = number, queues, copies, entities, tasks
        batch = MOST_COPIES if operation in ("enqueue", "dequeue") else 1
        rounds = 1 + int(SAMPLE_TIME / batch / max(lib.time_operation(*arguments, 100), 5))  # also a warm-up
        timing = Timing.of(lib.time_operation(*arguments, rounds) for _ in range(SAMPLES))
        yield OperationCost(sched, operation, tasks, timing)
    for machine in machines:
        machine.take_events()  # which raises if the log could not grow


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
