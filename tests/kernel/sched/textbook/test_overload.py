from fractions import Fraction
from itertools import pairwise
from math import inf
from random import Random

import pytest

from pykern.base.errors import PykernError
from pykern.base.units import MS
from pykern.theory.elastic import Spring, compression, exponential_steps, linear_steps
from pykern.workload.program import Lock, Loop, Run, Unlock
from tests.kernel.helpers import every, ms, task
from tests.theory.helpers import jobs, periodic, play, random_set, table


@pytest.mark.parametrize(
    ("hardness", "fade", "value"),
    [("hard", None, -inf), ("firm", None, 0), ("soft", 4, 6), ("soft", 0.5, 0), ("none", None, 8)],
)
def test_what_a_job_of_value_8_earns_1_late(hardness, fade, value):
    late, early = (jobs((0, 3, due, 8, hardness, fade), more=",value,hardness,fade") for due in (2, 3))
    assert (play(late, "edf").figure("value"), play(early, "edf").figure("value")) == (value, 8)


@pytest.mark.parametrize("sched", ["edf", "cfs"])
def test_a_dropped_job_earns_nothing_even_if_it_is_hard(sched):
    result = play(table("wcet,period,actual,value,hardness,firm", (4, 4, "5 1", 3, "hard", "yes")), sched, 15)
    assert [result.figure(it) for it in ("value", "value_offered", "value_share")] == [6, 12, 0.5]


@pytest.mark.parametrize(
    ("overload", "second", "value"), [(None, 4, 2), ("guarantee", 4, 5), ("robust", 4, 13), ("robust", 1, 15)]
)
def test_admission_of_three_jobs(overload, second, value):
    three = jobs((0, 4, 5, 2), (1, 4, 6, 10, second), (2, 3, 9, 3), more=",value,actual")
    result = play(three, "edf", overload=overload)
    assert (result.figure("value"), result.figure("value_offered")) == (value, 15)


def test_robust_passes_over_a_cheap_job_whose_removal_is_not_enough():
    result = play(jobs((0, 1, 8, 1), (0, 4, 8, 5), (0, 6, 9, 9), more=",value"), "edf+robust")
    assert result.ends() == [1, None, 7]


def test_robust_passes_over_a_cheap_job_that_is_due_after_the_overload():
    result = play(jobs((0, 9, 30, 1), (0, 4, 5, 5), (0, 4, 6, 3), more=",value"), "edf+robust")
    assert result.ends() == [13, 4, None]


def test_parked_jobs_return_most_valuable_first_and_the_rest_are_lost():
    result = play(jobs((0, 8, 8, 9, 2), (0, 5, 9, 1), (0, 5, 9, 2), more=",value,actual"), "edf+robust")
    assert result.ends() == [2, None, 7]
    assert result.jobs("B")["finish"].tolist() == [4 * MS + 1]  # from then on, 5 no longer fit before 9


@pytest.mark.parametrize("overload", ["guarantee", "robust"])
@pytest.mark.parametrize("seed", range(6))
def test_no_admitted_job_misses(seed, overload):
    random = Random(seed)
    rows = [
        (c, t, random.choice([t, t, 2 * t, max(c, t // 2)]), c / random.choice([1, 4]), random.randint(1, 9))
        for c, t in random_set(random, 1.8)
    ]
    result = play(table("wcet,period,deadline,bcet,value", *rows), "edf", 120, overload=overload)
    assert result.misses() == 0
    assert 0 < result.figure("value_share") < 1


def test_a_refused_job_still_takes_and_releases_its_locks():
    locking = task("locking", Loop((Lock("m"), Run(ms(3)), Unlock("m"), every(4))))
    result = play(periodic((2, 4)), "edf+guarantee", 12, locking)
    assert (result.dropped("locking"), result.cpu_time("locking"), result.misses()) == ([0, 4, 8], 0, 0)


def test_optional_parts_leave_an_error_of_5():
    result = play(table("wcet,optional,period,weight", (1, 2, 4, 1), (2, 3, 8, 2)), "edf+imprecise", 8)
    assert "".join(result.order(8)) == "ABBAAAAB"
    assert [result.figure("error", it) / MS for it in ("A", "B", None)] == [1, 4, 5]
    assert (result.misses(), result.finishes("A"), result.finishes("B")) == (0, [4, 7], [8])


def test_a_late_mandatory_part_misses_and_gets_no_optional_part():
    result = play(jobs((0, 3, 2, 5), more=",optional"), "edf+imprecise")
    assert (result.ends(), result.misses(), result.figure("error")) == ([3], 1, 5 * MS)


def test_a_job_takes_the_longest_version_that_keeps_the_load_within_1():
    result = play(table("wcet,period,versions", (7, 10, "2 7 5"), (4, 10)), "edf+imprecise", 20)
    assert (result.works("A"), result.misses(), result.figure("error")) == ([5, 5], 0, 4 * MS)
    assert result.figure("quality", "A") == pytest.approx(5 / 7)


@pytest.mark.parametrize(("overload", "done"), [("rto", [4, 3]), ("bwp", [6, 4])])
def test_skips_by_24(overload, done):
    result = play(table("wcet,period,skip", (2, 3, 2), (2, 4, 2)), "edf", 24, overload=overload)
    assert [len(result.finishes(name)) for name in "AB"] == done
    assert [result.figure("skips", name) for name in "AB"] == [8 - done[0], 6 - done[1]]


def test_rto_skips_every_third_job():
    assert play(table("wcet,period,skip", (1, 4, 3)), "edf+rto", 36).dropped("A") == [8, 20, 32]


@pytest.mark.parametrize("seed", range(10))
def test_bwp_misses_no_red_job_where_rto_is_feasible_and_keeps_skips_apart(seed):
    random = Random(seed)
    rows = [(c, t, random.randint(2, 4)) for c, t in random_set(random, 1.2, (4, 6, 8, 12))]
    feasible = all(
        sum((n // t - n // (s * t)) * round(c * 20) for c, t, s in rows) <= 20 * n for n in range(289)
    )
    rto, bwp = (play(table("wcet,period,skip", *rows), "edf", 100, overload=it) for it in ("rto", "bwp"))
    assert (rto.misses() == 0) == feasible
    assert bwp.misses() == 0 or not feasible
    for name, (_, period, skip) in zip(bwp.names, rows, strict=True):
        assert all(b - a >= skip * period for a, b in pairwise([-period, *bwp.dropped(name)]))


def test_a_task_that_skips_needs_its_deadline_within_its_period():
    with pytest.raises(PykernError, match="'A' may skip jobs"):
        play(table("wcet,period,deadline,skip", (1, 4, 5, 2)), "edf+bwp", 10)


ELASTIC = "wcet,period,longest_period,elasticity,offset,until,requests"


def gaps(result, name):
    return [later - earlier for earlier, later in pairwise(result.releases(name))]


def test_three_elastic_tasks_get_15_15_and_30():
    springs = [Spring(6, 12, longest, Fraction(e)) for longest, e in ((15, 2), (60, 1), (60, 3))]
    assert compression(springs, Fraction(1)) == Fraction(1, 10)
    result = play(table(ELASTIC, (6, 12, 15, 2), (6, 12, 60, 1), (6, 12, 60, 3)), "edf+elastic", 120)
    assert [set(gaps(result, name)) for name in "ABC"] == [{15}, {15}, {30}]
    assert (result.misses(), result.figure("quality", "C")) == (0, 0.4)


def test_a_newcomer_waits_until_the_longer_periods_have_begun_and_gives_its_room_back():
    result = play(table(ELASTIC, (6, 10, 40, 1), (8, 10, 10, 0, 3, 30)), "edf+elastic", 70)
    assert result.releases("B") == [10, 20]
    assert result.releases("A") == [0, 10, 40, 50, 60]


def test_a_shorter_period_waits_for_the_longer_ones():
    tasks = table(ELASTIC, (10, 25, 100, 1), (3, 5, 10, 1, 0, None, "10@1 4@12"), (1, 1000, None, None, 99))
    result = play(tasks, "edf+elastic", 40)
    assert result.releases("B") == [0, 5, 15, 25, 29, 33, 37]  # it asks at 12, and A stretches at 25


def test_what_cannot_fit_is_refused():
    tasks = table(ELASTIC, (6, 10, 12, 1), (3, 10, 10, 0, 0, None, "5@15"), (6, 10, 20, 1, 25))
    result = play(tasks, "edf+elastic", 50)
    assert (set(gaps(result, "A") + gaps(result, "B")), result.dropped("C")) == ({10}, [25, 35, 45])
    assert [it.split(",")[0] for it in result.trace.warnings] == [
        "'B' asked for a period of 5 ms",
        "'C' was refused",
    ]


def test_the_limit_sets_the_target():
    result = play(table(ELASTIC, (6, 10, 40, 1)), "rm+elastic", 50, params={"limit": 0.5})
    assert set(gaps(result, "A")) == {12}


@pytest.mark.parametrize("overload", ["elastic", "smooth"])
@pytest.mark.parametrize("seed", range(10))
def test_no_change_of_periods_makes_a_job_miss(seed, overload):
    random = Random(seed)
    rows = [
        (
            c,
            t,
            4 * t,
            random.randint(0, 3),
            random.choice([0, random.randint(1, 90)]),
            random.choice([None, 140]),
            asks,
        )
        for c, t in random_set(random, 1.7)
        for asks in [random.choice([None, f"{t * random.randint(1, 4)}@{random.randint(1, 150)}"])]
    ]
    assert play(table(ELASTIC, *rows), "edf", 250, overload=overload).misses() == 0


def test_the_dampers_steps():
    assert linear_steps(100, 20, 4) == [80, 60, 40, 20]
    assert exponential_steps(100, 20, 4, Fraction(1, 2)) == [60, 40, 30, 20]


def test_a_change_of_rate_is_linear_and_a_newcomer_exponential():
    tasks = table(ELASTIC, (1, 100, 100, 1, 0, None, "20@50"), (1, 20, 100, 1, 10))
    result = play(tasks, "edf+smooth", 1200, params={"damper_interval": "200ms"})
    assert result.series("Period", "A") == [100, 80, 60, 40, 20]
    assert result.series("Period", "B") == [100, 60, 40, 30, 20]
    assert play(tasks, "edf+elastic", 300).series("Period", "A") == [100, 20]


@pytest.mark.parametrize("sched", ["edf", "cfs"])
def test_tasks_leave_and_change_their_periods_under_any_scheduler(sched):
    result = play(table("wcet,period,until,requests", (1, 10, 41, "5@25")), sched, 100)
    assert result.releases("A") == [0, 10, 20, 30, 35, 40]
    assert result.jobs("A")["deadline"].tolist() == [ms(it) for it in (10, 20, 30, 35, 40, 45)]
