"""Files mean what rt-app's own parser makes of them (rt-app_parse_config.c), unless pykern saved them."""

import pytest

import pykern
from pykern.base.units import MS, US
from pykern.workload import limits
from pykern.workload import program as p
from pykern.workload.rtapp import size
from tests.workload.helpers import file_of, read, refusal, task_of

SAVED = {"pykern_format": 1}


def programs(tasks, **sections):
    once = {name: {"loop": 1, **task} for name, task in tasks.items()}
    return [task.program for task in read({"tasks": once, **sections}).tasks]


def test_an_event_is_known_by_its_start():
    task = {
        "run_decode": 1,
        "runtime_x": 2,
        "sleep_io": 3,
        "broadcast": "c",
        "sleep_jiffies2": 4,
        "lockA": "m",
    }
    steps = (
        p.Run(US),
        p.BusyWait(2 * US),
        p.Sleep(3 * US),
        p.Signal("c", True),
        p.SleepJiffies(4),
        p.Lock("m"),
    )
    assert programs({"t": task}) == [steps]


def test_a_slip_that_starts_like_an_event_is_pointed_out():
    (warning,) = read(file_of('"sleep_jiffy": 1, "sleep_jifies": 7, "run": 5')).warnings[-1:]
    assert (
        warning == '"sleep_jifies" was read as a "sleep", as rt-app reads it; did you mean "sleep_jiffies"?'
    )


@pytest.mark.parametrize(
    ("resumed", "sections", "waits_on"),
    [
        (["worker"], {}, "worker"),
        (["x"], {}, "x"),  # as in rt-app's own older examples
        (["x", "worker"], {}, "worker"),
        (["worker"], SAVED, "x"),
    ],
)
def test_suspend_waits_for_the_resume_that_the_file_has(resumed, sections, waits_on):
    boss = {f"resume{n}": name for n, name in enumerate(resumed)}
    assert programs({"worker": {"suspend": "x"}, "boss": boss}, **sections)[0] == (p.Wait(waits_on),)


def test_an_older_file_may_suspend_on_another_tasks_name():
    tasks = {"a": {"suspend": "b"}, "b": {"suspend": "a"}, "boss": {"resume": "a", "resume1": "b"}}
    assert programs(tasks)[:2] == [(p.Wait("b"),), (p.Wait("a"),)]


def test_one_task_that_needs_the_string_shows_that_the_file_is_old():
    boss = {"resume": "x", "resume1": "a"}
    assert programs({"a": {"suspend": "x"}, "b": {"suspend": "x"}, "boss": boss})[:2] == [(p.Wait("x"),)] * 2


@pytest.mark.parametrize(
    ("ref", "sections", "modes"),
    [
        ("tick", {}, ["absolute", "absolute", "absolute"]),
        ("unique", {}, ["relative", "absolute", "absolute"]),
        ("tick", SAVED, ["relative", "relative", "absolute"]),
    ],
)
def test_one_absolute_holds_for_every_use_of_a_timer(ref, sections, modes):
    timer = {"ref": ref, "period": 10}
    tasks = {
        "a": {"timer": timer},
        "b": {"timer": timer | {"mode": "relative"}, "timer1": timer | {"mode": "absolute"}},
    }
    assert [step.mode for program in programs(tasks, **sections) for step in program] == modes


@pytest.mark.parametrize(("sections", "sleeps"), [({}, 10), (SAVED, 0)])
def test_a_sleep_of_0_lasts_the_timer_slack(sections, sleeps):
    workload = read({"tasks": {"t": {"loop": 10, "run": 1000, "sleep": 0}}, **sections})
    result = pykern.replay(workload, costs={"all": 0}, offset="100us")
    assert result.trace.duration_ns == pytest.approx(10 * MS + sleeps * 50 * US, abs=60 * US)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ('"runtime": 2, "dl-period": 10', (2, 10, 10)),
        ('"runtime": 2, "period": 10, "dl-deadline": 5', (2, 5, 10)),
        ('"runtime": 2, "deadline": 5, "period": 10', (2, 5, 10)),
        ('"runtime": 2, "dl-period": 10, "deadline": 5', (2, 10, 10)),
        ('"dl-runtime": 2, "period": 10', (2, 2, 2)),
        ('"runtime": 2', (2, 2, 2)),
    ],
)
def test_each_reservation_key_falls_back_by_itself(keys, expected):
    reservation = task_of(f'"policy": "SCHED_DEADLINE", {keys}, "run": 1').scheduling.reservation
    assert reservation == p.Reservation(*(time * US for time in expected))


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ('"instance": 2, "timer": {"period": 5}', "rt-app shares one among them"),
        ('"policy": "SCHED_DEADLINE", "dl-runtime": 2, "period": 10', "as in rt-app: period"),
        ('"policy": "SCHED_DEADLINE", "dl-runtime": 2, "priority": 10', "as in rt-app: priority"),
        ('"policy": "SCHED_FIFO", "dl-runtime": 2', "without SCHED_DEADLINE: dl-runtime"),
        ('"set_scheduling": {"dl-period": 2}', "without SCHED_DEADLINE: dl-period"),
        ('"phases": {"a": {"taskgroup": "/a", "run": 1}}', 'a phase\'s "taskgroup" is ignored'),
        ('"comment": "the mixer"', "ignored, as remarks: comment"),
    ],
)
def test_what_is_ignored_is_said(keys, warning):
    assert any(warning in it for it in read(file_of(f'{keys}, "run": 1')).warnings)


def test_values_are_counted_exactly_and_before_parsing(monkeypatch):
    text = '{"warnings": ["a,[\\",{", \'b,\', ], /* ,, */ "resources": { },'
    text += ' // ,\n"tasks": {"t": {"run": 1, "yield"}}}'
    monkeypatch.setattr(limits, "VALUES", 9)
    assert len(read(text).tasks) == 1
    monkeypatch.setattr(limits, "VALUES", 8)
    assert refusal(text.replace("1", "oops")) == "in: line 2: more than 8 values, the limit for a file"


def test_commas_in_strings_are_no_values(monkeypatch):
    monkeypatch.setattr(limits, "VALUES", 7)
    monkeypatch.setattr(size, "_CHUNK", 5)
    file = {"warnings": ['a\\", ' * 9, "b,/\\"], "tasks": {"t": {"run": 1}}}
    assert len(read(file).tasks) == 1
    assert refusal(file | {"warnings": ["x"] * 9}) == "in: line 1: more than 7 values, the limit for a file"
