from pathlib import Path

import pytest

import pykern
from pykern.base.units import MS, SECOND
from pykern.workload import program as p
from pykern.workload.program import Loop, Policy, Reservation, Run, Scheduling
from pykern.workload.workload import Arrival, Interrupt, LockProtocol, MachineHints
from tests.workload.helpers import file_of, read, refusal, task_of

FIELD = Path(__file__).parents[4] / "shared" / "field" / "rt-app"
HOG = {"hog": {"run": 1000}}


def test_a_task_loops_for_ever_and_a_phase_once():
    task = task_of('"phases": {"a": {"run": 1}, "a": {"loop": 3, "run": 2}, "b": {"loop": 0, "run": 3}}')
    assert task.program == (Loop((Run(1000), Loop((Run(2000),), 3))),)


def test_loop_2_runs_twice_and_ends_the_workload():
    workload = read({"tasks": {"t": {"loop": 2, "run": 1000, "sleep": 1000}}})
    assert (workload.duration, workload.warnings) == (None, ())
    assert pykern.replay(workload, costs={"all": 0}).task("t").cpu_ns == 2 * MS


@pytest.mark.parametrize("options", [{}, {"duration": -1}])
def test_a_workload_with_no_end_gets_10_s(options):
    workload = read({"global": options, "tasks": HOG})
    assert workload.duration == 10 * SECOND
    assert "runs for 10 s" in workload.warnings[0]


def test_instances_are_numbered_only_when_there_are_several():
    tasks = read(
        {"tasks": {"a": {"instance": 2, "run": 1, "delay": 7}, "b": {"instance": 1, "run": 1}}}
    ).tasks
    assert [(it.id, it.name, it.delay) for it in tasks] == [
        ("a-0", "a-0", 7000),
        ("a-1", "a-1", 7000),
        ("b", "b", 0),
    ]


def test_namesakes_all_run():
    workload = read('{"global": {"duration": 1}, "tasks": {"a": {"run": 1}, "a": {"run": 2}}}')
    assert [(task.id, task.name) for task in workload.tasks] == [("a", "a"), ("a#2", "a")]
    assert "same name" in workload.warnings[0]


def test_instance_0_starts_only_by_fork():
    child = {"instance": 0, "loop": 1, "delay": 5, "run": 1}
    parent, forked = read(
        {"tasks": {"parent": {"loop": 1, "fork": "child"}, "child": child, "off": child}}
    ).tasks
    assert parent.program == (p.Fork("child"),)
    assert (forked.delay, forked.program) == (None, (p.Sleep(5000), Run(1000)))


@pytest.mark.parametrize(
    ("keys", "scheduling"),
    [
        ('"priority": -5', Scheduling(nice=-5)),
        ('"policy": "SCHED_FIFO"', Scheduling(Policy.FIFO, priority=10)),
        ('"policy": "SCHED_RR", "priority": 99', Scheduling(Policy.RR, priority=99)),
        ('"policy": "SCHED_ISO"', Scheduling(Policy.ISO)),
        ('"policy": "batch", "nice": 4', Scheduling(Policy.BATCH, nice=4)),
    ],
)
def test_priority_is_nice_unless_the_policy_is_real_time(keys, scheduling):
    assert task_of(f'{keys}, "run": 1').scheduling == scheduling


@pytest.mark.parametrize(
    ("keys", "microseconds"),
    [
        ('"dl-runtime": 2', (2, 2, 2)),
        ('"dl-runtime": 2, "dl-period": 9', (2, 9, 9)),
        ('"dl-runtime": 2, "dl-period": 9, "dl-deadline": 5', (2, 5, 9)),
        ('"runtime": 2, "period": 9, "deadline": 5', (2, 5, 9)),
    ],
)
def test_reservation_defaults(keys, microseconds):
    task = task_of(f'"policy": "SCHED_DEADLINE", {keys}, "run": 1')
    assert task.scheduling.reservation == Reservation(*(1000 * it for it in microseconds))


def test_default_policy():
    (task,) = read({"global": {"default_policy": "SCHED_FIFO"}, "tasks": HOG}).tasks
    assert task.scheduling == Scheduling(Policy.FIFO, priority=10)


def test_a_phase_keeps_the_policy_but_not_the_cpus_of_the_one_before():
    phases = {"a": {"cpus": [0], "policy": "SCHED_FIFO", "run": 1}, "b": {"priority": 50, "run": 2}}
    (task,) = read({"tasks": {"t": {"cpus": [2, 3], "loop": 1, "phases": phases}}}).tasks
    assert task.program == (
        p.SetAffinity(frozenset({0})),
        p.SetScheduling(Scheduling(Policy.FIFO, priority=10)),
        Run(1000),
        p.SetAffinity(frozenset({2, 3})),
        p.SetScheduling(Scheduling(Policy.FIFO, priority=50)),
        Run(2000),
    )


def test_the_old_exec_and_period():
    task = task_of('"exec": 1000, "period": 20000, "deadline": 8000')
    assert task.program == (Loop((Run(MS), p.Timer(20 * MS, p.TimerMode.ABSOLUTE))),)
    assert task.deadline == 8 * MS


def test_protocols_and_counts():
    resources = {
        "bus": {"type": "mutex", "protocol": "ceiling"},
        "slots": {"count": 2},
        "q": {"type": "wait"},
    }
    task = {"sem_wait": "slots", "lock": "bus", "run": 5, "unlock": "bus"}
    workload = read(
        {"global": {"pi_enabled": True, "duration": 0.5}, "resources": resources, "tasks": {"t": task}}
    )
    assert workload.default_protocol is LockProtocol.INHERIT
    assert (workload.protocols, workload.semaphores) == ({"bus": LockProtocol.CEILING}, {"slots": 2})
    assert (workload.duration, workload.warnings) == (500 * MS, ())


def test_interrupts():
    sources = {
        "nic": {
            "interval": 100,
            "handler": 2,
            "cpus": [1],
            "delay": 3,
            "burst": 4,
            "spacing": 5,
            "signal": "c",
        },
        "key": {"arrivals": [{"time": 9, "cpu": 1}, {"time": 4, "handler": 1, "sem_post": "s"}]},
    }
    assert read({"interrupts": sources, "tasks": HOG}).interrupts == (
        Interrupt("nic", 100_000, 2000, (p.Signal("c"),), frozenset({1}), 3000, 4, 5000),
        Interrupt("key", arrivals=(Arrival(4000, 0, 1000, (p.Post("s"),)), Arrival(9000, 1, 0))),
    )


def test_a_file_names_a_machine_but_never_code():
    assert read({"machine": {"sched": "bfs", "cpus": 2}, "tasks": HOG}).hints == MachineHints("bfs", 2)
    assert "only --sched loads" in refusal({"machine": {"sched": "./mine.py:X"}, "tasks": HOG})


@pytest.mark.parametrize(
    ("task", "warning"),
    [
        ('"run": 1, "dl-period": 5', "ignored without SCHED_DEADLINE"),
        ('"run": 1, "period": 5', '"period" is ignored'),
        ('"run": 1, "phases": {"a": {"run": 1}}', 'events beside "phases"'),
        ('"run": 1, "sem_wait": "typo"', "nothing wakes the tasks that wait on: typo"),
    ],
)
def test_nothing_is_dropped_in_silence(task, warning):
    assert warning in read(file_of(task)).warnings[0]


@pytest.mark.parametrize(
    ("task", "message"),
    [
        ('"priority": 50, "run": 1', "-20 to 19, not 50: under SCHED_OTHER, priority is the nice value"),
        ('"policy": "SCHED_FIFO", "priority": 0, "run": 1', "from 1 to 99"),
        ('"policy": "SCHED_FIF0", "run": 1', "did you mean 'SCHED_FIFO'?"),
        ('"policy": "SCHED_DEADLINE", "run": 1', '"dl-runtime" is missing'),
        (
            '"policy": "SCHED_DEADLINE", "dl-runtime": 5, "dl-period": 4, "run": 1',
            "dl-runtime <= dl-deadline",
        ),
        ('"cpus": [], "run": 1', "name at least one CPU"),
        ('"cpus": [1024], "run": 1', "tasks.t.cpus: expected a whole number from 0 to 1023"),
        ('"instance": 1000000000, "run": 1', "from 0 to 100000"),
        ('"instance": 1.5, "run": 1', "not 1.5"),
        ('"instance": 0, "run": 1', "no task starts"),
        ('"loop": -2, "run": 1', "from -1 to"),
        ('"exec": 1, "period": 2, "lock_order": ["m"]', "rt-app dropped this old form"),
        ("", "the task has no events"),
    ],
)
def test_bad_tasks(task, message):
    assert message in refusal(file_of(task))


@pytest.mark.parametrize("source", [{"interval": 0}, {"interval": 10, "burst": 1000}])
def test_interrupts_cannot_come_without_pause(source):
    assert "more than one interrupt every 1 us" in refusal({"interrupts": {"i": source}, "tasks": HOG})


@pytest.mark.skipif(not FIELD.is_dir(), reason="rt-app's own examples are not here")
@pytest.mark.parametrize("sched", ["cfs", "bfs"])
def test_every_task_of_rt_apps_examples_gets_to_run(sched):
    for path in FIELD.iterdir():
        result = pykern.replay(path, sched=sched, cpus=4, duration="2s")
        assert all(task.cpu_ns for task in result.tasks), path.name
