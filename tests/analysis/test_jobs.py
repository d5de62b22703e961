import pytest

from pykern.base.units import US
from pykern.trace.trace import Outcome
from tests.analysis.helpers import Script


@pytest.mark.parametrize(
    ("deadline", "finish", "outcome", "misses", "losses"),
    [
        (50, 50, Outcome.FINISHED, 0, 0),
        (50, 51, Outcome.FINISHED, 1, 0),
        (50, 50, Outcome.DROPPED, 0, 1),
        (100, 100, Outcome.UNFINISHED, 1, 0),
        (101, 100, Outcome.UNFINISHED, 0, 0),
    ],
)
def test_what_counts_as_a_miss(deadline, finish, outcome, misses, losses):
    jobs = Script().job("a", 0, deadline, finish, outcome).result(100, "edf").task("a").jobs
    assert (jobs.count, jobs.misses, jobs.losses) == (1, misses, losses)


def test_times_and_rates():
    script = Script().job("a", 0, 10, 4, Outcome.FINISHED).job("a", 10, 20, 26, Outcome.FINISHED)
    script.job("a", 20, 30, 30, Outcome.DROPPED).job("a", 30, 40, 35, Outcome.UNFINISHED).switch(0, "b")
    periodic, other = script.result(35, "edf").to_dict()["tasks"]
    assert (periodic["miss_rate"], periodic["loss_rate"], periodic["failure_rate"]) == (0.25, 0.25, 0.5)
    assert (periodic["response_ns"]["max"], periodic["jitter_ns"]) == (16 * US, 12 * US)
    assert (periodic["lateness_ns"]["mean"], periodic["tardiness_ns"]["mean"]) == (0, 3 * US)
    assert "jobs" not in other
