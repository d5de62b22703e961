from fractions import Fraction
from math import ceil
from random import Random

import pytest

from pykern.base.errors import PykernError
from pykern.trace.trace import Outcome
from pykern.workload.program import Loop, Run, Sleep
from tests.kernel.helpers import every, hog, ms, periodic, run, task

PAIR = periodic("a", 2, 5), periodic("b", 4, 7)


def random_set(seed, utilisation):
    """(work, period) in ms, on whole microseconds, with no more than that utilisation."""
    random = Random(seed)
    periods = sorted(random.sample(range(4, 60), random.randint(2, 7)))
    weights = [random.randint(1, 20) for _ in periods]
    return [
        (int(1000 * p * utilisation * Fraction(w, sum(weights))) / 1000, p)
        for w, p in zip(weights, periods, strict=True)
    ]


def test_edf_misses_nothing_where_rm_misses_once_every_35_ms():
    edf, rm = run(*PAIR, sched="edf", duration=105), run(*PAIR, sched="rm", duration=105)
    assert edf.missed("a") == edf.missed("b") == rm.missed("a") == []
    assert rm.missed("b") == [7, 42, 77]
    assert edf.finishes("b")[:5] == [6, 12, 20, 26, 32]
    assert (len(edf.jobs("a")), len(edf.jobs("b"))) == (21, 15)


def test_finishing_exactly_at_the_deadline_is_no_miss():
    result = run(periodic("full", 5, 5), sched="edf", duration=20)
    assert (result.finishes("full"), result.missed("full")) == ([5, 10, 15, 20], [])


def test_dhalls_effect_appears_under_global_edf_and_partitioning_cures_it():
    tasks = periodic("light-0", 2, 100), periodic("light-1", 2, 100), periodic("heavy", 100, 101)
    assert run(*tasks, sched="edf", cpus=2).missed("heavy")[0] == 101
    assert run(*tasks, sched="edf", cpus=2, partitioned=True).missed("heavy") == []


def test_only_textbook_schedulers_can_be_partitioned():
    with pytest.raises(PykernError, match="partitioned"):
        run(*PAIR, sched="cfs", partitioned=True)


@pytest.mark.parametrize("seed", range(10))
def test_edf_never_misses_up_to_full_utilisation(seed):
    result = run(*(periodic(f"t{p}", w, p) for w, p in random_set(seed, 1)), sched="edf")
    assert [result.missed(name) for name in result.names] == [[]] * len(result.names)


@pytest.mark.parametrize("seed", range(10))
def test_rm_responses_equal_response_time_analysis(seed):
    tasks = random_set(seed, Fraction(7, 10))  # under Liu and Layland's bound
    result = run(*(periodic(f"t{p}", w, p) for w, p in tasks), sched="rm")
    for rank, (work, period) in enumerate(tasks):
        response, before = ms(work), 0
        while response != before:
            before = response
            response = ms(work) + sum(ceil(before / ms(p)) * ms(w) for w, p in tasks[:rank])
        assert ms(max(result.responses(f"t{period}"))) == response


@pytest.mark.parametrize(
    ("sched", "finishes"),
    [
        ("fifo", (4, 6, 9)),
        ("lifo", (9, 6, 5)),
        ("sjf", (9, 3, 6)),  # by whole length, not by what is left
        ("ljf", (4, 9, 7)),
        ("edf", (9, 6, 5)),
        ("dm", (9, 6, 5)),
        ("rm", (4, 9, 7)),
    ],
)
def test_each_order_on_three_overlapping_jobs(sched, finishes):
    tasks = (
        periodic("a", 4, 50, deadline=ms(30)),
        periodic("b", 2, 70, deadline=ms(20), at=1),
        periodic("c", 3, 60, deadline=ms(10), at=2),
    )
    result = run(*tasks, sched=sched, duration=40)
    assert tuple(result.finishes(name)[0] for name in "abc") == finishes


def test_least_slack_runs_the_job_that_can_least_afford_to_wait():
    tasks = periodic("early", 1, 50, deadline=ms(8)), periodic("tight", 8, 50, deadline=ms(10))
    assert run(*tasks, sched="edf").spans("early")[0] == (0, 1)
    assert run(*tasks, sched="lst").spans("early")[0] == (5, 6)  # its slack of 7 has come down to 2


def test_weighted_round_robin_gives_turns_by_weight():
    result = run(hog("three", weight=3), hog("one"), sched="wrr", duration=8)
    assert (result.spans("three"), result.spans("one")) == ([(0, 3), (4, 7)], [(3, 4), (7, 8)])


def test_a_late_job_runs_on_and_a_firm_one_is_dropped():
    soft = run(periodic("t", 7, 5), sched="edf", duration=20)
    assert (soft.finishes("t"), soft.missed("t")) == ([7, 14], [5, 10, 15, 20])
    firm = run(periodic("a", 2, 5), periodic("b", 4, 7, firm=True), sched="rm", duration=35)
    assert firm.jobs("b")["outcome"].tolist() == [Outcome.DROPPED] + [Outcome.FINISHED] * 4
    assert firm.finishes("b")[0] == 13


def test_a_declared_deadline_makes_a_job_of_each_wakeup():
    result = run(task("t", Loop((Run(ms(3)), Sleep(ms(7)))), deadline=ms(2)), duration=25)
    assert result.missed("t") == [2, 12, 22]


def test_each_job_has_the_period_of_the_timer_that_ends_it():
    result = run(task("t", Run(ms(1)), every(4), Run(ms(1)), every(10)), sched="edf")
    assert result.jobs("t")["deadline"].tolist() == [ms(4), ms(14)]
