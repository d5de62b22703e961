"""Threads' states, as Gantt charts show them. The task set is (2, 5) and (4, 7), in ms."""

from xml.etree import ElementTree

import pytest

import pykern
from pykern.trace.events import State
from tests.analysis.helpers import Script
from tests.batch.helpers import TWO_TASKS
from tests.workload.helpers import read


def bars(result, **options):
    """Each task's row of a chart."""
    rows = [line.split() for line in result.gantt(**options).splitlines()]
    return {row[0]: row[1] for row in rows if len(row) == 2 and row[0] in result.by_name}


def test_a_short_task_set_is_drawn_unasked():
    screen = str(pykern.replay(TWO_TASKS, sched="rm", duration="14ms"))
    chart = """
     ^    |    |
fast ##...##...##..
     ^      !      v
slow --###--###--##
  ms 0         10
"""
    assert chart in screen
    assert "# running" not in str(pykern.replay(TWO_TASKS, sched="rm", duration="10s"))


def test_of_a_long_one_three_periods_are_drawn():
    result = pykern.replay(TWO_TASKS, sched="edf", duration="10s")
    assert bars(result, tasks="slow") == {"slow": "--####.-####..#--###."}


def test_on_several_cpus_a_bar_names_its_cpu():
    result = pykern.replay(TWO_TASKS, sched="edf", cpus=2, duration="5ms", set=["fast:cpus=1", "slow:cpus=0"])
    assert bars(result) == {"fast": "11...", "slow": "0000."}


def test_blocked_on_a_lock():
    holder = {"loop": 1, "lock": "m", "run": 3000, "unlock": "m", "sleep": 9000}
    waiter = {"loop": 1, "policy": "SCHED_FIFO", "sleep": 1000, "lock": "m", "run": 1000, "unlock": "m"}
    workload = read({"tasks": {"holder": holder, "waiter": waiter}})
    result = pykern.replay(workload, costs={"all": 0}, duration="4ms")
    assert bars(result)["waiter"] == ".bb#"


def test_throttled_by_a_reservation():
    hog = read({"tasks": {"hog": {"run": 1000}}})
    result = pykern.replay(hog, costs={"all": 0}, duration="10ms", set="hog:dl-runtime=2ms,dl-period=5ms")
    assert bars(result) == {"hog": "##ttt##ttt"}


def test_a_recording_tells_a_blocked_task_from_a_sleeping_one():
    script = Script().switch(0, "a").switch(1000, None, State.BLOCKED).wake(3000, "a").switch(4000, "a")
    assert bars(script.sleep(5000).result(7000)) == {"a": "#bb-#.."}


def test_a_recorded_task_that_waits_while_its_cpu_idles_is_throttled():
    script = Script().switch(0, "a").switch(2000, None).switch(5000, "b").sleep(6000, "a")
    assert bars(script.result(7000))["a"] == "##ttt-#"


def test_a_burst_shorter_than_a_character_still_shows():
    result = Script().wake(0, "a").switch(0, "a").sleep(7).result(80_000)
    assert bars(result)["a"] == "+" + "." * 79


def test_svg(tmp_path):
    pykern.replay(TWO_TASKS, sched="rm", duration="10ms").write_svg(path := tmp_path / "chart.svg")
    shapes = ElementTree.parse(path).getroot()
    running = [it for it in shapes if it.get("class") == "running"]
    left, per_ms = float(running[0].get("x")), 72
    assert [((float(it.get("x")) - left) / per_ms, float(it.get("width")) / per_ms) for it in running] == [
        (0, 2), (5, 2), (2, 3), (7, 3),
    ]  # fmt: skip
    assert [sum(it.get("class") == kind for it in shapes) for kind in ("deadline", "missed")] == [3, 1]


def test_names_stay_text(tmp_path):
    result = Script().switch(0, "<g>&\x1b").sleep(5).result(10)
    result.write_svg(path := tmp_path / "chart.svg")
    assert r"<g>&\x1b" in [it.text for it in ElementTree.parse(path).getroot()]
    assert "\x1b" not in result.gantt()


def test_an_unknown_task_leaves_no_file(tmp_path):
    with pytest.raises(pykern.PykernError, match="did you mean 'fast'"):
        pykern.replay(TWO_TASKS, duration="10ms").write_svg(tmp_path / "chart.svg", "fats")
    assert list(tmp_path.iterdir()) == []
