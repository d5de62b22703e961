import pytest

from pykern.base.units import MS
from pykern.kernel.android.gc import heap_headroom
from pykern.trace.stalls import Cause
from pykern.workload.platform.settings import resolve
from pykern.workload.platform.values import MB
from tests.kernel.platform.helpers import once, play

# 1 MB a second, in 64 pieces. The first comes after one period.
ALLOCATOR = {"app": "a", "timer": {"period": 15_625, "mode": "absolute"}, "new": "16kB"}
TWO_CPUS = {"cpus": 2}


@pytest.mark.parametrize(("live", "free"), [("100kB", 0.5), ("1MB", 1), ("8MB", 2)])
def test_free_heap_equals_live_data_within_limits(live, free):
    assert heap_headroom(resolve({"live_heap": live})) == free * MB


def collected(seconds=2.5, tasks=None, machine=TWO_CPUS, **platform):
    return play(
        {"t": ALLOCATOR} | (tasks or {}), seconds, machine=machine, vm=True, live_heap="8MB", **platform
    )


def test_with_8_mb_live_and_1_mb_a_second_the_collector_starts_after_1875_ms():
    assert collected().wakeups["GC/a"] == [1875]


@pytest.mark.parametrize(("gc_time", "waits"), [("125ms", []), ("160ms", [(2015.625, 2040)])])
def test_it_blocks_the_app_if_it_takes_over_125_ms(gc_time, waits):
    """The last 128 kB last until 2000 ms, and the piece after that finds no room."""
    result = collected(gc_time=gc_time)
    assert [it for it in result.stalls("t") if it[1] - it[0] > 2.5] == waits


@pytest.mark.parametrize("sched", ["cfs", "bfs"])
def test_a_concurrent_collection_has_two_pauses_of_5_ms_in_all(sched):
    tasks = {"ui": {"app": "a", "run": "1s", "cpus": [2]}, "other": {"run": "1s", "cpus": [3]}}
    result = collected(2, tasks, {"cpus": 4, "sched": sched})
    assert result.stalls("ui", Cause.RUNTIME) == [(1875, 1877.5), (1952.5, 1955)]
    assert (result.cpu_time("ui"), result.cpu_time("other")) == (1995, 2000)


def test_the_old_collector_stops_all_the_apps_threads_when_the_heap_is_full():
    result = collected(
        tasks={"ui": once({"run": "2200ms"}, app="a", cpus=[2])}, machine={"cpus": 3}, gc="stop"
    )
    assert (result.stalls("ui"), result.end("ui")) == ([(2015.625, 2090.625)], 2275)


def test_a_thread_is_stopped_only_after_its_spinlock_and_a_busy_wait_ends():
    tasks = {
        "spinner": once({"spinlock": "2020ms"}, {"run": 1000}, app="a", cpus=[2]),
        "busy": once({"runtime": "2030ms"}, {"run": 1000}, app="a", cpus=[3]),
    }
    result = collected(tasks=tasks, machine={"cpus": 4}, gc="stop")
    assert (result.stalls("spinner"), result.end("busy")) == ([(2020, 2090.625)], 2091.625)


def test_an_object_larger_than_the_headroom_grows_the_heap():
    assert play({"t": once({"new": "1kB"}, {"new": "9MB"})}, vm=True, gc="stop").end("t") == 75


def job(ref="m", **more):
    return {"java": {"ref": ref, "run": 2000, **more}}


PERIODIC = job() | {"timer": {"period": 20_000}}


def test_at_factor_5_a_2_ms_job_takes_10_ms_for_40_runs():
    result = play({"t": PERIODIC}, 0.9, machine=TWO_CPUS, vm=True)
    assert result.responses("t") == [10] * 40 + [2] * 5
    assert (result.cpu_time("Compiler/t"), result.figure("interpreted")) == (2, 320 * MS)


@pytest.mark.parametrize(("platform", "took"), [({}, 2), ({"vm": True, "jit": False}, 10)])
def test_native_code_is_fast_at_once_and_without_the_jit_never(platform, took):
    assert set(play({"t": PERIODIC}, 0.9, **platform).responses("t")) == {took}


def test_clearing_the_full_code_cache_stops_all_threads_and_forgets_what_was_compiled():
    events = (
        job("x", code="600kB"),
        {"sleep": 5000},
        job("y", code="600kB"),
        {"sleep": 5000},
        job("x", code="600kB"),
    )
    tasks = {"t": once(*events, app="a"), "ui": once({"run": "50ms"}, app="a", cpus=[2])}
    result = play(tasks, machine={"cpus": 3}, vm=True, jit_threshold=1)
    assert (result.stalls("ui")[0], result.end("t")) == ((25, 27), 40)
