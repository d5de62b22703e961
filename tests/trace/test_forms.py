"""Ordinary forms of a trace: each is read, or refused by name."""

import json

import pytest

from pykern.base.errors import PykernError
from pykern.trace import stream
from pykern.trace.events import DEADLINE_PRIO, Kind, State
from tests.trace.helpers import SMALL, assert_is_small, line, read, rows, warned

GRAPH = "# tracer: function_graph\n"


def graph_lines(columns):
    for text in SMALL.splitlines():
        left, _, event = text.partition(": ")
        yield columns.format(time=left.split()[-1]) + f"  /* {event} */\n"
        yield columns.format(time=left.split()[-1]) + "  schedule() {\n ------------------\n"


@pytest.mark.parametrize(
    "columns", ["  {time} |   0)               |", "  {time} |   0)   sh-7    |  d..2. |             |"]
)
def test_function_graph(columns):
    trace = read(GRAPH, *graph_lines(columns))
    assert_is_small(trace)
    assert trace.warnings == []


def test_function_graph_without_times_is_named():
    with pytest.raises(PykernError, match=r"function_graph.*funcgraph-abstime"):
        read(GRAPH, *graph_lines(" 0)               |"))


def test_the_fields_option():
    leaving = "prev_comm=a prev_pid=0xb (11) prev_prio=0xffffffff (-1) prev_state=0x2 (2)"
    trace = read(
        line(0, 0, 11, "sched_wakeup: comm=b pid=0xc (12) prio=0x78 (120) target_cpu=0x0 (0)"),
        line(5, 0, 11, f"sched_switch: {leaving} next_comm=b next_pid=0xc (12) next_prio=0x78 (120)"),
    )
    assert rows(trace, Kind.SWITCH, "task", "prio", "arg", "other") == [
        (11, DEADLINE_PRIO, State.BLOCKED, 12)
    ]
    assert rows(trace, Kind.WAKEUP, "task") == [(12,)]


@pytest.mark.parametrize("chunk", [7, 1 << 18])
@pytest.mark.parametrize("escaped", [True, False])
def test_ftrace_text_inside_json(monkeypatch, chunk, escaped):
    monkeypatch.setattr(stream, "CHUNK", chunk)
    text = '# a "quote", a \\ and a \\n\n' * 3000 * (chunk > 7) + SMALL
    content = {"traceEvents": [{"ph": "M"}], "systemTraceEvents": text, "metadata": {}}
    assert_is_small(read(json.dumps(content, ensure_ascii=escaped)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"traceEvents": [{"ph": "B"}]}', "Chrome JSON trace with no systemTraceEvents"),
        ('[{"name": "a", "ph": "B"}]', "Chrome JSON trace with no systemTraceEvents"),
        ('{"systemTraceEvents": "# tracer: nop\\n  a-1', "cut short"),
        ("# tracer: nop\nsched_switch: prev_comm=a prev_pid=1\n", "line 2 has a scheduler event, but not"),
        ("cpus=1\n    a-1   0d....100000000000: sched_switch: a:1 [120] R ==> b:2 [120]\n", "counts"),
    ],
)
def test_forms_that_are_refused_by_name(text, message):
    with pytest.raises(PykernError, match=message):
        read(text)


def test_json_that_was_pasted_into_other_text():
    assert_is_small(read("```json\n", json.dumps({"systemTraceEvents": "# tracer: nop\n" + SMALL}), "\n```"))


def test_skipped_lines_that_look_like_events_are_counted():
    trace = read(SMALL, "\tsched_wakeup: comm=a pid=1\n" * 2, line(60, 0, 0, "softirq_entry: which=3"))
    assert warned(trace, "2 lines with a scheduler event in an unknown layout (first: line 4)")
    assert warned(trace, "1 line with an interrupt's or timer's event in an unknown form")
