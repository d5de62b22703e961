"""The "hardware" object of a workload file."""

import json
import re
from array import array
from pathlib import Path

import pytest

import pykern
from pykern.base.costs import Costs
from pykern.base.errors import PykernError
from pykern.base.units import MS, US
from pykern.workload.hardware import (
    Frequency,
    Hardware,
    IdleCurve,
    IdleExit,
    Outage,
    Place,
    Placements,
    Source,
)
from pykern.workload.read import read_workload

PAGE = Path(__file__).parents[3] / "docs" / "hardware.md"
CURVE = IdleCurve((0, MS), ((5 * US, 10 * US, 20 * US), (150 * US, 200 * US, 400 * US)))


def read(hardware):
    return read_workload(json.dumps({"tasks": {"t": {"loop": 1, "run": 1}}, "hardware": hardware}), "w.json")


def test_the_documented_example_reads_as_it_says():
    (example,) = re.findall(r"```json\n(.*?)```", PAGE.read_text(), re.DOTALL)
    assert read_workload(example, "w.json").hardware == Hardware(
        costs=Costs(switch=4 * US, wakeup=4 * US),
        idle_exit=IdleExit(local={0: CURVE}),
        capacities=(1024, 512),
        frequencies=(Frequency(0, 0, 1024), Frequency(98 * MS, 0, 592)),
        outages=(Outage(1, 200 * MS, 300 * MS),),
    )


def test_every_key_survives_saving(tmp_path):
    curve = "0: 5 10 20; 1000: 150 200 400"
    state = {"cpu": 1, "state": -1, "shortest": 1, "longest": 2, "exit": curve}
    by_owner = {"remote": {"1": curve}, "timer": {"0": curve}, "local_by_task": {"t": curve}}
    workload = read(
        {
            "sections": 3,
            "offline": [{"cpu": 1, "unrecorded": True}],
            "idle_exit": {"typical": 7, "states": [state], **by_owner},
            "placement": "recorded",
            "misplaced_percent": 29,
            "places": {"t": {"real_time": True, "bursts": "0: 1 timer; 2.5: 0 remote state=2 then=1,3"}},
        }
    )
    places = (Place(1, Source.TIMER), Place(0, Source.REMOTE, 2, (1, 3)))
    assert workload.hardware.placements == {"t": Placements(array("q", [0, 2500]), places, real_time=True)}
    pykern.convert(workload, tmp_path / "saved.json")
    assert pykern.load(tmp_path / "saved.json").hardware == workload.hardware


@pytest.mark.parametrize(
    ("hardware", "message"),
    [
        ({"capacities": [0]}, "a whole number from 1 to 16384"),
        ({"frequencies": {"0": "0: 2000"}}, "'2000' is not a share of the highest frequency"),
        ({"frequencies": {"0": "5: 1; 4: 1"}}, "rising order"),
        ({"frequencies": {"big": "0: 1"}}, "'big' is not a CPU"),
        ({"offline": [{"cpu": 0, "from": 5, "to": 5}]}, 'must be after "from"'),
        ({"idle_exit": {"local": {"0": "3: 1"}}}, "the first range must begin at 0"),
        ({"idle_exit": {"local": {"0": "0:"}}}, "at least one time"),
        ({"places": {"t": {"bursts": "1: 0"}}}, "the first must be at 0"),
        ({"places": {"t": {"bursts": "0: 0 far"}}}, "'far' is not remote, timer"),
    ],
)
def test_a_bad_value_is_refused_with_its_place(hardware, message):
    with pytest.raises(PykernError, match=rf"w\.json: line 1: hardware.*{re.escape(message)}"):
        read(hardware)
