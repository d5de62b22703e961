import pytest

import pykern
from pykern.base.units import MS
from pykern.workload.workload import Workload
from tests.kernel.helpers import hog, ms
from tests.theory.helpers import periodic, table


def hogs(*weights, length=12):
    return Workload(tuple(hog(chr(ord("A") + n), weight=it) for n, it in enumerate(weights)), ms(length))


def extremes(result, task):
    return [pytest.approx(result.figure(name, task) / MS, abs=1e-5) for name in ("lag_min", "lag_max")]


def test_the_largest_lag_of_ababac_is_five_sixths():
    result = pykern.replay(hogs(3, 2, 1), sched="share")
    assert (result.figure("lag"), result.to_dict()["lag_ns"]) == (833_333, 833_333)
    assert [extremes(result, name) for name in "ABC"] == [[-1 / 2, 0], [-2 / 3, 1 / 3], [0, 5 / 6]]


def test_round_robin_gets_further_from_the_ideal():
    assert extremes(pykern.replay(hogs(3, 2, 1), sched="wrr"), "A") == [-1.5, 0]


def test_no_task_is_owed_more_than_a_cpu():
    # A has a CPU to itself, ideally; B and C share the other.
    result = pykern.replay(hogs(9, 1, 1, length=4), sched="fp", cpus=2)
    assert [extremes(result, name) for name in "ABC"] == [[0, 0], [-2, 0], [0, 2]]


def test_lag_counts_from_each_wake_up_and_is_there_when_asked_for():
    result = pykern.replay(periodic((1, 4), (2, 4)), sched="edf", duration="40ms")
    assert (extremes(result, "A"), extremes(result, "B")) == ([-0.5, 0], [0, 0.5])
    assert result.meets("lag<=500us") and "lag_ns" not in result.to_dict()


def test_a_kernels_scheduler_weighs_by_nice():
    result = pykern.replay(Workload((hog("A"), hog("B", nice=5)), ms(500)))
    assert 0 < result.figure("lag") < 3 * MS


def test_under_pfair_it_is_against_each_tasks_rate():
    result = pykern.replay(table("wcet,period", *[(2, 3)] * 3), sched="pfair", cpus=2, duration="6ms")
    assert [extremes(result, name) for name in "AC"] == [[-2 / 3, 0], [0, 2 / 3]]
