import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pykern.base.errors import PykernError
from pykern.workload import limits
from pykern.workload.program import Loop, Run, Sleep, Wait
from pykern.workload.read import looks_like_workload
from tests.workload.helpers import file_of, read, refusal, task_of

AS_PEOPLE_WRITE = """// a player
{
    /* one task,
       "quoted" in a comment */
    "tasks" : {
        "a//b" : {
            "run" : 2240.0,   // us
            "suspend",
            "run" : 1e3,
            "sleep_2" : 0.5,
            "run7" : "2ms",
        },
    },
}
"""


def test_comments_trailing_commas_repeated_and_numbered_keys():
    assert looks_like_workload(AS_PEOPLE_WRITE)
    (task,) = read(AS_PEOPLE_WRITE).tasks
    assert task.program == (Loop((Run(2_240_000), Wait("a//b"), Run(1_000_000), Sleep(500), Run(2_000_000))),)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"tasks": {"a": {\n"run": 1\n"sleep": 2}}}', "line 3: expected ',' or '}' after tasks.a.run"),
        ('{"tasks": {\n"a": {"run": 1', "line 2: tasks.a: the file ends before the '}'"),
        ('{"tasks": {}\n/* oops', "line 2: this comment is never closed"),
        ('{"tasks": {a: {}}}', "line 1: expected a key in straight quotes"),
        ('{"tasks": {"a": {"run": NaN}}}', "for tasks.a.run, but found NaN"),
        ('{"tasks": {"a": {"run": 1e999}}}', "but found 1e999"),
        ('{"tasks": {"a": {"run": 1}}}\n}', "line 2: expected the end of the file"),
        ('{"tasks": {"a\\q": {}}}', "has a bad escape"),
        ('{"tasks": ' + "[" * 100_000, "nested more than 64 deep"),
        ('{"name": "left-pad"}', 'it has no "tasks" object'),
        ('{"task": {}}', "task: unknown key: did you mean 'tasks'?"),
        ('{"pykern_format": 3, "tasks": {}, "new": 1}', "format 3 is from a later pykern"),
    ],
)
def test_bad_syntax_is_named_with_its_line(text, message):
    assert message in refusal(text)


def test_an_error_names_file_line_and_key():
    text = '{"tasks": {\n "audio": {\n  "rnu": 500}}}'
    assert refusal(text) == "in: line 3: tasks.audio.rnu: unknown key: did you mean 'run'?"


def test_a_property_may_repeat_only_with_the_same_value():
    assert task_of('"priority": 5, "run": 1, "priority": 5').scheduling.nice == 5
    assert "given twice" in refusal(file_of('"priority": 5, "run": 1, "priority": 6'))


def test_too_many_values(monkeypatch):
    monkeypatch.setattr(limits, "VALUES", 10)
    assert "more than 10 values" in refusal(file_of('"run": 1,' * 10))


@pytest.mark.parametrize(
    "head",
    [
        '{"traceEvents": [], "systemTraceEvents": "..."}',
        "# tracer: nop\n  name,wcet,period-12 [000] 1.0: sched_switch: prev_comm=a",
        "{a}-12 [000] 1.0: sched_switch: prev_comm={a}",
        "<!DOCTYPE html><html>",
        "",
    ],
)
def test_traces_are_not_taken_for_workloads(head):
    assert not looks_like_workload(head)


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.integers(0, len(AS_PEOPLE_WRITE)), st.integers(0, 12), st.text('{}[]",:/*\\-1.e\n', max_size=4))
def test_damage_gives_a_workload_or_one_error(at, cut, junk):
    try:
        assert read(AS_PEOPLE_WRITE[:at] + junk + AS_PEOPLE_WRITE[at + cut :]).tasks
    except PykernError as error:
        assert str(error).startswith("in: ")
