import numpy as np
import pytest

import pykern
from pykern.base.units import MS
from pykern.trace.events import Kind
from tests.kernel.platform.helpers import once, play

DARK = {"suspend": True, "screen": False, "wake_hold": "20ms"}
LOCK, UNLOCK = {"wake_lock": "w"}, {"wake_unlock": "w"}


def states(result):
    return [stretch[:3] for stretch in result.lane("power")]


def test_with_no_lock_and_the_screen_off_it_suspends_and_tasks_stop():
    tasks = {"hog": {"run": "1s"}, "user": once({"sleep": "100ms"}, {"screen": "off"}, policy="SCHED_FIFO")}
    result = play(tasks, 1, suspend=True)
    assert states(result) == [(0, 100, "screen on"), (100, 1000, "suspended")]
    assert (result.cpu_time("hog"), result.figure("time_awake")) == (100, 100 * MS)


@pytest.mark.parametrize(("screen", "state"), [(False, "awake"), (True, "screen on")])
def test_a_partial_lock_keeps_the_cpu_on_and_the_others_the_screen_too(screen, state):
    result = play(
        {"t": {"wake_lock": {"ref": "w", "screen": screen, "timeout": "300ms"}, "sleep": "1s"}}, 1, **DARK
    )
    assert states(result) == [(0, 300, state), (300, 1000, "suspended")]


@pytest.mark.parametrize(("first", "ends"), [(UNLOCK, 110), (LOCK, 100)])
def test_a_timer_of_100_ms_is_10_ms_late_on_an_idle_phone_unless_a_lock_is_held(first, ends):
    """Mongia and Madisetti measured this with a Java timer."""
    assert play({"t": once(first, {"alarm": "100ms"})}, **DARK).end("t") == ends


@pytest.mark.parametrize(("load_every", "measured"), [("1s", 35), ("10ms", 42), ("1ms", 80)])
def test_a_timer_of_1_ms_is_no_later_than_was_measured_on_a_phone(load_every, measured):
    """What a load did is not known, so their figures are only bounds. The collector pauses for 2.5 ms."""
    tasks = {
        "t": {"app": "a", "new": "16kB", "sleep": "1ms"},
        "load": {"app": "a", "timer": {"period": load_every}, "java": {"ref": "load", "run": 500}},
    }
    result = play(tasks, 0.1, machine={"profile": "android"}, live_heap="512kB")
    assert 2.5 <= np.diff(result.wakeups["t"]).max() <= 1 + measured


@pytest.mark.parametrize("sleep", [{"sleep": "50ms"}, {"sleep_jiffies": 50}, {"timer": {"period": "50ms"}}])
@pytest.mark.parametrize("machine", [{}, {"highres": False}, {"sysctl": {"timer_slack_ns": 1}}])
def test_timers_stop_in_suspend(sleep, machine):
    """It suspends from 20 to 210 ms, with 30 ms of the sleep to go."""
    tasks = {"t": once(sleep), "alarm": once({"alarm": "200ms"}, LOCK)}
    assert play(tasks, machine=machine, **DARK).end("t") == pytest.approx(240, abs=1)


def test_a_periodic_task_neither_catches_up_nor_misses_after_a_suspend():
    tasks = {
        "t": {"run": 1000, "timer": {"period": "15ms", "mode": "absolute"}},
        "a": once({"alarm": "200ms"}, LOCK, policy="SCHED_FIFO"),
    }
    result = play(tasks, 0.24, **DARK)
    assert (result.finishes("t"), result.missed("t")) == ([1, 16, 221, 236], [])


def test_only_a_wake_interrupt_ends_a_suspend_and_it_is_served_10_ms_late():
    interrupts = {
        "vsync": {"interval": "16ms", "delay": "1ms"},
        "modem": {"arrivals": [{"time": "100ms", "sem_post": "call"}]},
    }
    result = play({"t": {"sem_wait": "call", "run": 5}}, 0.2, interrupts, wake_interrupts=["modem"], **DARK)
    assert result.times(Kind.IRQ_ENTRY) == [1, 17, 110, 113, 129]
    assert (result.wakeups["t"], result.figure("time_awake")) == ([0, 110], 50 * MS)


def test_a_request_that_was_under_way_ends_after_the_resume():
    tasks = {"t": once({"disk_read": {"size": "4MB"}}), "a": once({"alarm": "200ms"}, LOCK)}
    assert play(tasks, max_request="4MB", **DARK).end("t") == 210


def answered(limit, *delays, every="20s", **platform):
    """Questions `every` apart, each answered after its delay."""
    events = [event for delay in delays for event in ({"sem_wait": "q"}, {"sleep": delay}, {"answer": "q"})]
    asker = {"interval": every, "expect": {"ref": "q", "limit": limit}, "sem_post": "q"}
    return play({"t": once(*events)}, 20 * len(delays), {"asker": asker}, **{"limits": True} | platform)


@pytest.mark.parametrize(("limit", "seconds"), [("input", 5), ("broadcast", 10)])
def test_input_has_5_s_and_a_broadcast_10(limit, seconds):
    result = answered(limit, f"{seconds}s", f"{seconds}.001s")
    assert (result.figure("over_limits"), result.figure(f"{limit}_time")) == (
        1,
        [1000 * seconds, 1000 * seconds + 1],
    )


def test_input_that_is_never_answered_counts():
    assert answered("input", "60s").figure("over_limits") == 1


def test_audio_has_100_ms_cold_and_then_45():
    sound = [{"expect": {"ref": "q", "limit": "audio"}}, {"sleep": "60ms"}, {"answer": "q"}]
    result = play({"t": once(*sound, *sound, {"sleep": "3s"}, *sound)}, limits=True)
    rows = [(row["limit"] / MS, row["count"], row["over"]) for row in result.table("limits")]
    assert rows == [(100, 2, 0), (45, 1, 1)]


def test_a_frame_that_takes_40_ms_is_late_and_drops_two():
    vsync = {"interval": 16_667, "delay": 1, "expect": {"ref": "ui", "limit": "frame"}, "resume": "vsync"}
    frames = [
        event for ms in (5, 40, 5) for event in ({"suspend": "vsync"}, {"run": 1000 * ms}, {"answer": "ui"})
    ]
    result = play({"ui": once(*frames)}, 0.08, {"vsync": vsync})
    assert (result.figure("late_frames"), result.figure("dropped_frames")) == (1, 2)


def test_with_the_vm_groups_and_killer_off_the_two_phones_agree_exactly():
    def events(profile, **off):
        return pykern.replay(
            "sample:apps", profile=profile, platform=off, duration="2s"
        ).trace.events.tobytes()

    assert (
        events("android", vm="off", groups="off", killer="off") == events("ubuntu-phone") != events("android")
    )


@pytest.mark.parametrize("wait", [{"alarm": "10ms"}, {"completion_wait": "c"}])
def test_an_alarm_or_a_completion_releases_a_job(wait):
    tick = {"interval": "11ms", "delay": "11ms", "complete": "c"}
    assert play({"t": {"deadline": 5000, "run": 1000, **wait}}, 0.03, {"tick": tick}).responses("t") == [
        1,
        1,
        1,
    ]
