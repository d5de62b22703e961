import json

import pytest

REAL_TIME = ("--set", "audio:policy=fifo,priority=50", "--cost", "all=0")


def by_name(data):
    return {task["name"]: task for task in data["tasks"]}


def test_a_real_time_task_runs_at_once(pykern, player):
    data = pykern("replay", player, *REAL_TIME, "--json").json
    audio = by_name(data)["audio"]
    assert (data["cpus"], data["duration_ns"], audio["cpu_ns"]) == (1, 1_000_000_000, 100_000_000)
    assert (audio["latency_ns"]["max"], audio["misses"]) == (0, 0)


def test_the_ftrace_output_reads_back_the_same(pykern, player, tmp_path):
    emulated = pykern("replay", player, "--ftrace", tmp_path / "out", "--json").json
    read = pykern("stats", tmp_path / "out", "--json").json
    assert (read["switches"], read["wakeups"]) == (emulated["switches"], emulated["wakeups"])
    assert read["latency_ns"] == pytest.approx(emulated["latency_ns"], abs=1000)


def test_requirements_set_the_exit_code(pykern, player):
    assert pykern("replay", player, *REAL_TIME, "--require", "audio:p99<2ms").code == 0
    failed = pykern("replay", player, "--require", "audio:cpu_share>50%", "--json")
    assert (failed.code, failed.json["requirements"][0]["met"]) == (1, False)
    assert failed.err.startswith("Not met: audio:cpu_share>50%")


def test_the_screen_says_what_was_assumed(pykern, player):
    screen = pykern("replay", player, "--cpus", "2").out
    assert "2 CPUs; assumed: HZ 1000" in screen
    assert max(map(len, screen.splitlines())) <= 100


def test_a_timer_held_off_is_a_delay_and_no_latency(pykern, tmp_path):
    """With a tick of 10 ms and no high resolution, a timer that is due at 1 ms fires at 10 ms."""
    audio = {"loop": 1, "policy": "SCHED_FIFO", "sleep": 1000, "run": 100}
    (path := tmp_path / "late.json").write_text(json.dumps({"tasks": {"audio": audio}}))
    coarse = ["replay", path, "--hz", 100, "--no-highres", "--cost", "all=0", "--json"]
    run = pykern(*coarse, "--require", "audio:max<1ms")
    assert (run.code, run.json["latency_ns"]["max"], by_name(run.json)["audio"]["delay_ns"]["max"]) == (
        0,
        0,
        9e6,
    )
    assert "the max delay of audio, from when its wake-ups were due, is 9 ms" in run.err
    assert run.json["warnings"][-1] in run.err
    assert pykern(*coarse, "--require", "audio:delay<1ms").code == 1
    assert pykern(*coarse, "--require", "audio:max<10ms").err == ""
