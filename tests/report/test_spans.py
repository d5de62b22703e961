"""Named spans as figures."""

import pytest

from pykern import Comparison, PykernError
from pykern.trace.events import Kind
from tests.analysis.helpers import Script

FRAME = "Choreographer#doFrame"


def result(name=None, slow=20_000):
    """The app draws frames of 4 ms, 6 ms and `slow` us; the launcher one of 1 ms."""
    script = Script().switch(0, "app").sleep(90_000, "launcher")
    script.strings.append(FRAME)
    frames = [("app", 0, 4000), ("app", 16_000, 6000), ("app", 32_000, slow), ("launcher", 91_000, 1000)]
    for task, start, length in frames:
        script.event(start, Kind.SPAN_BEGIN, task).event(start + length, Kind.SPAN_END, task)
    return script.result(100_000, name)


@pytest.mark.parametrize(
    ("text", "met"),
    [
        (f"{FRAME}:max<16ms", False),
        (f"{FRAME}:mean=7.75ms", True),
        (f"{FRAME}@launcher:max<16ms", True),
        ("span:Choreo*:count=4", True),
        (f"{FRAME}:cpu<1s", False),  # a span has no such figure
    ],
)
def test_requirements(text, met):
    assert result().meets(text) is met
    assert result().without_events().meets(text) is met


def test_a_slip_in_the_name():
    with pytest.raises(PykernError, match=f"did you mean '{FRAME}'"):
        result().meets("Choreographer#doframe:p99<1ms")


def test_side_by_side():
    comparison = Comparison([result("cfs"), result("bfs", slow=9000)], None, {}, None)
    lines = [" ".join(line.split()) for line in str(comparison).splitlines()]
    assert f"{FRAME} BFS 4 5 ms 6 ms 9 ms 9 ms 9 ms" in lines
    assert [it["spans"][0]["duration_ns"]["max"] for it in comparison.to_dict()["results"]] == [20e6, 9e6]
