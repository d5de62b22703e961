import random

import numpy as np
import pytest

from pykern.analysis import spans
from pykern.analysis.tasks import task_figures
from pykern.base.units import US
from pykern.trace.events import EVENT, IDLE, Kind, State
from pykern.trace.trace import TaskInfo, Trace
from tests.analysis.helpers import Script, with_latencies


def test_latency_runs_from_the_wakeup_to_the_switch_in():
    task = Script().wake(10, "a").switch(35, "a").sleep(95).result(200).task("a")
    assert (task.latencies.tolist(), task.cpu_ns, task.cpu_share) == ([25 * US], 60 * US, 0.3)


def test_percentiles_are_values_that_occurred():
    latency = with_latencies(range(1, 202)).result(30_000_000).total.latency
    assert latency == (101 * US, 101 * US, 191 * US, 199 * US, 201 * US)


def test_time_preempted_is_not_latency():
    task = Script().switch(0, "a").switch(10, "b").sleep(40, "a").result(50).task("a")
    assert (task.preemptions, task.preempted_ns, task.wakeups, task.latency) == (1, 30 * US, 0, None)


def test_leaving_idle_is_no_preemption():
    assert Script().switch(5, "a").sleep(10).switch(20, "a").result(30).total.preemptions == 0


def test_waking_a_running_or_queued_task_is_no_wakeup():
    script = Script().switch(0, "a").wake(1, "a").switch(2, "b").wake(3, "a").sleep(4, "a").sleep(5)
    script.wake(10, "a").wake(12, "a").switch(15, "a")
    task = script.result(20).task("a")
    assert (task.latencies.tolist(), task.preempted_ns) == ([5 * US], 2 * US)


def test_the_first_turn_after_a_fork_is_a_wait_but_no_wakeup():
    task = Script().event(0, Kind.WAKEUP_NEW, "a").switch(7, "a").result(10).task("a")
    assert (task.wakeups, task.longest_wait_ns) == (0, 7 * US)


def test_tasks_on_a_cpu_at_either_end_get_that_time():
    result = Script().switch(30, "b", State.SLEEPING, leaving="a").result(100)
    assert (result.task("a").cpu_ns, result.task("b").cpu_ns) == (30 * US, 70 * US)


def test_a_migration_is_a_turn_on_another_cpu():
    script = Script(2).switch(0, "a").sleep(1).switch(2, "a", cpu=1).sleep(3, cpu=1).switch(4, "a", cpu=1)
    assert script.result(5).task("a").migrations == 1


def test_a_starved_task_does_not_look_good():
    result = with_latencies([5]).switch(50, "hog").wake(100, "audio").result(1_000_100)
    task = result.task("audio")
    assert (task.latency.max, task.open_wait_ns) == (5 * US, 1_000_000 * US)
    assert result.figure("max", "audio") == 1_000_000 * US
    assert result.starved == [task]


def test_a_young_open_wait_does_not_improve_the_figures():
    assert with_latencies([100]).wake(999, "audio").result(1000).figure("mean") == 100 * US


def test_a_wait_across_a_gap_is_left_out():
    script = Script().wake(10, "a").gap(20, 500).switch(510, "a").sleep(520).wake(600, "a").switch(603, "a")
    assert script.result(700).latencies("a").tolist() == [3 * US]


def test_cpu_time_leaves_out_a_gap():
    result = Script().switch(0, "a").gap(20, 500, to="b").sleep(510).result(600)
    assert (result.task("a").cpu_ns, result.task("b").cpu_ns) == (20 * US, 10 * US)


@pytest.mark.parametrize(("went_idle", "latencies"), [(False, [90 * US]), (True, [])])
def test_across_another_cpus_gap_a_wait_counts_only_if_its_cpu_stayed_busy(went_idle, latencies):
    script = Script(2).switch(0, "hog").wake(10, "a").gap(0, 500, cpu=1)
    if went_idle:
        script.sleep(50)
    assert script.switch(100, "a").result(600).latencies("a").tolist() == latencies


def test_a_wait_left_open_by_a_gap_is_no_starvation():
    assert Script(2).wake(10, "a").gap(20, 500, cpu=1).result(100_000).total.open_wait_ns == 0


def test_a_trace_with_no_events():
    assert Script().result(10).total.cpu_ns == 0


@pytest.mark.parametrize("block", [1, 7, 1 << 15])
def test_random_schedules_agree_with_plain_bookkeeping(block, monkeypatch):
    monkeypatch.setattr(spans, "BLOCK", block)
    chance, script = random.Random(1), Script(3)
    on, woken, asleep = dict.fromkeys(range(3)), {}, set("abcdef")
    cpu_us, latencies = dict.fromkeys("abcdef", 0), {name: [] for name in "abcdef"}
    for now in range(600):
        cpu, name = chance.randrange(3), chance.choice("abcdef")
        if name in asleep:
            script.wake(now, name, cpu)
            asleep.remove(name)
            woken[name] = now
        elif name in on.values():
            script.wake(now, name, cpu)
        else:
            sleeps = on[cpu] and chance.random() < 0.5
            script.switch(now, name, State.SLEEPING if sleeps else State.RUNNABLE, cpu)
            asleep |= {on[cpu]} if sleeps else set()
            on[cpu] = name
            latencies[name] += [(now - woken.pop(name)) * US] if name in woken else []
        for running in filter(None, on.values()):
            cpu_us[running] += 1
    tasks = script.result(600).tasks
    assert {task.name: task.cpu_ns // US for task in tasks} == cpu_us
    assert {task.name: task.latencies.tolist() for task in tasks} == latencies


def test_more_tasks_than_16_bits_hold_on_1024_cpus():
    count = 33_000
    events = np.zeros(count, EVENT)
    events["other"], events["cpu"] = np.arange(count), np.arange(count) % 1024
    events["time"], events["task"] = np.arange(count), np.maximum(np.arange(count) - 1024, IDLE)
    tasks = [TaskInfo(pid, "t", "t") for pid in range(count)]
    figures = task_figures(Trace(events, tasks, 1024, 0, count, count, 0, "cfs"))
    assert {task.cpu_ns for task in figures[:-1024]} == {1024}
