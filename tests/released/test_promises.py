"""What commit 49603aa offered must go on working. More may be offered.

The files in saved/ are what its `pykern convert` wrote, for the sample or test recording of the same name.
"""

import json

import pytest

import pykern
from tests.released import snapshot
from tests.released.lottery import Lottery

PROMISED = json.loads((snapshot.HERE / "promised.json").read_text())
POSITIONAL = "POSITIONAL_OR_KEYWORD"


@pytest.fixture(scope="module")
def api():
    return snapshot.api()


def test_names_and_members(api):
    assert set(PROMISED["names"]) - set(api["names"]) == set()
    lost = {name: set(members) - set(api["members"][name]) for name, members in PROMISED["members"].items()}
    assert {name: members for name, members in lost.items() if members} == {}


@pytest.mark.parametrize("name", PROMISED["signatures"])
def test_every_call_still_binds(api, name):
    both = PROMISED["signatures"][name], api["signatures"][name]
    then, now = ([it for it in each if it[0] != "self"] for each in both)  # a compiled method shows none
    positional = [it[0] for it in then if it[1] == POSITIONAL]
    assert [it[0] for it in now if it[1] == POSITIONAL][: len(positional)] == positional
    defaults_then, defaults_now = (
        {it[0]: it[2] for it in each if "VAR" not in it[1]} for each in (then, now)
    )
    assert defaults_then.keys() <= defaults_now.keys()
    required = {name for name, default in defaults_now.items() if default is None}
    assert required <= {name for name, default in defaults_then.items() if default is None}
    assert {it[1] for it in then if "VAR" in it[1]} <= {it[1] for it in now}


@pytest.mark.parametrize("command", PROMISED["flags"])
def test_flags(command):
    assert set(PROMISED["flags"][command]) - set(snapshot.flags(command)) == set()


@pytest.mark.parametrize("command", PROMISED["json"])
def test_json_keys_and_their_types(command):
    assert set(PROMISED["json"][command]) - set(snapshot.json_keys(command)) == set()


def test_csv_columns_keep_their_places():
    assert snapshot.csv_columns()[: len(PROMISED["csv"])] == PROMISED["csv"]


def test_figures():
    result = pykern.replay("sample:task-set", duration="35ms")
    assert [name for name in PROMISED["figures"] if result.figure(name) is None] == []


@pytest.mark.parametrize("name", PROMISED["saved"])
def test_a_saved_workload_keeps_its_meaning(name):
    then, now = PROMISED["saved"][name], snapshot.meaning(snapshot.HERE / "saved" / name)
    assert now | {"tasks": None} == then | {"tasks": None}
    for task, (cpu_ns, wakeups, waited_ns) in then["tasks"].items():
        assert now["tasks"][task] == [  # a corrected rule of the model may move these a little
            pytest.approx(cpu_ns, rel=0.03, abs=1_000_000),
            pytest.approx(wakeups, rel=0.03, abs=1),
            pytest.approx(waited_ns, rel=0.25, abs=1_000_000),
        ], task


@pytest.mark.parametrize("sched", [Lottery, f"{snapshot.HERE / 'lottery.py'}:Lottery"], ids=["class", "file"])
def test_the_example_of_a_users_scheduler(sched, tmp_path):
    (hogs := tmp_path / "hogs.json").write_text(json.dumps({"tasks": {it: {"run": 1000} for it in "ab"}}))
    result = pykern.replay(hogs, sched=sched, duration="4s", set="b:nice=5")
    assert result.name == "Lottery"
    assert result.figure("cpu_share", "a") == pytest.approx(1024 / (1024 + 335), abs=0.03)
