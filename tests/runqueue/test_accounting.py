"""The queues against a real kernel's own arithmetic, and C's constants against Python's."""

from pathlib import Path

import pytest

import pykern
from pykern._native import ffi, lib
from pykern.base.units import FOREVER
from pykern.kernel.core import Kernel
from pykern.kernel.machine import Machine
from pykern.kernel.sched.bfs import queue as bfs
from pykern.kernel.sched.cfs import queue as cfs
from pykern.kernel.sched.rt import queue as rt
from pykern.runqueue.protocol import Stop
from pykern.trace.events import EVENT, Kind
from pykern.trace.reasons import Reason
from pykern.workload.program import Scheduling
from pykern.workload.workload import TaskSpec, Workload

RECORDING = Path(__file__).parents[2] / "fidelity/recordings/nice.cfs.1cpu.hz1000.ftrace.xz"


@pytest.mark.parametrize("backend", ["c", "python"])
@pytest.mark.parametrize(("name", "nice"), [("minus5", -5), ("zero-0", 0), ("plus5", 5), ("plus19", 19)])
def test_recorded_runtimes_give_the_recorded_vruntimes(backend, name, nice):
    trace = pykern.load(RECORDING)
    steps = trace.select(Kind.RUNTIME)
    steps = steps[steps["task"] == [task.name for task in trace.tasks].index(name)]
    last_wakeup = trace.select(Kind.WAKEUP)
    steps = steps[steps["time"] > last_wakeup["time"][last_wakeup["task"] == steps["task"][0]][-1]]

    spec = TaskSpec(name, name, (), Scheduling(nice=nice))
    workload = Workload((spec,))
    config = Machine(hz=1, costs={"all": 0}, backend=backend).resolve(workload)
    kernel = Kernel(workload, config, config.scheduler.classes(config, workload), False, False)
    task, queues = kernel.create_task(spec, iter(()), 0), kernel.queues
    se = task.sched_class.entities[task.id]
    se.vruntime, task.entity.work_left = int(steps["value"][0]), FOREVER
    kernel.try_to_wake_up(task, 0)
    steps = steps[steps["other"].cumsum() < 10**9]  # short of our one tick, which would account too
    vruntimes = []
    for runtime in steps["other"][1:].tolist():
        queues.advance(queues.shared.now + runtime)
        queues.tick_cpu(0)
        vruntimes.append(se.vruntime)
    assert len(vruntimes) > 10
    assert vruntimes == steps["value"][1:].tolist()


@pytest.mark.parametrize(
    ("c_name", "prefix", "members"),
    [
        ("event_kind", "EVENT_", Kind),
        ("cfs_reason", "CFS_", cfs),
        ("rt_reason", "RT_", rt),
        ("bfs_reason", "BFS_", bfs),
        ("stop", "STOP_", Stop),
        ("reason", "REASON_", Reason),
    ],
)
def test_c_and_python_number_alike(c_name, prefix, members):
    for name in ffi.typeof(f"enum {c_name}").relements:
        assert getattr(lib, name) == getattr(members, name.removeprefix(prefix))


def test_numpy_reads_the_c_event_field_for_field():
    assert {name: ffi.offsetof("struct event", name) for name in EVENT.names} == {
        name: EVENT.fields[name][1] for name in EVENT.names
    }
    assert ffi.sizeof("struct event") == EVENT.itemsize
