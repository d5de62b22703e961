"""Inference must find the workload that a real kernel was given (fidelity/README.md)."""

import lzma
import re
from itertools import pairwise
from statistics import median

import pytest

import pykern
from pykern.workload import program as p
from pykern.workload.infer import infer
from tests.workload.infer.helpers import inferred, path_of, steps, typical

US = 1000


def rewritten(name, tmp_path, change):
    path = tmp_path / "trace.txt"
    with lzma.open(path_of(name), "rt") as lines:
        path.write_text("".join(map(change, lines)))
    return infer(pykern.load(path))


def only_sched_events(line):
    return line if re.search("sched_(switch|wakeup)", line) else ""


@pytest.mark.parametrize(
    ("name", "machine"),
    [
        ("desktop.bfs.1cpu.hz1000", ("bfs", 1, 1000, True, True)),
        ("pipeline.cfs.2cpu.hz250", ("cfs", 2, 250, True, True)),
        ("sparse.cfs.1cpu.hz250", ("cfs", 1, 250, True, True)),
        ("sparse.cfs.1cpu.hz250.no-nohz", ("cfs", 1, 250, False, True)),
        ("sparse.cfs.1cpu.hz250.no-highres", ("cfs", 1, 250, True, False)),
    ],
)
def test_the_machine_is_read_from_the_trace(name, machine):
    hints = inferred(name).hints
    assert (hints.sched, hints.cpus, hints.hz, hints.nohz, hints.highres) == machine


def test_grids_relative_sleeps_and_jiffies_are_told_apart():
    workload = inferred("sparse.cfs.1cpu.hz250")
    assert {step.period for step in steps(workload, "sensor", p.Timer)} == {47_300 * US}
    assert typical(workload, "logger", p.Sleep, "duration") == pytest.approx(130_700 * US, abs=3 * US)
    assert {step.jiffies for step in steps(workload, "jiffy-sleeper", p.SleepJiffies)} == {7}


@pytest.mark.parametrize("flags", [True, False])
def test_with_no_timer_events_the_spacing_tells(tmp_path, flags):
    def change(line):
        return only_sched_events(line if flags else re.sub(r"(\[\d+\]) \S{4} ", r"\1 ", line))

    workload = rewritten("desktop.cfs.1cpu.hz1000", tmp_path, change)
    assert typical(workload, "audio", p.Timer, "period") == pytest.approx(5333 * US, abs=2 * US)
    assert typical(workload, "input", p.Sleep, "duration") == pytest.approx(11_300 * US, abs=60 * US)


def test_a_task_that_was_never_on_time_shows_its_period_all_the_same():
    workload = inferred("desktop.bfs.1cpu.hz1000")
    assert typical(workload, "video", p.Timer, "period") == pytest.approx(16_667 * US, abs=30 * US)
    assert typical(workload, "video", p.Run, "duration") == pytest.approx(5000 * US, abs=30 * US)


def test_posts_that_woke_nobody_are_put_back():
    workload = inferred("pipeline.bfs.1cpu.hz1000")
    assert max(step.duration for step in steps(workload, "encode", p.Run)) == pytest.approx(
        2600 * US, rel=0.02
    )


def test_request_and_reply_are_taken_for_sync_and_a_pipeline_is_not():
    assert {step.sync for step in steps(inferred("pingpong.cfs.1cpu.hz1000"), "client", p.Post)} == {True}
    assert {step.sync for step in steps(inferred("pipeline.cfs.1cpu.hz1000"), "camera", p.Post)} == {False}


def test_forks_renames_and_priorities_are_replayed():
    workload = inferred("nice.cfs.1cpu.hz1000")
    assert len(steps(workload, "init", p.Fork)) == 5
    assert steps(workload, "plus5", p.Rename) == [p.Rename("plus5")]
    assert steps(workload, "plus5", p.SetScheduling) == [p.SetScheduling(p.Scheduling(nice=5))]


def test_inherited_priority_is_donated_and_not_the_tasks_own():
    workload = inferred("inversion-pi.cfs.1cpu.hz1000")
    assert {step.lend_to for step in steps(workload, "high", p.Take)} == {"low"}
    assert [step.scheduling.priority for step in steps(workload, "low", p.SetScheduling)] == [10]


def test_interrupts_leave_the_bursts_and_become_load():
    workload = inferred("softirq.bfs.1cpu.hz1000")
    (source,) = workload.interrupts
    arrivals = list(source.arrivals)
    assert median(b.time - a.time for a, b in pairwise(arrivals)) == pytest.approx(9100 * US, abs=3 * US)
    assert median(len(it.actions[0].runs) for it in arrivals) == 22
    assert max(step.duration for step in steps(workload, "control", p.Run)) < 340 * US


def written(tmp_path, *switches):
    """A trace of one CPU from (ms, outgoing task, its state, incoming task); a pid is a name's length."""
    lines = [
        f"x-1 [000] d..3 {1 + ms / 1000:.6f}: sched_switch: prev_comm={prev or 'swapper'} "
        f"prev_pid={len(prev)} prev_prio=120 prev_state={state} ==> "
        f"next_comm={to or 'swapper'} next_pid={len(to)} next_prio=120\n"
        for ms, prev, state, to in switches
    ]
    (path := tmp_path / "trace.txt").write_text("".join(lines))
    return infer(pykern.load(path))


def test_an_exit_ends_a_program_and_a_long_last_burst_does_not(tmp_path):
    workload = written(tmp_path, (0, "", "R", "a"), (5, "a", "x", "bb"), (500, "bb", "R", "ccc"))
    assert not steps(workload, "a", p.Loop)
    assert [loop.count for loop in steps(workload, "bb", p.Loop)] == [None]
    assert not steps(workload, "ccc", p.Loop)


def test_a_preempted_task_whose_cpu_then_idles_is_no_hog(tmp_path):
    workload = written(
        tmp_path, (0, "", "R", "a"), (1, "a", "R", "bb"), (2, "bb", "S", ""), (500, "", "R", "bb")
    )
    assert not steps(workload, "a", p.Loop)
