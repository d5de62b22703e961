from pykern import Comparison
from pykern.analysis.nearness import nearness
from pykern.base.units import US
from tests.analysis.helpers import Script, rivals, with_latencies


def test_a_clear_difference_names_a_winner():
    comparison = rivals(cfs=[1000], bfs=[9000])
    assert comparison.winner().name == "cfs"
    assert comparison.verdict.startswith(
        "CFS has the lower p99 wake-up latency: 1 ms, against 9 ms under BFS."
    )


def test_a_small_difference_names_none():
    assert rivals(cfs=[1000], bfs=[1050]).winner() is None
    assert rivals(cfs=[2], bfs=[6]).winner() is None


def test_no_winner_inside_the_spread():
    comparison = rivals(cfs=[1000, 2000, 6000], bfs=[5000, 8000, 9000])
    assert comparison.spread(comparison["cfs"], "p99") == (1000 * US, 2000 * US, 6000 * US)
    assert comparison.to_dict()["winner"] is None
    assert "inside the spread" in comparison.verdict
    assert "2 ms (1 ms to 6 ms)" in str(comparison)


def test_a_winner_outside_the_spread():
    assert rivals(cfs=[1000, 2000, 3000], bfs=[5000, 8000, 9000]).winner().name == "cfs"


def test_the_task_treated_most_differently_comes_first():
    def result(name, latency):
        script = Script().wake(0, "same").switch(50, "same").wake(60, "other").sleep(60 + latency, "other")
        return script.sleep(70 + latency).result(1_000_000, name)

    assert Comparison([result("cfs", 10), result("bfs", 5000)], None, {}, None).differing == ["other", "same"]


def test_nearness_counts_figures_within_tolerance():
    recording = with_latencies([1000] * 30).result(3_000_000)
    near, far = (with_latencies([it] * 30).result(3_000_000, "cfs") for it in (1100, 2000))
    assert nearness(recording, near, False).grade == "close"
    assert (nearness(recording, far, False).near, nearness(recording, far, False).checked) == (3, 5)
