"""What a part of the model adds to a trace's extras shows everywhere."""

import json
import math

import pytest

from pykern import Comparison, PykernError
from pykern.cli.outputs import print_json
from pykern.trace.extras import Amount, Samples, Table, Unit
from tests.analysis.helpers import Script


def result(name="cfs", stalled=3_000_000):
    script = Script().wake(0, "reader").switch(10, "reader").sleep(500, "writer").sleep(900, "other")
    made = script.result(1000, name)
    made.trace.extras.add(
        Amount("stalled", "time stalled", Unit.TIME, by_task={0: stalled, 1: 1_000_000}),
        Amount("throughput", "disk throughput", Unit.RATE, 3 << 20, higher_is_better=True),
        Samples("io", "I/O latency", {0: [1000, 3000], 1: [8000], -1: [20_000]}),
        Table("disks", "Disks", {"disk": None, "busy": Unit.TIME}, [("sd\x1ba", 2_500_000)]),
    )
    return made


@pytest.mark.parametrize(
    ("name", "tasks", "value"),
    [
        ("stalled", "*", 4_000_000),
        ("stalled", "writer", 1_000_000),
        ("stalled", "other", None),
        ("io_mean", "reader", 2000),
        ("io", "*er", 20_000),
        ("io_max", "[rw]*", 8000),
    ],
)
def test_figures(name, tasks, value):
    assert result().figure(name, tasks) == value


def test_requirements():
    texts = ["reader:stalled<2ms", "writer:stalled<2ms", "throughput>2MiB/s", "throughput>3MiB/s"]
    assert list(map(result().meets, texts)) == [False, True, True, False]
    with pytest.raises(PykernError, match="did you mean 'stalled'"):
        result().meets("staled<1ms")


def test_json():
    data = result().to_dict()
    assert (data["stalled_ns"], data["throughput_bytes_per_s"], data["io_ns"]["max"]) == (
        4e6,
        3 << 20,
        20_000,
    )
    assert [task.get("stalled_ns") for task in data["tasks"]] == [3_000_000, 1_000_000, None]
    assert data["tables"] == {"disks": [{"disk": "sd\x1ba", "busy_ns": 2_500_000}]}


def test_screens():
    lines = [" ".join(line.split()) for line in str(result()).splitlines()]
    assert {"Disk throughput 3 MiB/s", "reader 100 3 ms 2 us 3 us", r"sd\x1ba 2.5 ms"} <= set(lines)
    screen = str(Comparison([result(), result("bfs", 9_000_000)], None, {}, None))
    assert "Time stalled 4 ms 10 ms" in [" ".join(line.split()) for line in screen.splitlines()]


def test_json_has_no_infinity(capsys):
    made = result()
    made.trace.extras.add(Amount("value", "value earned", Unit.NUMBER, -math.inf))
    print_json(made.to_dict() | {"worst": made.figure("value")})
    data = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    assert (data["value"], data["worst"]) == (None, None)
