import pytest

from pykern.workload.flow import lasting
from tests.workload.helpers import read, refusal

PING = {"sem_post": "ping", "sem_wait": "pong"}
PONG = {"sem_wait": "ping", "sem_post": "pong"}


@pytest.mark.parametrize(
    "tasks",
    [
        {"a": {"run": 0}},
        {"a": {"run": 0.001, "sleep": 0.001}},
        {"a": {"yield": ""}},
        {"a": {"lock": "m", "unlock": "m"}},
        {"a": {"timer": {"period": 0}}},
        {"a": {"sleep_until": 5000}},
        {"a": {"memrun": 1000}},
        {"a": {"sem_post": "s", "sem_wait": "s"}},
        {"a": {"barrier": "b", "instance": 2}},
        {"a": {"sync": {"ref": "c"}, "instance": 2}},
        {"a": PING, "b": PONG},
        {"a": {"loop": 1, "phases": {"p": {"run": 5}, "q": {"loop": -1, "signal": "c"}}}},
        {"a": {"loop": 10_000, "phases": {"p": {"loop": 10_000, "signal": "c"}}}},
    ],
)
def test_a_loop_that_takes_no_time_is_refused(tasks):
    message = refusal({"tasks": tasks})
    assert message.startswith("in: line 1: tasks.a") and "takes no time" in message


@pytest.mark.parametrize(
    "tasks",
    [
        {"a": PING | {"run": 5}, "b": PONG},
        {"a": {"run": 5, "resume": "b"}, "b": {"suspend": "b", "resume": "c"}, "c": {"suspend": "c"}},
        {"a": {"barrier": "b"}, "b": {"barrier": "b", "run": 5}},
        {"a": {"sync": {"ref": "c"}}, "b": {"run": 5, "sync": {"ref": "c"}}},
        {"a": {"phases": {"p": {"run": 5}, "q": {"loop": 3, "signal": "c"}}}},
    ],
)
def test_a_loop_that_another_task_paces_is_fine(tasks):
    assert len(read({"tasks": tasks}).tasks) == len(tasks)


def test_forks_in_a_circle():
    assert "forks lead back to a in no time" in refusal({"tasks": {"a": {"loop": 1, "fork": "a", "run": 5}}})
    assert read({"tasks": {"a": {"loop": 1, "run": 5, "fork": "a"}}}).duration == 10**10


def test_a_chosen_duration_takes_the_warning_away():
    endless = read({"tasks": {"a": {"run": 5}}})
    assert lasting(endless, 10**9).warnings == ()
    assert len(lasting(endless, endless.duration).warnings) == 1
