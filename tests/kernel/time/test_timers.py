import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pykern.kernel.time.wheel import TimerWheel, apply_slack
from pykern.trace.events import Kind
from pykern.workload.program import BusyWait, Loop, Run, Section, Sleep, SleepJiffies, Timer, TimerMode
from tests.kernel.helpers import hog, ms, periodic, run, task

SLACK = {"timer_slack_ns": 50_000}


def sleeper(name, length, **options):
    return task(name, Sleep(ms(length)), Run(ms(0.01)), **options)


def test_slack_delays_all_but_real_time_tasks():
    result = run(sleeper("normal", 2.5), sleeper("rt", 4.5, fifo=1), sysctl=SLACK)
    assert (result.wakeups["normal"][1], result.wakeups["rt"][1]) == (2.55, 4.5)


def test_an_earlier_interrupt_fires_a_timer_that_is_past_its_soft_expiry():
    assert run(sleeper("normal", 2.5), sleeper("rt", 2.52, fifo=1), sysctl=SLACK).wakeups["normal"][1] == 2.52


@pytest.mark.parametrize(("nohz", "woken"), [(False, 3), (True, 3.03)])
def test_so_does_a_tick_if_it_comes(nohz, woken):
    assert run(sleeper("t", 2.98), nohz=nohz, sysctl=SLACK).wakeups["t"][1] == woken


def test_at_low_resolution_sleeps_end_on_a_tick():
    assert run(sleeper("t", 12.5), hz=100, highres=False).wakeups["t"][1] == 20


@pytest.mark.parametrize(("length", "ticks"), [(32, 2), (38, 1)])
def test_a_tickless_cpu_wakes_a_tick_too_soon_for_half_of_them(length, ticks):
    assert run(sleeper("t", length), hz=100, highres=False).trace.ticks == ticks


@pytest.mark.parametrize("hz", [24, 100, 300, 1000])
def test_a_busy_cpu_ticks_at_hz(hz):
    assert run(hog("hog"), hz=hz).trace.ticks == hz


@pytest.mark.parametrize(("nohz", "ticks"), [(False, 2 * 3_600_000), (True, 3600)])
def test_an_idle_hour_ticks_only_if_it_must(nohz, ticks):
    result = run(periodic("t", 1.5, 1000), cpus=2, nohz=nohz, duration=3_600_000)
    assert result.trace.ticks == ticks


def test_schedule_timeout_counts_jiffies_and_wakes_a_tickless_cpu():
    result = run(task("t", Loop((Run(ms(0.2)), SleepJiffies(7)))), hz=250, duration=100)
    assert (result.wakeups["t"], result.trace.ticks) == ([0, 28, 56, 84], 3)


def test_a_far_timeout_is_rounded_up_by_no_more_than_0_4_percent():
    assert run(task("t", SleepJiffies(1001), Run(1)), duration=2000).wakeups["t"][1] == 1004
    assert [apply_slack(0, expires) for expires in (255, 257, 100_001)] == [255, 258, 100_352]


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.integers(0, 2**33), st.lists(st.integers(0, 34).flatmap(lambda bits: st.integers(0, 2**bits))))
def test_the_wheel_fires_each_timer_on_its_jiffy_from_any_level(now, timeouts):
    wheel = TimerWheel(now)
    for timeout in timeouts:
        wheel.add(now + timeout, timeout)
    for timeout in sorted(set(timeouts)):
        assert list(wheel.run(now + timeout - 1)) == []
        assert [item for _, item in wheel.run(now + timeout)] == [timeout] * timeouts.count(timeout)


def test_a_timer_cascades_down_the_five_levels():
    wheel, expires = TimerWheel(0), 2**26 + 2**20 + 2**14 + 2**8 + 1
    wheel.add(expires, "timer")
    levels = []
    for now in (0, 2**26, 2**26 + 2**20, expires - 2**8 - 1, expires - 1):
        assert list(wheel.run(now)) == []
        levels += [number for number, level in enumerate(wheel.levels) if level]
    assert levels == [4, 3, 2, 1, 0]


def test_idle_latency_is_paid_only_by_a_sleeping_cpu():
    assert run(sleeper("t", 5), idle_latency="2ms").latencies["t"][1] == 2
    assert run(sleeper("t", 5, fifo=1), hog("hog"), idle_latency="2ms").latencies["t"][1] == 0


@pytest.mark.parametrize(
    ("mode", "starts"),
    [
        (TimerMode.ABSOLUTE, [0, 10, 20, 30]),
        (TimerMode.RELATIVE, [0, 25, 35, 45]),
        (TimerMode.SKIP, [0, 30, 40, 50]),
    ],
)
def test_what_each_timer_mode_does_after_an_overrun(mode, starts):
    timer = Timer(ms(10), mode)
    result = run(task("t", Run(ms(25)), timer, Loop((Run(ms(1)), timer))))
    assert result.jobs("t")["release"][:4].tolist() == list(map(ms, starts))


def test_a_shared_timer_is_moved_on_by_each_user():
    tasks = (task(name, Loop((Timer(ms(10), name="shared"), Run(ms(1))))) for name in "ab")
    assert run(*tasks, duration=45).wakeups == {"a": [0, 10, 30], "b": [0, 20, 40]}


def test_a_busy_wait_ends_by_the_clock_however_little_it_ran():
    result = run(task("t", BusyWait(ms(10))), task("rt", Run(ms(6)), fifo=1, at=2))
    assert result.spans("t") == [(0, 2), (8, 10)]


def test_a_timer_with_slack_is_late_only_from_the_end_of_its_slack():
    driver = task("driver", Run(ms(3), Section.IRQS_OFF), at=1)
    result = run(task("t", Sleep(ms(2.2)), Run(ms(1))), driver, sysctl={"timer_slack_ns": "300us"})
    assert result.events(Kind.WAKEUP, "t")["value"][-1] == ms(4 - 2.5)
