import io
from fractions import Fraction
from random import Random
from statistics import fmean

import pytest

import pykern
from pykern.base.units import MS, US
from pykern.workload.tasksets.generate import uunifast_discard, write_generated
from tests.workload.helpers import read


def pairs(workload):
    return [(run.duration, timer.period) for run, timer in (task.program[0].body for task in workload.tasks)]


@pytest.mark.parametrize(("utilisation", "tasks"), [(0.5, 1), (1, 8), (3.2, 20), (3.9, 4), (4, 4)])
def test_the_utilisation_is_met_and_never_passed(utilisation, tasks):
    for seed in range(20):
        drawn = pairs(pykern.generate(utilisation, tasks, seed=seed))
        assert len(drawn) == tasks
        assert utilisation - 1e-5 < sum(Fraction(*pair) for pair in drawn) <= Fraction(str(utilisation))
        assert all(0 < work <= period and 10 * MS <= period <= 100 * MS for work, period in drawn)


@pytest.mark.parametrize("position", range(3))
def test_shares_are_uniform_over_the_simplex(position):
    random = Random(0)
    shares = [uunifast_discard(random, 3, 1)[position] for _ in range(4000)]
    assert fmean(shares) == pytest.approx(1 / 3, abs=0.015)
    assert fmean(share > 0.5 for share in shares) == pytest.approx(0.25, abs=0.025)  # Beta(1, 2)


def test_a_seed_gives_one_set_and_the_same_periods_at_any_load():
    assert pykern.generate(0.5, seed=3) == pykern.generate(0.5, seed=3)
    periods = [[it for _, it in pairs(pykern.generate(u, seed=s))] for u, s in ((0.5, 3), (0.9, 3), (0.5, 4))]
    assert periods[0] == periods[1] != periods[2]


def test_a_range_may_name_its_unit_once():
    assert all(100 * US <= it <= 500 * US for _, it in pairs(pykern.generate(0.5, periods="100-500us")))


def test_the_csv_reads_back_exactly():
    file, workload = io.StringIO(), pykern.generate(2.5, 12)
    write_generated(workload, file)
    assert read(file.getvalue()).tasks == workload.tasks


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"utilisation": 0}, "above 0"),
        ({"utilisation": float("nan")}, "above 0"),
        ({"utilisation": 80}, "at most 8"),
        ({"utilisation": 1, "tasks": 0}, "tasks must be"),
        ({"utilisation": 1, "periods": "5ms-1ms"}, "is not a range"),
    ],
)
def test_bad_requests(arguments, message):
    with pytest.raises(pykern.PykernError, match=message):
        pykern.generate(**arguments)
