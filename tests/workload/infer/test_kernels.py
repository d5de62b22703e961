"""Recognising the recorded kernel."""

from dataclasses import replace

import pytest

import pykern
from pykern.analysis.recognise import recorded_kernel
from pykern.trace.system import System
from tests.workload.infer.helpers import Cpu, loaded


def known(trace):
    kernel = recorded_kernel(trace)
    return kernel.scheduler, kernel.known_by


@pytest.mark.parametrize(
    ("release", "scheduler", "nearest"),
    [
        ("3.7.2", "cfs", None),
        ("4.2.8", "cfs", "3.7"),
        ("4.3.0", "cfs-6.1", "6.1"),
        ("6.1.0-28-amd64", "cfs-6.1", None),
        ("6.5.13", "cfs-6.1", "6.1"),
        ("6.6.51+rpt-rpi-v8", "eevdf", "6.12"),
        ("7.0.1", "eevdf", "6.12"),
    ],
)
def test_a_version_maps_to_the_nearest_model(release, scheduler, nearest):
    trace = replace(loaded("sparse.cfs.1cpu.hz250"), system=System(release=release))
    assert known(trace) == (scheduler, "version")
    assert recorded_kernel(trace).reason.partition(", and ")[2] == (
        f"{nearest} is the nearest modelled" if nearest else ""
    )


@pytest.mark.parametrize(
    ("release", "build", "real_time"),
    [
        ("6.12.9-amd64", "#1 SMP PREEMPT_RT Debian", True),
        ("5.10.73-rt54", None, True),
        ("6.1.0-28-rt-amd64", None, True),
        ("6.1.0-rtl8821", "#1 SMP PREEMPT_DYNAMIC Debian", False),
    ],
)
def test_preempt_rt_shows_in_the_version(release, build, real_time):
    trace = replace(loaded("sparse.cfs.1cpu.hz250"), system=System(release=release, build=build))
    assert recorded_kernel(trace).preempt_rt is real_time


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("sparse.cfs.1cpu.hz250", ("cfs", "events")),
        ("make.bfs.1cpu.hz250", ("bfs", "events")),
        ("deadline.eevdf.1cpu.hz250", ("eevdf", "events")),
        ("pipeline.cfs-6.1.1cpu.hz250", ("cfs-6.1", "replay")),
        ("quota.cfs-6.1.1cpu.hz250", ("cfs-6.1", "assumption")),  # throttling, which looks like EEVDF
    ],
)
def test_a_recording_is_given_its_own_scheduler(name, expected):
    assert known(loaded(name)) == expected


def test_with_no_clue_in_its_events_the_best_replay_decides():
    assert known(replace(loaded("pipeline.eevdf.1cpu.hz250"), system=System())) == ("eevdf", "replay")


def test_a_trace_too_short_to_judge_is_said_to_be_assumed(tmp_path):
    cpu = (
        Cpu(tmp_path)
        .switch(0, "a")
        .log(1, "sched_wakeup: comm=b pid=7 prio=120 target_cpu=000")
        .switch(1, "")
    )
    assert known(cpu.trace()) == ("cfs-6.1", "assumption")


def test_a_replay_defaults_to_the_recorded_kernel():
    config = pykern.replay(loaded("desktop.eevdf-rt.1cpu.hz250"), duration="10ms").config
    assert (config.sched, config.preempt) == ("eevdf", "rt")
