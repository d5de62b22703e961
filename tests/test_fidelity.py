"""Emulations against what real kernels did. Tolerances are those of docs/fidelity.md."""

import numpy as np
import pytest

import pykern
from fidelity.measure import measure, misses
from tests.workload.infer.helpers import Cpu, loaded

TOLERANCES = {"cpu": (0.03, 6e6), "wakeups": (0.04, 2), "mean": (0.2, 40e3), "p95": (0.2, 60e3)}


def figures(result, glob):
    latencies = result.latencies(glob)
    cpu = sum(task.cpu_ns for task in result.select(glob))
    return {
        "cpu": cpu,
        "wakeups": len(latencies),
        "mean": latencies.mean(),
        "p95": np.percentile(latencies, 95),
    }


def assert_near(emulated, recording, glob, names):
    real = pykern.stats(loaded(recording))
    assert emulated.trace.switches == pytest.approx(real.trace.switches, rel=0.1)
    for name in names.split():
        expected, (relative, absolute) = figures(real, glob)[name], TOLERANCES[name]
        assert figures(emulated, glob)[name] == pytest.approx(expected, abs=expected * relative + absolute), (
            name
        )


@pytest.mark.parametrize(
    ("recording", "glob", "names"),
    [
        ("desktop.cfs.1cpu.hz1000", "audio", "cpu wakeups mean p95"),
        ("desktop.bfs.1cpu.hz1000", "audio", "cpu wakeups mean p95"),
        ("nice.cfs.1cpu.hz1000", "minus5", "cpu"),
        ("inversion-pi.cfs.1cpu.hz1000", "medium", "cpu wakeups mean p95"),
        ("softirq.bfs.1cpu.hz1000", "control", "cpu wakeups mean p95"),
        ("softirq.bfs.1cpu.hz1000", "ksoftirqd/0", "cpu wakeups"),
        ("pipeline.cfs.2cpu.hz250", "encode", "cpu wakeups p95"),
    ],
)
def test_a_replay_comes_out_like_its_recording(recording, glob, names):
    assert_near(pykern.replay(loaded(recording)), recording, glob, names)


@pytest.mark.parametrize(("source", "target"), [("cfs", "bfs"), ("bfs", "cfs")])
@pytest.mark.parametrize(
    ("case", "glob", "names"),
    [("desktop", "audio", "cpu wakeups mean p95"), ("pipeline", "encode", "cpu wakeups")],
)
def test_one_schedulers_trace_predicts_the_other(case, glob, names, source, target):
    emulated = pykern.replay(loaded(f"{case}.{source}.1cpu.hz1000"), sched=target)
    assert_near(emulated, f"{case}.{target}.1cpu.hz1000", glob, names)


@pytest.mark.parametrize("sched", ["cfs", "bfs"])
def test_the_workload_file_comes_out_like_the_real_run(sched):
    emulated = pykern.replay("sample:desktop", sched=sched)
    assert_near(emulated, f"desktop.{sched}.1cpu.hz1000", "audio", "cpu wakeups mean p95")


@pytest.mark.parametrize(
    ("program", "glob", "names"),
    [("dbus", "dbus-test-tool", "wakeups mean"), ("make", "make", "wakeups")],
)
def test_a_real_programs_trace_predicts_the_other_scheduler(program, glob, names):
    emulated = pykern.replay(loaded(f"{program}.bfs.1cpu.hz250"), sched="cfs")
    assert_near(emulated, f"{program}.cfs.1cpu.hz250", glob, names)


def test_the_scoring_script_measures_a_trace(tmp_path):
    cpu = (
        Cpu(tmp_path)
        .switch(0, "job-0")
        .wake(1, "job-1")
        .switch(2, "job-1")
        .wake(3, "job-0")
        .switch(4, "job-0")
    )
    figures = measure(cpu.switch(1, "").lines)
    assert figures == pytest.approx(
        {
            "switches": 4,
            "migrations": 0,
            "ticks": 0,
            "job cpu_ms": 11,
            "job wakeups": 2,
            "job latency_mean_us": 3000,
            "job latency_p95_us": 4000,
        }
    )
    real = {"job latency_mean_us": [2000, 2400], "job latency_p95_us": [3000, 3300], "other cpu_ms": [5, 7]}
    assert misses(figures, real) == ["job latency_mean_us: 3000, real 2000 to 2400"]
