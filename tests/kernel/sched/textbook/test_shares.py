from fractions import Fraction
from random import Random

import pytest

from pykern.base.errors import PykernError
from pykern.theory import pfair
from tests.kernel.helpers import hog, run
from tests.theory.helpers import Played, periodic, play, table


def hogs(*weights):
    return [hog(chr(ord("A") + n), weight=weight) for n, weight in enumerate(weights)]


def largest_lag(result, rates, length):
    order = result.order(length)
    return max(
        abs(rate * time - sum(name in it for it in order[:time]))
        for name, rate in zip(result.names, rates, strict=True)
        for time in range(length + 1)
    )


def test_weights_3_2_1_run_ababac():
    result = Played(run(*hogs(3, 2, 1), sched="share", duration=12).trace)
    assert "".join(result.order(12)) == "ABABAC" * 2
    assert largest_lag(result, [Fraction(w, 6) for w in (3, 2, 1)], 12) == Fraction(5, 6)


@pytest.mark.parametrize("seed", range(10))
def test_a_fixed_set_lags_by_less_than_a_quantum(seed):
    random = Random(seed)
    weights = [random.randint(1, 9) for _ in range(random.randint(2, 6))]
    result = Played(run(*hogs(*weights), sched="share", duration=40).trace)
    assert largest_lag(result, [Fraction(w, sum(weights)) for w in weights], 40) < 1


def test_a_latecomer_starts_at_the_clock_and_waits_for_the_quantum_to_end():
    result = run(hog("A"), hog("B", at=10.5), sched="share", duration=15)
    assert result.spans("B") == [(11, 12), (13, 14)]


def test_sleep_does_not_free_a_task_of_its_lead():
    result = play(table("wcet,deadline,arrivals,weight", (1, 99, "0 1.01", 2)), "share", 9, *map(hog, "wxyz"))
    assert result.spans("A") == [(0, 1), (3, 4)]  # its v is 1/2, and V grows by 1/6 in a quantum


def test_share_admits_a_task_only_if_every_weight_covers_its_load():
    assert play(table("wcet,period,weight", (3, 6, 3), (2, 6, 2), (1, 6, 1)), "share", 24).misses() == 0
    with pytest.raises(PykernError, match=r"refuses 'C': the weight of 'A' would be 3 of 7.* 50\.0%"):
        play(table("wcet,period,weight", (3, 6, 3), (1, 6, 2), (1, 6, 2)), "share", 24)


def test_a_task_that_has_left_makes_room():
    assert play(table("wcet,period,offset,until", (3, 4, 0, 8), (3, 4, 9)), "share", 17).finishes("B") == [
        12,
        16,
    ]


def test_three_of_2_in_3_on_two_cpus():
    three = periodic((2, 3), (2, 3), (2, 3))
    result = play(three, "pfair", 6, cpus=2)
    assert (result.order(6), result.misses()) == (["AB", "AC", "BC"] * 2, 0)
    assert play(three, "edf", 6, cpus=2).misses() > 0


def test_the_windows_of_a_weight_of_8_in_11():
    weight = Fraction(8, 11)
    assert [pfair.release(k, weight) for k in range(1, 9)] == [0, 1, 2, 4, 5, 6, 8, 9]
    deadlines, overlaps, groups = zip(*(pfair.priority(k, weight) for k in range(1, 9)), strict=True)
    assert (deadlines, overlaps) == ((2, 3, 5, 6, 7, 9, 10, 11), (True,) * 7 + (False,))
    assert groups[:7] == (4, 4, 8, 8, 8, 11, 11)
    assert pfair.priority(1, Fraction(2, 5)) == (3, True, 0)


def test_pd2_prefers_an_overlapping_window_and_then_the_later_group():
    assert play(periodic((1, 3), (2, 5)), "pfair", 2).order(2) == ["B", "A"]  # both are due at 3
    assert play(periodic((3, 5), (3, 4), (3, 5)), "pfair", 1, cpus=2).order(1) == ["AB"]
    assert play(periodic((3, 5), (3, 5), (3, 4)), "pfair", 1, cpus=2).order(1) == ["AC"]


@pytest.mark.parametrize("seed", range(12))
def test_pfair_fills_the_cpus_with_no_miss_and_a_lag_under_1(seed):
    random, rows = Random(seed), []
    cpus = random.randint(1, 4)
    left = 24 * cpus
    while left:
        period = random.choice([2, 3, 4, 6, 8, 12, 24])
        if work := min(random.randint(1, period), left * period // 24):
            rows.append((work, period))
            left -= work * 24 // period
    result = play(periodic(*rows), "pfair", 24, cpus=cpus)
    assert result.misses() == 0
    assert largest_lag(result, [Fraction(*row) for row in rows], 24) < 1


def test_pfair_idles_rather_than_run_ahead_and_the_background_gets_that():
    assert "".join(play(periodic((2, 6)), "pfair", 12).order(12)) == "A--A--" * 2
    assert play(periodic((2, 6)), "pfair", 6, hog("x"), hog("y")).order(6) == list("AxyAxy")


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([(2, 3), (1.1, 3)], "add up to 1.33333, on 1 CPU"),
        ([(4, 3)], "more than a whole CPU"),
        ([(1, 2.5)], "whole quanta"),
    ],
)
def test_what_pfair_refuses(rows, message):
    with pytest.raises(PykernError, match=message):
        play(periodic(*rows), "pfair", 6)
