from fractions import Fraction as F
from random import Random

import pytest

from pykern.base.errors import PykernError
from pykern.base.units import MS
from pykern.theory.control import Pid, adapted_budget, granted_parts, step_response
from pykern.theory.elastic import LoadEstimator
from pykern.theory.parameters import Parameters
from pykern.theory.qram import Curve, Point, allocate, total_utility
from tests.kernel.helpers import hog
from tests.theory.helpers import play, table

QOS = "wcet,period,levels,utility,weight,continuous,offset,until,needs"
TWO = (7, 10, "1 3 7", "0 6 10", 1), (9, 10, "2 6 9", "0 4 5", 2)
RESERVED = "wcet,period,dl-runtime,dl-period,weight,levels"


@pytest.mark.parametrize(("continuous", "works", "total"), [("yes", [4, 6], 15), ("no", [3, 6], 14)])
def test_qram_on_two_applications(continuous, works, total):
    result = play(table(QOS, *((*row, continuous) for row in TWO)), "edf+qram", 20)
    assert ([result.works(name)[0] for name in "AB"], result.figure("utility")) == (works, total)


def test_qram_solves_again_at_each_arrival_and_exit():
    result = play(table(QOS, TWO[0], (*TWO[1], None, 15, 40)), "edf+qram", 70)
    assert (result.works("A"), result.works("B")) == ([7, 7, 3, 3, 3, 7, 7], [6, 6, 6])


def test_qram_heeds_a_second_resource():
    rows = [
        (*row, None, 0, None, f"net={needs}")
        for row, needs in zip(TWO, ("0+0.5+0.5", "0+0.6+1.1"), strict=True)
    ]
    result = play(table(QOS, *rows), "edf+qram", 10)
    assert (result.works("A"), result.works("B"), result.figure("utility")) == ([7], [2], 10)


def test_qram_refuses_a_task_whose_minimum_does_not_fit():
    result = play(table(QOS, (7, 10), (5, 10, "4 5")), "edf+qram", 20)
    assert (result.dropped("B"), result.misses()) == ([0, 10], 0)
    assert "'B' was refused" in result.trace.warnings[0]


def test_qram_from_measurements_finds_that_jobs_take_twice_their_estimate():
    result = play(table(QOS, (12, 10, "2 4 6")), "edf+qram", 60, params={"sampling": "20ms"})
    assert result.works("A")[:1] + result.works("A")[-1:] == [12, 8]


def test_the_qos_manager_sets_reservations_too():
    tasks = table("wcet,period,levels,dl-runtime", (8, 10, "2 5 8", 1), (4, 10, None, 1))
    result = play(tasks, "cfs+qram+hard", 30)
    assert (result.series("Budget", "A"), result.series("Budget", "B"), result.misses()) == ([5], [4], 0)


@pytest.mark.parametrize("seed", range(8))
def test_the_knapsack_finds_the_best_choice(seed):
    random = Random(seed)

    def points():
        shares, utilities = sorted(random.sample(range(1, 12), 3)), sorted(random.sample(range(20), 3))
        return [Point((F(share, 20),), F(utility)) for share, utility in zip(shares, utilities, strict=True)]

    curves = [Curve(random.randint(1, 3), points()) for _ in range(3)]
    choices = [(a, b, c) for a in curves[0].points for b in curves[1].points for c in curves[2].points]
    fitting = [total_utility(curves, it) for it in choices if sum(point.needs[0] for point in it) <= 1]
    assert total_utility(curves, allocate(curves, [F(1)])) == max(fitting)


def test_the_pid_controller_on_two_samples():
    pid = Pid(F("0.01"), Parameters())
    assert [pid.step(F("0.11")), pid.step(F("0.05"))] == [F("-0.065"), F("-0.021")]


def test_the_pids_windows():
    integral, derivative = (Pid(F(0), Parameters(cp=F(0), ci=F(i), cd=F(1 - i), iw=2, dw=2)) for i in (1, 0))
    assert [integral.step(F(m)) for m in (1, 2, 4)] == [-1, -3, -6]
    assert [derivative.step(F(m)) for m in (2, 4, 8)] == [-1, -2, -3]


def test_fc_edf_moves_the_allowed_load_by_du_and_lowers_the_least_value_for_its_time():
    # B really takes twice its estimate, so it misses each time: M is 1/2, and dU is 0.65 x -0.49.
    tasks = table("wcet,period,levels,utility", (5, 10, "1 5", "2 10"), (10, 10, "1 5", "1 5"))
    result = play(tasks, "edf+fc-edf", 40, params={"sampling": "20.5ms"})
    assert result.series("Allowed load", "as estimated", 1) == [1, 0.6815]
    assert (result.series("Service level", "A"), result.series("Service level", "B")) == ([5], [5, 1])
    assert result.dropped("B") == [0, 10, 20]


def test_fc_edf2_applies_the_lower_change_by_sign():
    # No misses give +0.01 x 1, and a utilisation of 0.93 gives -0.03 x 1.
    params = {"sampling": "10ms", "cp": 1, "ci": 0, "cd": 0}
    result = play(table("wcet,period,levels", (9.3, 10, "9 1")), "edf+fc-edf2", 11, params=params)
    assert result.series("Allowed load", "as estimated", 1) == [0.9, 0.87]


def test_fc_edf_admits_a_newcomer_only_within_the_allowed_load():
    tasks = table("wcet,period,levels", (3, 10, "6"), (3, 10, "6"))  # each takes half of its estimate
    result = play(
        tasks, "edf+fc-edf", 60, params={"sampling": "9ms", "miss_target": 0.1, "cp": 1, "ci": 0, "cd": 0}
    )
    assert (result.dropped("B"), result.finishes("B")[0]) == ([0, 10], 26)


def test_misses_recur_under_fc_edf_and_not_under_fc_edf2():
    tasks = table("wcet,period,levels", *[(4, period, "0.5 1 1.5 2") for period in (10, 11, 12, 13, 14)])
    params = {"sampling": "50ms", "miss_target": 0.05, "iw": 3}
    one, two = (play(tasks, "edf", 1500, feedback=it, params=params) for it in ("fc-edf", "fc-edf2"))
    assert max(time for name in one.names for time in one.dropped(name)) > 1000
    assert max(time for name in two.names for time in two.dropped(name)) < 500


def test_an_adaptive_reservation_doubles_its_budget_after_an_error_of_20():
    result = play(table(RESERVED, (8, 20, 1, 5)), "edf+adaptive", 40)
    assert (result.series("Scheduling error", "A")[0], result.series("Budget", "A")[:2]) == (20, [1, 2])


def test_a_budget_stays_between_a_hundredth_of_its_period_and_all_of_it():
    assert [adapted_budget(100, 1000, 4000, error) for error in (-3990, 2000, 90000)] == [10, 150, 1000]


def test_requests_above_the_limit_are_cut_by_importance():
    parts = granted_parts({2: F("0.6"), 1: F("0.6")}, F(1))
    assert [F("0.6") * parts[2], F("0.6") * parts[1]] == [F("0.6"), F("0.4")]
    result = play(table(RESERVED, (6, 10, 6, 10, 2), (6, 10, 6, 10, 1)), "edf+application", 10)
    assert (result.series("Budget", "A"), result.series("Budget", "B")) == ([6], [4])


@pytest.mark.parametrize("seed", range(10))
def test_alone_with_a_constant_job_the_error_settles_at_0(seed):
    random = Random(seed)
    work, server = random.randint(4, 160) / 10, random.choice([2.5, 4, 5, 10])
    result = play(
        table(RESERVED, (work, 20, server * random.choice([0.1, 0.5, 1]), server)), "edf+adaptive", 1200
    )
    (errors,) = (it for it in result.trace.extras.series if it.plot == "Scheduling error")
    assert errors.values[-1] == 0 and errors.times[-1] < 1000 * MS


def test_adaptive_reservations_need_no_numbers_and_hold_off_a_hog():
    result = play(table("wcet,period,actual", (2, 16, "2x10 8x1000")), "cfs+adaptive", 800, *map(hog, "xyz"))
    assert 1 <= result.series("Budget", "A")[-1] <= 8 / 7  # 8 in eight budgets
    assert result.responses("A")[-1] == 8


def test_an_adaptive_task_needs_a_period_that_is_a_multiple_of_its_servers():
    with pytest.raises(PykernError, match="multiple of its dl-period"):
        play(table(RESERVED, (8, 20, 1, 6)), "edf+adaptive", 40)


def test_a_task_steps_down_after_three_jobs_that_need_more_than_its_bandwidth():
    result = play(table(RESERVED, (6, 10, 3, 10, 1, "6 4 2")), "edf+application", 90, params={"limit": 0.3})
    assert result.works("A") == [6, 6, 6, 4, 4, 4, 2, 2, 2]


def test_it_steps_up_when_the_free_bandwidth_would_cover_that():
    params = {"limit": 0.4, "patience": 2}
    result = play(table(RESERVED, (6, 10, 3, 10, 1, "6 4 2")), "edf+application", 80, params=params)
    assert result.works("A") == [6, 6, 4, 4, 2, 2, 4, 4]


def test_under_hierarchical_adaptation_the_less_important_task_gives_way_for_good():
    tasks = table(RESERVED, (12, 20, 1, 2.5, 9, "12 6"), (12, 20, 1, 2.5, 1, "12 6"))
    result = play(tasks, "edf+hierarchical", 600, params={"patience": 6})
    assert (result.works("A")[-1], result.works("B")[-1]) == (12, 6)


@pytest.mark.parametrize(("caution", "estimate"), [(0, 5), (F(1, 2), 7), (1, 9)])
def test_the_load_estimator_on_jobs_of_2_4_9(caution, estimate):
    estimator = LoadEstimator(caution)
    for work in (2, 4, 9):
        estimator.add(work)
    assert estimator.estimate == estimate
    tasks = table("wcet,period,longest_period,actual", (1, 10, 40, "2 4 9"))
    params = {"caution": str(caution), "sampling": "119ms", "limit": 0.25}
    result = play(tasks, "edf+estimator", 125, params=params)
    assert result.series("Period", "A") == [40, 4 * estimate]


def test_the_estimate_is_the_tasks_budget():
    result = play(table("wcet,period,actual", (4, 10, "4 2")), "edf+estimator", 25)
    assert result.series("Budget", "A") == [4, 3.5]


def test_overshoot_and_settling_time():
    assert step_response([0, 10, 20, 30], [1, 6, 4.1, 4], 100) == (4, 0.5, 20)
    assert step_response([0, 10, 20], [8, 3, 4], 100) == (4, 0.25, 20)
    assert step_response([0, 50, 95], [1, 2, 4], 100).settling is None
    result = play(table(RESERVED, (8, 20, 1, 5)), "edf+adaptive", 400)
    assert result.series("Budget", "A") == [1, 2, 4, 5, 2.5]
    assert (result.figure("overshoot"), result.figure("settling")) == (1, 100 * MS)
    (control,) = result.trace.extras.tables
    assert control.rows == [("Budget: A", "2.5 ms", 1, 100 * MS)]


def test_the_miss_ratio_is_plotted_over_windows_of_ten_jobs():
    result = play(table("wcet,period,actual,firm", (1, 10, "1x15 11x5", "yes")), "edf+elastic", 200)
    assert result.series("Miss ratio", "missed or dropped", 1) == [0, 0.5]


def test_one_job_that_misses_is_a_miss_ratio_of_1():
    result = play(table("wcet,period,levels", (20, 10, "5")), "edf+fc-edf", 11, params={"sampling": "10.5ms"})
    assert result.series("Allowed load", "as estimated", 1) == [1, 0.3565]  # dU is 0.65 x -0.99
