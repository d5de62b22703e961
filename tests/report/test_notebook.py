import sys
from xml.etree import ElementTree

import pytest

import pykern
from pykern.base.units import MS
from tests.analysis.helpers import with_latencies
from tests.batch.helpers import TWO_TASKS


@pytest.fixture(scope="module")
def comparison():
    pytest.importorskip("pandas")
    return pykern.compare(TWO_TASKS, sched="rm,edf", duration="14ms")


def test_jobs(comparison):
    jobs = comparison["rm"].to_pandas("jobs").query("name == 'slow' and outcome == 'finished'")
    assert jobs[["release_ns", "finish_ns", "missed"]].values.tolist() == [
        [0, 8 * MS, True],
        [7 * MS, 14 * MS, False],
    ]


def test_waits(comparison):
    waits = comparison["rm"].to_pandas("waits").query("wait_ns > 0")
    assert waits[["name", "start_ns", "wait_ns"]].values.tolist() == [
        ["slow", start * MS, 2 * MS] for start in (0, 5, 10)
    ]


def test_tasks_of_every_run(comparison):
    tasks = comparison.to_pandas().set_index(["run", "name"])
    assert tasks["misses"].to_dict() == {
        ("rm", "fast"): 0,
        ("rm", "slow"): 1,
        ("edf", "fast"): 0,
        ("edf", "slow"): 0,
    }
    assert tasks.loc[("rm", "slow"), "response_max_ns"] == 8 * MS


def test_a_sweep_and_an_explanation(comparison):
    rows = pykern.sweep(TWO_TASKS, sched="rm,edf", duration="14ms").to_pandas()
    assert rows.groupby("sched")["misses"].sum().to_dict() == {"edf": 0, "rm": 1}
    waits = pykern.why(TWO_TASKS, "slow", sched="rm", duration="14ms").to_pandas()
    assert waits["other_tasks_ns"].tolist() == [2 * MS] * 3


def test_without_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(pykern.PykernError, match="'notebook' extra"):
        with_latencies([5]).result(100).to_pandas()


def test_jupyter_gets_tables_in_which_names_stay_text():
    html = with_latencies([50], "<script>&").result(1000)._repr_html_()
    rows = [["".join(cell.itertext()) for cell in row] for row in ElementTree.fromstring(html).iter("tr")]
    assert ["<script>&", "100", "1", "50 us"] in [row[:4] for row in rows]
