from dataclasses import replace

import pytest

from pykern.analysis.requirements import Requirement
from pykern.analysis.spread import sampling_spread
from pykern.analysis.trust import Trust
from pykern.base.units import US
from pykern.workload.workload import Workload
from tests.analysis.helpers import Script, with_latencies
from tests.workload.helpers import read


def run(name=None, **latencies):
    """Each task is woken once, and waits so many us."""
    script = Script()
    for number, (task, latency) in enumerate(latencies.items()):
        start = number * 100_000
        script.wake(start, task).switch(start + latency, task).sleep(start + latency + 10)
    return script.result(1_000_000, name)


def trust_in(recording, replay):
    trust = Trust(recording, Workload(()))
    trust._replay = replay
    return trust


@pytest.mark.parametrize(
    ("recorded", "replayed", "grade"),
    [
        (1000, 1250, "close"),
        (1000, 700, "rough"),
        (1000, 2000, "rough"),
        (1000, 400, "poor"),
        (3, 20, "close"),
    ],
)
def test_a_figure_is_graded_by_ratio(recorded, replayed, grade):
    assert trust_in(run(a=recorded), run("cfs", a=replayed)).judge("max", "a").grade == grade


def test_each_task_must_show_its_own_failure():
    what_if = run("cfs", a=10, b=10)
    wrong_task = trust_in(run(a=5000, b=10), run("cfs", a=10, b=5000))
    right_task = trust_in(run(a=5000, b=10), run("cfs", a=4500, b=10))
    requirement = Requirement.parse("*:max<1ms")
    assert [requirement.check(what_if, it).met for it in (wrong_task, right_task)] == [False, True]


def test_a_limit_met_on_a_poor_match_comes_with_a_doubt():
    check = Requirement.parse("a:max<1ms").check(run("cfs", a=900), trust_in(run(a=9000), run("cfs", a=1100)))
    assert check.met
    assert check.doubts == (
        "'a:max<1ms' rests on a poor match: replayed unchanged, that figure is 1.1 ms for a recorded 9 ms",
    )


def test_no_latency_is_met_if_the_recording_shows_no_wakeups():
    trust = trust_in(Script().switch(0, "a").sleep(10).result(1000), replay := run("cfs", a=10))
    assert (Requirement.parse("p99<1s").check(replay, trust).met, trust.grade) == (False, "unknown")


def test_a_hint_is_given_only_if_it_helps():
    sleeper = read({"global": {"duration": 3}, "tasks": {"audio": {"sleep": 99_500, "run": 10}}})
    slow = with_latencies([500] * 30).result(3_000_000)
    assert Trust(slow, sleeper).hint.option == "--idle-latency 500us"
    never_idle = read({"tasks": {"audio": {"sleep": 99_500, "run": 10}, "hog": {"priority": 19, "run": 999}}})
    assert Trust(slow, replace(never_idle, duration=sleeper.duration)).hint is None


def test_the_spread_of_a_percentile_is_binomial():
    # Of 1,000 values, 990 +- 1.645 * sqrt(1000 * 0.99 * 0.01) lie below it: ranks 984 to 996.
    result = with_latencies(range(1000)).result(100_000_000)
    assert sampling_spread("p99", result.total) == (984 * US, 990 * US, 996 * US)


def test_a_limit_inside_the_spread_of_the_repeats_is_met_by_chance():
    repeats = [run("cfs", a=800), run("cfs", a=3000)]
    check = Requirement.parse("a:max<1ms").check(run("cfs", a=900), repeats=repeats)
    assert (check.met, check.spread) == (True, (800 * US, 900 * US, 3000 * US))
    assert check.doubts == ("'a:max<1ms' is met by chance: the figure is 800 us to 3 ms in 3 runs",)
