from random import Random

import pytest

from tests.kernel.helpers import hog
from tests.theory.helpers import play, random_set, table

COLUMNS = "wcet,period,deadline,arrivals"


def serve(kind, *rows, budget=1, period=4, duration=30, beside=()):
    params = {"server_budget": f"{budget}ms", "server_period": f"{period}ms"}
    return play(table(COLUMNS, *rows), "rm", duration, *beside, aperiodic=kind, params=params)


@pytest.mark.parametrize(("kind", "end"), [("polling", 9), ("deferrable", 5), ("sporadic", 6)])
def test_a_server_of_1_in_4_ends_a_job_of_2_released_at_1(kind, end):
    assert serve(kind, (2, None, 50, "1")).ends() == [end]


@pytest.mark.parametrize(
    ("kind", "ends"), [("polling", [1, 5]), ("deferrable", [1, 3]), ("sporadic", [1, 3])]
)
def test_only_polling_loses_its_budget_once_the_queue_is_empty(kind, ends):
    assert serve(kind, (1, None, 50, "0 2"), budget=2).finishes("A") == ends


def test_a_sporadic_server_gets_each_part_back_a_period_after_it_was_ready():
    result = serve("sporadic", (1, None, 50, "0"), (3, None, 50, "2"), budget=2, period=5)
    assert result.spans("B") == [(2, 3), (5, 6), (7, 8)]


def test_a_server_ranks_by_its_period_and_serves_in_order_of_arrival():
    result = serve("deferrable", (1, 3), (2, 8), (0.5, None, 50, "0.2"), (0.5, None, 50, "0.1"))
    assert result.ends() == [1, 5, 2, 1.5]
    assert serve("deferrable", (1, 4), (1, None, 50, "0")).ends() == [2, 1]  # it wins a tie


def test_aperiodic_jobs_in_the_background_come_before_tasks_that_have_no_jobs():
    assert serve("background", (1, 4), (2, None, 50, "0"), beside=[hog("hog")]).finishes("B") == [3]


@pytest.mark.parametrize("kind", ["polling", "sporadic"])
@pytest.mark.parametrize("seed", range(6))
def test_these_servers_take_no_more_than_a_periodic_task(seed, kind):
    random = Random(seed)
    arrivals = " ".join(str(random.randint(0, 1000) / 10) for _ in range(25))
    result = serve(kind, (0.9, None, 900, arrivals), *random_set(random, 0.75, (4, 8, 16)), duration=100)
    assert result.misses() == 0
