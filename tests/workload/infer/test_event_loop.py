"""The step that servers are replayed with. Times in the files are microseconds."""

import json

import pytest

import pykern
from pykern.trace.events import Kind
from tests.workload.infer.helpers import MS


def marks(tmp_path, handlers, **others):
    """When, in ms, the server got to each of its markers."""
    tasks = {"server": {"loop": 1, "handlers": handlers}, **others}
    (path := tmp_path / "loop.json").write_text(json.dumps({"global": {"duration": 0.1}, "tasks": tasks}))
    trace = pykern.replay(path, cpus=4).trace
    found = trace.select(Kind.SPAN_BEGIN)
    return [(trace.strings[it["value"]], round((it["time"] - trace.start) / MS)) for it in found]


def poster(after, name):
    return {"loop": 1, "sleep": after, "sem_post": name}


def serving(name, wait="sem_poll"):
    return {"loop": 1, wait: name, "run": 5000, "span_begin": name}


def test_handlers_run_in_the_order_that_their_input_came(tmp_path):
    handlers = {name: serving(name) for name in "abc"}
    posters = {"x": poster(13_000, "a"), "y": poster(10_000, "b"), "z": poster(12_000, "c")}
    assert marks(tmp_path, handlers, **posters) == [("b", 15), ("c", 20), ("a", 25)]


def test_a_plain_wait_holds_up_the_whole_thread(tmp_path):
    handlers = {"a": serving("a", "sem_wait"), "b": serving("b")}
    assert marks(tmp_path, handlers, x=poster(30_000, "a"), y=poster(10_000, "b")) == [("a", 35), ("b", 40)]


@pytest.mark.parametrize(
    ("mode", "times"), [("absolute", [33, 33, 33]), ("relative", [33, 33, 43]), ("skip", [33, 40, 50])]
)
def test_a_handlers_timer_comes_late_as_its_mode_says(tmp_path, mode, times):
    clock = {"loop": 3, "timer": {"ref": "unique", "period": 10_000, "mode": mode}, "span_begin": "tick"}
    handlers = {"clock": clock, "busy": {"loop": 1, "sleep_until": 5000, "run": 28_000}}
    assert [time for _, time in marks(tmp_path, handlers)] == times
