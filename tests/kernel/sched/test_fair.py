"""CFS on one CPU. Expected values follow from the kernel's weights and its 6, 0.75 and 1 ms."""

import pytest

from pykern.trace.events import Kind
from pykern.workload.program import Fork, Loop, Run, Scheduling, SetScheduling, Sleep, Yield
from tests.kernel.helpers import hog, hogs, ms, run, task

pytestmark = pytest.mark.usefixtures("on_each_backend")


def test_shares_follow_the_weight_table():
    result = run(hog("a", nice=-5), hog("b"), hog("c", nice=5), duration=10_000)
    total = 3121 + 1024 + 335
    for name, weight in (("a", 3121), ("b", 1024), ("c", 335)):
        assert result.cpu_time(name) == pytest.approx(10_000 * weight / total, abs=6)


def test_sched_idle_weighs_three():
    result = run(hog("normal"), hog("idle", policy="idle"), duration=100_000, hz=100)
    assert result.cpu_time("idle") == pytest.approx(100_000 * 3 / 1027, abs=10)


@pytest.mark.parametrize(
    ("count", "hz", "sysctl", "length"),
    [
        (2, 1000, {}, 4),  # the first tick after 6 / 2 ms
        (4, 1000, {}, 2),
        (2, 100, {}, 10),
        (2, 1000, {"sched_latency_ns": "21ms"}, 11),
        (12, 10_000, {}, 0.8),  # above 8 tasks, the minimum granularity
        (12, 10_000, {"sched_min_granularity_ns": 1_550_000}, 1.6),
    ],
)
def test_a_slice_ends_on_the_first_tick_past_its_share_of_the_period(count, hz, sysctl, length):
    start, end = run(*hogs(count), hz=hz, sysctl=sysctl, duration=50).spans("hog-0")[0]
    assert end - start == pytest.approx(length)


def test_the_period_grows_with_the_number_of_cpus():
    assert run(*hogs(2, cpus=[0]), cpus=4).spans("hog-0")[0] == (0, 10)  # the tick after 18 / 2 ms


def test_a_task_alone_is_never_switched():
    assert run(hog("only")).trace.switches == 1


def test_a_sleeper_preempts_at_once():
    assert run(hog("hog"), task("sleeper", Run(ms(1)), at=50.5)).latencies["sleeper"] == [0]


@pytest.mark.parametrize(
    ("policy", "sysctl"),
    [
        ("batch", {}),
        ("idle", {}),
        ("other", {"sched_features": "NO_WAKEUP_PREEMPTION"}),
        ("other", {"sched_wakeup_granularity_ns": "4ms"}),  # more than the sleeper's 3 ms of credit
    ],
)
def test_some_wakeups_wait_for_the_tick(policy, sysctl):
    result = run(hog("hog"), task("sleeper", Run(ms(1)), at=50.5, policy=policy), sysctl=sysctl)
    assert result.latencies["sleeper"] == [0.5]


def test_even_a_batch_task_preempts_an_idle_one():
    result = run(hog("hog", policy="idle"), task("batch", Run(ms(1)), at=50.5, policy="batch"))
    assert result.latencies["batch"] == [0]


def test_a_long_sleep_earns_only_half_the_latency():
    result = run(hog("old"), hog("new", at=500))
    assert result.cpu_time("new") == pytest.approx(250 + 3 / 2, abs=2)


def test_the_task_that_preempts_is_picked_before_the_leftmost():
    # Both wake with the same vruntime, and the batch task was queued first.
    batch, buddy = task("batch", Run(ms(1)), at=50.5, policy="batch"), task("buddy", Run(ms(0.2)), at=50.5)
    assert run(hog("hog"), batch, buddy).latencies == {"hog": [0], "buddy": [0], "batch": [0.2]}


def test_yield_passes_over_the_task_once():
    result = run(
        task("polite", Run(ms(0.3)), Yield(), Run(ms(1))), task("other", Run(ms(0.2)), Yield(), Run(1))
    )
    assert result.spans("polite")[:2] == [(0, 0.3), (0.5, 1.5)]


@pytest.mark.parametrize(("sysctl", "start"), [({}, 15), ({"sched_child_runs_first": 1}, 10.2)])
def test_a_forked_child_starts_a_slice_behind(sysctl, start):
    # At 11 the parent is still behind the child's 10.2 + 3, so it gets another slice, to 15.
    parent = task("parent", Run(ms(10.2)), Fork("child"), Run(ms(50)))
    result = run(parent, task("child", Run(ms(1)), at=None), sysctl=sysctl)
    assert result.times(Kind.FORK) == [10.2]
    assert result.spans("child")[0][0] == start


def test_a_task_can_renice_itself():
    changing = task("changing", Sleep(ms(1000)), SetScheduling(Scheduling(nice=10)), Loop((Run(ms(5)),)))
    result = run(hog("hog"), changing, duration=11_000)
    assert result.cpu_time("changing") == pytest.approx(10_000 * 110 / 1134, abs=6)


@pytest.mark.parametrize(("features", "after"), [("LAST_BUDDY", "hog-0"), ("NO_LAST_BUDDY", "hog-1")])
def test_in_a_crowd_the_preempted_task_gets_its_cpu_back(features, after):
    """After ten rounds of 1 ms each, it leads by 0.5 ms, which is within the wake-up granularity."""
    result = run(
        *hogs(8), task("brief", Run(ms(0.2)), at=80.5), sysctl={"sched_features": features}, duration=85
    )
    assert 80.7 in [start for start, _ in result.spans(after)]
