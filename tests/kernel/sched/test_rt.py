import pytest

from pykern.workload.program import Run, SetAffinity, Sleep, Yield
from tests.kernel.helpers import hog, hogs, ms, run, task

pytestmark = pytest.mark.usefixtures("on_each_backend")

UNTHROTTLED = {"sched_rt_runtime_us": -1}


def test_a_preempted_fifo_task_stays_at_the_head():
    first, second = task("first", Run(ms(10)), fifo=10), task("second", Run(ms(10)), fifo=10)
    result = run(first, second, task("urgent", Run(ms(2)), fifo=20, at=4), hog("normal"))
    assert result.spans("first") == [(0, 4), (6, 12)]
    assert result.spans("second") == [(12, 22)]
    assert result.spans("normal") == [(22, 1000)]


def test_a_yielding_fifo_task_goes_to_the_tail():
    result = run(task("a", Run(ms(1)), Yield(), Run(ms(1)), fifo=10), task("b", Run(ms(5)), fifo=10))
    assert result.spans("a") == [(0, 1), (6, 7)]


def test_round_robin_turns_last_100_ms():
    assert run(*hogs(2, rr=10), duration=350).spans("hog-1") == [(100, 200), (300, 350)]


def test_throttling_leaves_five_percent():
    result = run(hog("rt", fifo=50), hog("normal"), duration=10_500)  # ten whole periods, and a half
    assert result.cpu_time("normal") == pytest.approx(500, abs=2)


@pytest.mark.parametrize(
    ("sysctl", "left"),
    [(UNTHROTTLED, 0), ({"sched_rt_period_us": 100_000, "sched_rt_runtime_us": 60_000}, 400)],
)
def test_throttling_follows_its_sysctls(sysctl, left):
    result = run(hog("rt", fifo=50), hog("normal"), duration=1050, sysctl=sysctl)
    assert result.cpu_time("normal") == pytest.approx(left, abs=2)


@pytest.mark.parametrize(("feature", "left"), [("RT_RUNTIME_SHARE", 0), ("NO_RT_RUNTIME_SHARE", 100)])
def test_a_cpu_borrows_the_runtime_that_another_does_not_use(feature, left):
    tasks = hog("rt", fifo=50, cpus=[0]), hog("normal", cpus=[0])
    result = run(*tasks, cpus=2, duration=2500, sysctl={"sched_features": feature})
    assert result.cpu_time("normal") == pytest.approx(left, abs=2)


def test_a_woken_task_goes_to_the_cpu_with_the_lowest_priority():
    late = task("late", SetAffinity(None), Sleep(ms(5)), Run(ms(1)), fifo=50, cpus=[0])
    others = [hog(f"on-{cpu}", fifo=prio, cpus=[cpu], at=1) for cpu, prio in enumerate([60, 30, 20])]
    assert run(late, *others, cpus=3).stays["late"][-1] == (5, 6, 2)


def test_a_preempted_task_is_pushed_away():
    result = run(
        hog("low", fifo=10),
        hog("normal"),
        task("high", Run(ms(5)), fifo=20, cpus=[0], at=3),
        cpus=2,
        duration=20,
    )
    assert result.stays["low"] == [(0, 3, 0), (3, 20, 1)]


def test_a_cpu_whose_priority_drops_pulls():
    tasks = hog("top", fifo=30), task("brief", Run(ms(4)), fifo=20), task("waiting", Run(ms(1)), fifo=10)
    assert run(*tasks, cpus=2).stays["waiting"] == [(4, 5, 1)]


def test_an_overrun_found_at_a_switch_throttles_before_the_next_pick():
    # Periods end at 5 and 15 ms. "first" passes its 3.2 ms between two ticks.
    sysctl = {"sched_rt_period_us": 10_000, "sched_rt_runtime_us": 3200}
    result = run(task("first", Run(ms(3.5)), fifo=20), task("next", Run(ms(1)), fifo=10), sysctl=sysctl)
    assert result.latencies["next"] == [5]


def test_a_pull_looks_past_cpus_that_have_nothing_waiting():
    waiting = task("waiting", SetAffinity(frozenset([1, 2])), Sleep(ms(2)), Run(ms(1)), fifo=10, cpus=[2])
    others = [hog(f"on-{cpu}", fifo=30, cpus=[cpu], at=1) for cpu in (0, 2)]
    brief = task("brief", Run(ms(4)), fifo=20, cpus=[1], at=1)
    assert run(waiting, brief, *others, cpus=3, duration=20).stays["waiting"][-1] == (5, 6, 1)


def test_a_push_passes_over_a_pinned_task():
    free = task("free", SetAffinity(None), Run(ms(5)), fifo=10, cpus=[0])
    pinned = [task(name, Run(ms(5)), fifo=fifo, cpus=[0], at=1) for name, fifo in (("a", 20), ("b", 30))]
    assert run(free, *pinned, cpus=2).stays["free"] == [(0, 1, 0), (1, 5, 1)]


@pytest.mark.parametrize(("running", "cpus", "woken_on"), [(10, [0], 1), (10, None, 0), (20, None, 1)])
def test_a_woken_task_leaves_its_cpu_to_an_equal_or_a_pinned_task(running, cpus, woken_on):
    woken = task("woken", Sleep(ms(5)), Run(ms(1)), fifo=20)
    other = task("other", SetAffinity(cpus and frozenset(cpus)), Run(ms(9)), fifo=running, cpus=[0], at=1)
    assert run(woken, other, cpus=2).stays["woken"][-1] == (5, 6, woken_on)


def test_a_cpu_borrows_half_of_what_the_other_has_to_spare_at_a_time():
    """Of 2 ms to spare it takes 1, then 0.5, 0.25 and so on, until a step is less than a tick of 0.1 ms."""
    sysctl = {"sched_rt_period_us": 100_000, "sched_rt_runtime_us": 2000}
    result = run(hog("rt", fifo=50, cpus=[0]), cpus=2, duration=40, hz=10_000, sysctl=sysctl)
    assert result.spans("rt") == [(0, 4)]


def test_throttling_begins_only_past_the_runtime():
    sysctl = {"sched_rt_period_us": 100_000, "sched_rt_runtime_us": 3000}
    assert run(hog("rt", fifo=50), duration=40, sysctl=sysctl).spans("rt") == [(0, 4)]
