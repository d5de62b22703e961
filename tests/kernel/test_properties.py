"""What must hold for any workload on any machine."""

from dataclasses import replace

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from pykern.base.units import MS
from pykern.kernel import emulate
from pykern.kernel.core import Kernel
from pykern.kernel.emulation import Emulation
from pykern.runqueue.protocol import FULL_SPEED
from pykern.trace.events import IDLE, Kind, State
from pykern.workload.program import SetAffinity, walk
from tests.kernel.random_workloads import random_case

seeds = given(st.integers(0, 2**32))
quick = settings(max_examples=100, derandomize=True, deadline=None, database=None)


def emulated(seed, backend="c", **options):
    workload, machine = random_case(seed)
    return emulate(workload, replace(machine, backend=backend).resolve(workload), explain=True, **options)


def assert_identical(one, other):
    assert one.events.tobytes() == other.events.tobytes()
    assert (one.ticks, one.tasks, one.jobs.tobytes()) == (other.ticks, other.tasks, other.jobs.tobytes())


@quick
@seeds
def test_both_back_ends_write_the_same_trace(seed):
    assert_identical(emulated(seed, "c"), emulated(seed, "python"))


@quick
@seeds
def test_advancing_alone_equals_delivering_every_tick(seed):
    assert_identical(emulated(seed), emulated(seed, every_tick=True))


@quick
@seeds
def test_tasks_are_in_one_place_and_no_time_or_wakeup_is_lost(seed):
    workload, machine = random_case(seed)
    config = machine.resolve(workload)
    kernel = Kernel(
        workload, config, config.scheduler.classes(config, workload), explain=False, every_tick=False
    )
    trace = Emulation(kernel, None).run()
    assert (np.diff(trace.events["time"]) >= 0).all()

    on_cpu, since = [IDLE] * trace.cpus, [trace.start] * trace.cpus
    awake, cpu_time = set(), np.zeros(len(trace.tasks) + 1, np.int64)  # the last entry is idle's
    for event in trace.select(Kind.SWITCH, Kind.WAKEUP, Kind.WAKEUP_NEW):
        cpu, task, incoming = int(event["cpu"]), int(event["task"]), int(event["other"])
        if event["kind"] != Kind.SWITCH:
            awake.add(task)
            continue
        assert on_cpu[cpu] == task
        if event["arg"] != State.RUNNABLE:
            awake.remove(task)
        if incoming != IDLE:
            assert incoming in awake
            assert incoming not in on_cpu
            assert cpu in ever_allowed(kernel.tasks[incoming].spec, trace.cpus)
        cpu_time[task] += event["time"] - since[cpu]
        on_cpu[cpu], since[cpu] = incoming, event["time"]
    np.add.at(cpu_time, on_cpu, trace.end - np.array(since))

    assert cpu_time.sum() == trace.cpus * 150 * MS
    for task in kernel.tasks:
        assert task.work_done <= cpu_time[task.id] * max(kernel.capacities) / FULL_SPEED
        assert task.entity.on_rq == (task.id in awake)
        if task.entity.on_cpu and not kernel.rqs[task.entity.cpu].need_resched:
            assert task.can_run_on(task.entity.cpu)
    assert trace.ticks <= trace.cpus * (trace.duration_ns // kernel.settings.tick_period)


def ever_allowed(spec, cpus):
    masks = [spec.cpus, *(step.cpus for step in walk(spec.program) if isinstance(step, SetAffinity))]
    return set().union(*(mask or range(cpus) for mask in masks))
