"""Each sample shows the effect that traces/README.md claims for it."""

import pykern
from pykern.base.units import MS, US


def test_desktop_under_bfs_gives_audio_a_tail():
    cfs, bfs = (pykern.replay("sample:desktop", sched=it).figure("p99", "audio") for it in ("cfs", "bfs"))
    assert cfs < 5 * MS and bfs > 20 * MS  # behind four hogs with 6 ms slices


def test_desktop_busy_fills_four_cpus():
    assert pykern.replay("sample:desktop-busy", cpus=4).figure("busy_share") > 0.99


def test_inheritance_bounds_the_inversion():
    plain, inherited = (
        pykern.replay(f"sample:{it}").figure("response", "high") for it in ("inversion", "inversion-pi")
    )
    assert plain > 7 * MS  # all of medium's burst
    assert inherited < 3.1 * MS  # its own 0.5 ms, and low's critical section of 2.5 ms


def test_a_softirq_storm_delays_a_real_time_task_for_ten_rounds():
    result = pykern.replay("sample:softirq-storm")
    assert 900 * US < result.figure("max", "control") < 1100 * US
    assert result.task("ksoftirqd/0").cpu_share > 0.1  # up to 12 of the 22 runs in each 9.1 ms


def test_an_idle_system_needs_few_ticks():
    tickless, ticking = (pykern.replay("sample:idle", nohz=it).figure("ticks") for it in (True, False))
    assert tickless < 200 and abs(ticking - 10_000) <= 1


def test_the_phones_frames_are_late_for_garbage_collection():
    assert pykern.replay("sample:phone").figure("misses", "ui") >= 3
    assert pykern.why("sample:phone", "ui", top=1).to_dict()["verdict"].count("gc")


def test_the_task_set_separates_edf_from_rm():
    misses = [
        pykern.replay("sample:task-set", sched=it, duration="350ms").figure("misses") for it in ("edf", "rm")
    ]
    assert misses == [0, 10]
