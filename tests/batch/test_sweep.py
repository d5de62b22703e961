import csv
import io
import multiprocessing
from dataclasses import replace

import numpy as np
import pytest

import pykern
from pykern.batch.changes import Changes
from pykern.batch.grid import grid
from tests.batch.helpers import TWO_TASKS, csv_of, die_once, scheduler
from tests.workload.helpers import read


def rows_of(sweep, folder):
    return list(csv.DictReader(io.StringIO(csv_of(sweep, folder).decode())))


def test_points_are_ranked_and_ties_share_a_rank():
    sweep = pykern.sweep(TWO_TASKS, sched=["rm", "edf"], cpus=[1, 2], duration="350ms", by="misses")
    assert [(it.rank, it.options["sched"], it.options["cpus"], it.value) for it in sweep.ranked] == [
        (1, "rm", 2, 0),
        (1, "edf", 1, 0),
        (1, "edf", 2, 0),
        (4, "rm", 1, 10),  # once every 35 ms
    ]
    assert sweep.verdict == "Best: rm cpus=2, edf cpus=1 and edf cpus=2, at 0; the worst has 10."
    assert sweep.warnings == []


def test_the_chosen_tasks_decide_and_more_cpu_is_better():
    hogs = read({"tasks": {"a": {"run": 1000}, "b": {"run": 1000}}})
    sweep = pykern.sweep(hogs, cpus=np.array([1, 2]), duration="1s", by="cpu_share", task="a")
    assert [(it.options["cpus"], round(it.value, 1)) for it in sweep.ranked] == [(2, 1.0), (1, 0.5)]


def test_a_point_is_what_replay_gives():
    base = pykern.Machine(sched="bfs", duration="200ms", sysctl={"iso_cpu": 50})
    sweep = pykern.sweep("sample:desktop", base, sysctl={"rr_interval": [3, 12]}, set="audio:nice=-5")
    for point, interval in zip(sweep.points, (3, 12), strict=True):
        sysctl = {"iso_cpu": 50, "rr_interval": interval}
        alone = pykern.replay("sample:desktop", base, sysctl=sysctl, set="audio:nice=-5")
        assert point.result == alone.to_dict()


def test_miss_rate_against_load():
    sets = [pykern.generate(load, 5, seed=seed) for load in (1.2, 0.6) for seed in range(3)]
    sweep = pykern.sweep(sets, sched="edf,rm", duration="1s")
    assert sweep.by == "miss_rate"
    # 0.6 is under Liu and Layland's bound; above 1, no scheduler can keep up.
    assert [(it.load, it.machine, it.value > 0, it.points) for it in sweep.means] == [
        (0.6, "edf", False, 3),
        (0.6, "rm", False, 3),
        (1.2, "edf", True, 3),
        (1.2, "rm", True, 3),
    ]


def test_the_csv_has_a_row_for_each_machine_and_task_whatever_the_parallelism(tmp_path):
    options = {"sched": ["edf", "rm"], "seed": range(3), "duration": "70ms"}
    alone, shared = (pykern.sweep(TWO_TASKS, jobs=jobs, **options) for jobs in (1, 3))
    assert csv_of(alone, tmp_path) == csv_of(shared, tmp_path)
    assert [
        (it["sched"], it["seed"], it["task"], it["jobs"], it["misses"]) for it in rows_of(alone, tmp_path)
    ] == [
        (sched, seed, task, jobs, "2" if (sched, task) == ("rm", "slow") else "0")
        for sched in ("edf", "rm")
        for seed in "012"
        for task, jobs in (("fast", "14"), ("slow", "10"))
    ]


@pytest.mark.parametrize(("name", "cell"), [("=1+1", "'=1+1"), ("\x1b[2J\x9b\r", r"\x1b[2J\x9b\r")])
def test_a_name_stays_text_in_a_spreadsheet_and_a_terminal(name, cell, tmp_path):
    workload = read({"tasks": {"a": {"loop": 1, "run": 5}}})
    workload = replace(workload, tasks=(replace(workload.tasks[0], name=name),))
    assert rows_of(pykern.sweep(workload), tmp_path)[0]["task"] == cell


def test_a_list_of_nice_levels_gives_the_shares_of_their_weights(tmp_path):
    hogs = read({"tasks": {"a": {"run": 1000}, "b": {"run": 1000}}})
    sweep = pykern.sweep(hogs, set="a:nice=-5,0,5", duration="2s", by="cpu_share", task="a")
    assert [(it.options["set.a:nice"], it.value) for it in sweep.points] == [
        (nice, pytest.approx(weight / (weight + 1024), abs=0.005))
        for nice, weight in (("-5", 3121), ("0", 1024), ("5", 335))
    ]
    assert [row["set.a:nice"] for row in rows_of(sweep, tmp_path)][::2] == ["-5", "0", "5"]
    assert "The CPU share of a against a:nice" in str(sweep)


@pytest.mark.parametrize(
    ("text", "texts"),
    [
        ("a:b:policy=fifo,rr,priority=7", ["a:b:policy=fifo,priority=7", "a:b:policy=rr,priority=7"]),
        ("a:cpus=0,2", ["a:cpus=0,2"]),
        ("a:cpus=0,2|1,nice=3", ["a:cpus=0,2,nice=3", "a:cpus=1,nice=3"]),
        ("/g:cpu.max=max,30000 100000", ["/g:cpu.max=max", "/g:cpu.max=30000 100000"]),
    ],
)
def test_lists_in_a_text(text, texts):
    changes = Changes("set", [text])
    assert [changes.at(point)[0] for point in grid(changes.axes, 1)] == texts


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_failed_point_keeps_its_error_and_the_others_are_kept(jobs, tmp_path):
    broken = scheduler(tmp_path, "1 / 0")
    sweep = pykern.sweep(TWO_TASKS, sched=[broken, "edf"], duration="35ms", jobs=jobs)
    assert [(it.rank, it.value) for it in sweep.ranked] == [(1, 0), (None, None)]
    assert "ZeroDivisionError" in sweep.failed[0].error
    assert [bool(row["error"]) for row in rows_of(sweep, tmp_path)] == [True, False, False]
    assert "Failed" in str(sweep)


def test_a_bad_mix_of_good_values_fails_only_its_point():
    sweep = pykern.sweep(TWO_TASKS, sched="cfs,edf", partitioned=[False, True], duration="35ms")
    assert [point.options for point in sweep.failed] == [
        {"sched": "cfs", "duration": "35ms", "partitioned": True}
    ]


def test_a_killed_process_costs_no_point(tmp_path):
    sweep = pykern.sweep(
        TWO_TASKS, sched=scheduler(tmp_path, die_once(tmp_path)), hz=[1, 2, 3], duration="35ms", jobs=2
    )
    assert (tmp_path / "died").exists()
    assert (len(sweep.points), sweep.failed) == (3, [])


def test_a_point_that_always_kills_its_process_fails_alone(tmp_path):
    deadly = scheduler(tmp_path, "os.kill(os.getpid(), signal.SIGKILL)")
    sweep = pykern.sweep(TWO_TASKS, sched=[deadly, "edf", "rm"], duration="35ms", jobs=2)
    assert [(it.options["sched"], "died twice" in it.error) for it in sweep.failed] == [(deadly, True)]


@pytest.mark.parametrize("jobs", [1, 2])
def test_ctrl_c_keeps_the_points_done(jobs):
    def press_at_half(stage, share):
        if share >= 0.5:
            raise KeyboardInterrupt

    sweep = pykern.sweep(TWO_TASKS, seed=range(6), duration="35ms", jobs=jobs, progress=press_at_half)
    assert (sweep.interrupted, len(sweep.points), sweep.planned) == (True, 3, 6)
    assert not multiprocessing.active_children()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"hz": [100, 0]}, "hz must be"),
        ({"hz": []}, "empty list"),
        ({"hertz": [100]}, "unknown machine option"),
        ({"sched": ["cfs", "eevfd"]}, "did you mean 'eevdf'"),
        ({"sysctl": {"rr_intervall": [1, 2]}}, "did you mean 'rr_interval'"),
        ({"by": "p98"}, "unknown figure"),
        ({"task": "fats"}, "^no task matches 'fats'"),
        ({"set": "fast:nice=0,99"}, "'99' is not a whole number"),
        ({"jobs": 0}, "jobs must be"),
        ({"jobs": 2, "cluster": "somewhere"}, "not both"),
        ({"hz": range(1, 1001), "seed": range(1000)}, "1,000,000 points"),
        ({"task": "ksoftirqd/9", "duration": "1ms"}, "every point failed"),
    ],
)
def test_bad_requests(options, message):
    with pytest.raises(pykern.PykernError, match=message):
        pykern.sweep(TWO_TASKS, **options)
