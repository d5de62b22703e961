"""The benchmark's arithmetic and its outputs. How fast things are is for bench/, not for a test."""

import json

import pytest

from pykern.cli import main
from pykern.kernel.machine import Machine
from pykern.overhead.emulated import emulated_overhead
from pykern.overhead.timing import Timing
from pykern.workload.workload import Workload
from tests.kernel.helpers import ms, periodic


def test_a_timing_is_the_median_and_the_quartiles():
    timing = Timing.of([10, 20, 30, 40, 50, 60, 1000])
    assert (timing, timing.spread) == (Timing(40, 20, 60), 0.5)


@pytest.mark.parametrize(("nohz", "ticks"), [(False, 1000), (True, 100)])
def test_emulated_overhead_is_counts_times_costs(nohz, ticks):
    workload = Workload((periodic("t", 1.2, 10, at=0.5),), ms(1000))
    found = emulated_overhead(workload, Machine(hz=1000, nohz=nohz).resolve(workload))
    assert (found.ticks, found.switches, found.migrations) == (ticks, 200, 0)
    assert found.total_share == pytest.approx((ticks * 5 + 200 * 1) / 1e6)


def test_the_command_covers_every_class_operation_and_length(capsys, tmp_path, monkeypatch):
    monkeypatch.setattr("pykern.overhead.operations.SAMPLES", 3)
    with pytest.raises(SystemExit) as done:
        main(["bench", "sample:idle", "--duration", "1s", "--json", "--html", str(tmp_path / "bench.html")])
    data = json.loads(capsys.readouterr().out)
    assert done.value.code == 0
    assert len({(it["sched"], it["operation"], it["tasks"]) for it in data["operations"]}) == 7 * 5 * 9
    in_c = {it["sched"] for it in data["operations"] if it["timed_in"] == "c"}
    assert in_c == {"cfs", "rt", "bfs"}
    assert all(0 <= it["low_ns"] <= it["median_ns"] <= it["high_ns"] for it in data["operations"])
    ticking = [it["ticks"] for it in data["emulated"]["machines"] if not it["nohz"]]
    assert ticking == [100, 250, 300, 1000]
    assert "tasks waiting" in (tmp_path / "bench.html").read_text()
