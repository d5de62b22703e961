from pykern.analysis.markers import span_durations
from pykern.base.units import US
from pykern.trace.events import Kind
from tests.analysis.helpers import Script


def marked(script, task, *marks):
    """Each mark is a time and the name that begins then, or a bare time for an end."""
    for mark in marks:
        if isinstance(mark, tuple):
            script.strings += [mark[1]] * (mark[1] not in script.strings)
            script.event(mark[0], Kind.SPAN_BEGIN, task, value=script.strings.index(mark[1]))
        else:
            script.event(mark, Kind.SPAN_END, task)
    return script


def durations(trace):
    found = span_durations(trace).items()
    return {
        (name, trace.tasks[task].name): (ns / US).tolist() for name, own in found for task, ns in own.items()
    }


def test_spans_nest_within_each_task():
    script = marked(Script(), "ui", (10, "frame"), (12, "draw"), 15, (16, "draw"), 20, 30, (40, "frame"), 47)
    marked(script, "gpu", (13, "draw"), 33)
    assert durations(script.trace(50)) == {
        ("frame", "ui"): [20, 7],
        ("draw", "ui"): [3, 4],
        ("draw", "gpu"): [20],
    }


def test_spans_that_the_traces_edges_cut_are_left_out():
    script = marked(Script(), "ui", 2, 5, (10, "frame"), 14, (20, "frame"), (21, "draw"), 23)
    assert durations(script.trace(50)) == {("frame", "ui"): [4], ("draw", "ui"): [2]}


def test_a_span_across_lost_events_is_left_out():
    script = marked(Script(), "ui", (10, "frame"), 30, (40, "frame"), 45).gap(12, 28)
    assert durations(script.trace(50)) == {("frame", "ui"): [5]}


def test_a_frame_that_an_emulation_starves_is_its_longest():
    script = marked(Script(), "ui", (10, "frame"), 14, (20, "frame"))
    script.tasks[0].undone_ns = US
    assert durations(script.trace(50, emulated=True)) == {("frame", "ui"): [4, 30]}
    assert durations(script.trace(22, emulated=True)) == {("frame", "ui"): [4]}


def test_a_trace_without_markers():
    assert span_durations(Script().switch(0, "a").trace(9)) == {}
