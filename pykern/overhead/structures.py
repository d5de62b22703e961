"""The C tree against sortedcontainers, and the price of crossing from Python to C."""

from collections.abc import Callable
from dataclasses import dataclass
from random import Random
from time import perf_counter_ns
from timeit import Timer

from sortedcontainers import SortedList

from pykern._native import ffi, lib
from pykern.kernel.machine import Machine
from pykern.kernel.settings import queue_settings
from pykern.overhead.timing import SAMPLES, Timing
from pykern.runqueue.native import NativeQueues
from pykern.workload.workload import Workload

TREE_SIZES = (10, 100, 1000, 10_000)
STEPS = 2000
KEY_RANGE = 1 << 24


@dataclass(frozen=True, slots=True)
class TreeCost:
    """Of taking out the least entry and inserting it again further on."""

    entries: int
    tree: Timing
    sorted_list: Timing


def tree_loops(entries: int) -> tuple[Callable[[], float], Callable[[], float]]:
    """The same work on each structure. Both loops give their mean ns for a step."""
    random = Random(0)
    keys, steps = (random.choices(range(KEY_RANGE), k=count) for count in (entries, STEPS))
    tree, nodes, c_steps = (
        ffi.new("struct rb_tree *"),
        ffi.new("struct rb_node[]", entries),
        ffi.new("int32_t[]", steps),
    )
    for index, key in enumerate(keys):
        lib.rb_insert(tree, nodes + index, key)
    ordered = SortedList(keys)

    def in_c(keep_alive: object = nodes) -> float:
        return float(lib.time_tree(tree, c_steps, STEPS))

    def in_python() -> float:
        add, pop, start = ordered.add, ordered.pop, perf_counter_ns()
        for step in steps:
            add(pop(0) + step)
        return (perf_counter_ns() - start) / STEPS

    return in_c, in_python


def time_tree(entries: int) -> TreeCost:
    in_c, in_python = tree_loops(entries)
    samples = [(in_c(), in_python()) for _ in range(SAMPLES)]
    return TreeCost(entries, *map(Timing.of, zip(*samples, strict=True)))


def time_border() -> dict[str, Timing]:
    queues = NativeQueues(queue_settings(Machine().resolve(Workload(()))), 0)
    names = {"python": lambda cpu, cost: None, "charge": queues.charge, "rq": queues.rqs[0]}
    statements = {"python_call": "python(0, 0)", "c_call": "charge(0, 0)", "c_field_read": "rq.resume_at"}
    return {
        name: Timing.of(
            seconds * 1e9 / STEPS for seconds in Timer(statement, globals=names).repeat(SAMPLES, STEPS)
        )
        for name, statement in statements.items()
    }
