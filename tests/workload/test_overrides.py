from collections import deque
from dataclasses import replace

import pytest

from pykern.base.errors import PykernError
from pykern.base.units import MS
from pykern.workload.overrides import apply_overrides
from pykern.workload.program import (
    Loop,
    Policy,
    Reservation,
    Run,
    Scheduling,
    SetAffinity,
    SetScheduling,
    Timer,
)
from pykern.workload.workload import TaskSpec, Workload
from tests.workload.helpers import read

NAMES = ("audio", "build-0", "build-1", "kworker/0:1", "[k]", "k", "a,b=c")
PERIODIC = (Loop((Run(MS), Timer(10 * MS))),)
WORKLOAD = Workload(tuple(TaskSpec(name, name, PERIODIC) for name in NAMES))


def audio(*settings):
    return apply_overrides(WORKLOAD, settings).tasks[0]


def matched(glob, workload=WORKLOAD):
    return [task.name for task in apply_overrides(workload, [f"{glob}:nice=5"]).tasks if task.scheduling.nice]


@pytest.mark.parametrize("name", NAMES)
def test_any_name_matches_itself_alone(name):
    assert matched(name) == [name]


def test_globs_and_pids():
    assert matched("build-*") == matched("100[12]") == ["build-0", "build-1"]
    recorded = Workload((TaskSpec("a", "a", (), pid=7), TaskSpec("b", "b", (), pid=1000)))
    assert (matched("7", recorded), matched("1000", recorded)) == (["a"], ["b"])


def test_every_key():
    task = audio("audio:cpus=0,2-3,policy=FIFO, priority=50,deadline=4ms,firm=yes,weight=3")
    assert task.scheduling == Scheduling(Policy.FIFO, priority=50)
    assert (task.cpus, task.deadline, task.firm, task.weight) == ({0, 2, 3}, 4 * MS, True, 3)


def test_settings_add_up_and_the_last_wins():
    task = audio("audio:priority=5,cpus=1", "*:policy=rr", "audio:priority=7")
    assert (task.scheduling, task.cpus) == (Scheduling(Policy.RR, priority=7), {1})


@pytest.mark.parametrize(
    ("keys", "milliseconds"),
    [
        ("policy=deadline,dl-runtime=2ms,dl-deadline=5ms,dl-period=8ms", (2, 5, 8)),
        ("policy=deadline,dl-runtime=2000,dl-period=8000", (2, 8, 8)),
        ("dl-runtime=2ms", (2, 10, 10)),
        ("dl-runtime=2ms,deadline=6ms", (2, 6, 10)),
    ],
)
def test_reservations(keys, milliseconds):
    reservation = Reservation(*(it * MS for it in milliseconds))
    assert audio(f"audio:{keys}").scheduling == Scheduling(Policy.DEADLINE, reservation=reservation)


def test_a_setting_wins_over_the_tasks_own_steps_and_leaves_columns_alone():
    columns = deque([Run(1)])
    own = (SetScheduling(Scheduling(Policy.FIFO, 3, 80)), SetAffinity(frozenset({5})), Loop(columns, 1))
    workload = Workload((TaskSpec("t", "t", (Loop(own),)),))
    body = apply_overrides(workload, ["t:policy=batch,cpus=1"]).tasks[0].program[0].body
    assert body[:2] == (SetScheduling(Scheduling(Policy.BATCH, 3)), SetAffinity(frozenset({1})))
    assert body[2].body is columns


@pytest.mark.parametrize(
    ("setting", "warning"),
    [("audio:deadline=5", "read as microseconds"), ("audio:policy=rr,nice=5", "nice does nothing")],
)
def test_likely_slips_get_a_warning(setting, warning):
    assert warning in apply_overrides(WORKLOAD, [setting]).warnings[0]


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("audoi:nice=1", "--set 'audoi:nice=1': no task matches 'audoi'; did you mean 'audio'?"),
        ("build:nice=1", "did you mean 'build*'?"),
        ("nice=1", "write GLOB:KEY=VALUE"),
        ("kworker/0:1", "write GLOB:KEY=VALUE"),
        ("audio:nic=1", "did you mean 'nice'?"),
        ("audio:nice=20", "from -20 to 19"),
        ("audio:nice=", "from -20 to 19"),
        ("audio:policy=fifoo", "did you mean 'fifo'?"),
        ("audio:priority=50", "priority needs policy=fifo or policy=rr"),
        ("audio:policy=deadline", "needs a budget"),
        ("audio:policy=fifo,dl-runtime=1ms", "need policy=deadline"),
        ("audio:dl-runtime=11ms", "11 ms, 10 ms and 10 ms"),
        ("audio:cpus=2-1", "not a list of CPUs"),
        ("audio:deadline=0", "above 0"),
    ],
)
def test_bad_settings(setting, message):
    with pytest.raises(PykernError) as caught:
        audio(setting)
    assert message in str(caught.value)


def test_instances_go_on_sharing_one_program():
    first, second = apply_overrides(WORKLOAD, ["build-*:nice=5"]).tasks[1:3]
    assert first.program is second.program


def test_an_interrupt_is_moved():
    arrivals = [{"time": time, "cpu": cpu} for time, cpu in enumerate((0, 2, 0))]
    sources = {"eth0": {"interval": 1000}, "eth1": {"arrivals": arrivals}, "disk": {"interval": 1000}}
    workload = read({"tasks": {"t": {"run": 10}}, "interrupts": sources})
    periodic, listed, other = apply_overrides(workload, ["irq=eth*:cpus=1-2"]).interrupts
    assert (periodic.cpus, [it.cpu for it in listed.arrivals], other.cpus) == ({1, 2}, [1, 2, 2], None)
    with pytest.raises(PykernError, match="no interrupt matches 'dsik'; did you mean 'disk'"):
        apply_overrides(workload, ["irq=dsik:cpus=1"])


def test_a_scheduler_adds_a_key():
    keys = {"tickets": lambda task, text: replace(task, weight=int(text))}
    assert (
        apply_overrides(read({"tasks": {"t": {"run": 10}}}), ["t:tickets=7"], keys=keys).tasks[0].weight == 7
    )
