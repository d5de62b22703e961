"""A real phone's trace: the replay is near it, and still answers a what-if."""

import numpy as np
import pytest

import pykern
from pykern.base.units import US
from tests.trace.helpers import shared


@pytest.fixture(scope="module")
def phone():
    return pykern.load(shared("field") / "android-tgid-youtube.txt")


@pytest.fixture(scope="module")
def unchanged(phone):
    return pykern.replay(phone)


@pytest.mark.parametrize("figure", ["mean", "p50", "p95"])
def test_latency_is_within_a_quarter_of_the_recorded(phone, unchanged, figure):
    assert unchanged.figure(figure) == pytest.approx(pykern.stats(phone).figure(figure), rel=0.25)


def test_one_cpu_makes_latency_worse(phone, unchanged):
    assert pykern.replay(phone, cpus=1).figure("mean") > 1.5 * unchanged.figure("mean")


def test_a_queued_thread_gains_by_becoming_real_time(phone, unchanged):
    real_time = pykern.replay(phone, set="logd.writer:policy=fifo,priority=50")
    assert pykern.stats(phone).figure("p95", "logd.writer") > 1500 * US
    assert real_time.figure("p95", "logd.writer") < unchanged.figure("p95", "logd.writer") / 2


def test_a_seed_repeats_its_draws_and_another_does_not(phone, unchanged):
    assert np.array_equal(pykern.replay(phone, backend="python").latencies(), unchanged.latencies())
    assert not np.array_equal(pykern.replay(phone, seed=1).latencies(), unchanged.latencies())


def test_a_saved_workload_has_the_same_hardware_and_replay(tmp_path):
    trace = pykern.load(
        shared("field") / "android-8cpu-surfaceflinger.html"
    )  # it has idle states and frequencies
    pykern.convert(trace, tmp_path / "saved.json")
    saved, direct = pykern.replay(tmp_path / "saved.json"), pykern.replay(trace)
    assert saved.to_dict()["machine"] == direct.to_dict()["machine"]
    assert np.array_equal(saved.latencies(), direct.latencies())
