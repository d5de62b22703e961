"""Tasks that wait for any of several things."""

from collections import Counter

import pytest

import pykern
from pykern.workload import program as p
from tests.workload.infer.helpers import MS, Cpu, inferred, loaded, steps, told


def ask(cpu, client, cost):
    """After 10 ms asleep, the client works 1 ms, asks, works 1, waits, and works 1 more."""
    cpu.start(10, client).wake(1, "server").switch(1, "server")
    cpu.wake(cost, client).switch(1, client).switch(1, "")


def two_clients(tmp_path):
    """The server answers a after 2 ms and b after 4, and goes to sleep 1 ms later."""
    cpu = Cpu(tmp_path).switch(0, "server").switch(1, "a").switch(1, "b").switch(1, "")
    for _ in range(5):
        ask(cpu, "a", 2)
        ask(cpu, "b", 4)
    return cpu


def handlers_of(program):
    (loop,) = (step for step in program if isinstance(step, tuple))
    return loop


A = ["Take a to server #0", "run 2", "Post server to a", "run 1"]
B = ["Take b to server #1", "run 4", "Post server to b", "run 1"]


def test_each_client_gets_a_handler(tmp_path):
    assert handlers_of(two_clients(tmp_path).programs()["server"]) == (A * 5, B * 5)


@pytest.mark.parametrize("first", ["a", "b"])
def test_a_request_that_found_the_server_awake_is_put_back(tmp_path, first):
    cpu = two_clients(tmp_path)
    cpu.start(10, "a").interrupt(0, "b").wake(1, "server").switch(1, "b").switch(2, "server")
    if first == "a":
        cpu.wake(2, "a").wake(5, "b")
    else:
        cpu.wake(4, "b").wake(3, "a")
    programs = cpu.switch(1, "a").switch(1, "b").switch(1, "").programs()
    assert handlers_of(programs["server"]) == (A * 6, B * 6)
    assert programs["b"][-6:-1] == ["run 1", "Post b to server #1", "run 1", "Take server to b", "run 1"]


def test_a_reply_that_came_before_its_wait_is_put_back(tmp_path):
    cpu = two_clients(tmp_path)
    cpu.start(10, "a").hand_over(1, "server", "R").switch(3, "a").switch(2, "")
    programs = cpu.programs()
    assert handlers_of(programs["server"]) == (A * 6, B * 5)
    assert programs["a"][-6:-1] == ["run 1", "Post a to server #0", "run 1", "Take server to a", "run 1"]


def test_a_late_client_holds_up_no_other(tmp_path):
    cpu = two_clients(tmp_path).start(1, "hog").switch(1, "")
    result = pykern.replay(cpu.trace(), set="a:policy=deadline,dl-runtime=1ms,dl-period=1s")
    assert result.task("a").cpu_ns < 6 * MS
    assert result.task("b").cpu_ns == pytest.approx(16 * MS, rel=0.02)


def test_a_task_that_calls_others_in_turn_keeps_its_order(tmp_path):
    cpu = Cpu(tmp_path).switch(0, "x").switch(1, "y").switch(1, "caller").switch(1, "")
    for pause in (7, 13, 9, 20, 4, 11):
        cpu.start(pause, "caller")
        for callee in ("x", "y"):
            cpu.wake(1, callee).switch(1, callee).wake(2, "caller").switch(1, "caller")
        cpu.switch(1, "")
    assert not any(isinstance(step, tuple) for step in cpu.programs()["caller"])


@pytest.mark.parametrize(("call", "handlers"), [("epoll_wait", 2), ("read", 0)])
def test_a_system_call_tells_a_wait_for_any_from_a_wait_for_one(tmp_path, call, handlers):
    cpu = Cpu(tmp_path).switch(0, "logger")
    for source in "abbabaabab":
        cpu.log(1, f"sys_{call}(fd: 3)").switch(0, "").start(5, source).hand_over(1, "logger")
        cpu.log(0, f"sys_{call} -> 0x1")
    program = cpu.switch(1, "").programs()["logger"]
    assert sum(len(step) for step in program if isinstance(step, tuple)) == handlers


def test_a_servers_timeouts_are_one_more_handler(tmp_path):
    cpu = two_clients(tmp_path).start(7, "server").switch(3, "")  # 3 + 5 * (16 + 18) + 7 = 180 ms
    assert handlers_of(cpu.programs()["server"])[2] == ["SleepUntil 180", "run 3"]


def test_a_binder_transaction_is_a_wait_even_if_nobody_slept(tmp_path):
    cpu = Cpu(tmp_path).switch(0, "app")
    cpu.log(
        2,
        "binder_transaction: transaction=7 dest_node=1 dest_proc=9 dest_thread=0 reply=0 flags=0x11 code=0x1",
    )
    cpu.switch(1, "service").log(4, "binder_transaction_received: transaction=7").switch(2, "")
    programs = cpu.programs()
    assert programs["app"] == ["run 2", "Post app to service", "run 1", "Wait"]
    assert programs["service"] == ["run 4", "Take app to service", "run 2", "Wait"]


def test_dbus_has_a_handler_for_each_of_its_two_callers():
    workload = inferred("dbus.bfs.1cpu.hz250")
    (loop,) = steps(workload, "dbus-daemon", p.EventLoop)
    waits = sorted(sum(isinstance(it, p.Take) for it in p.walk(handler[:1])) for handler in loop.handlers)
    timers = [sum(isinstance(it, p.Sleep) for it in p.walk(task.program[:1])) for task in workload.tasks]
    # For each pause of a caller, the daemon passes on a call and its reply.
    assert waits[-2:] == pytest.approx([2 * it for it in sorted(timers)[-2:]], abs=6)


def test_make_has_a_handler_for_each_job_and_waits_for_every_exec():
    workload = inferred("make.bfs.1cpu.hz250")
    make = next(task for task in workload.tasks if task.name == "make" and task.delay is not None)
    kinds = Counter((type(it), getattr(it, "polled", None)) for it in p.walk(make.program))
    # The file has 49 forks and 49 exits, and the trace's end may cut one off. Two vforks slept.
    assert [kinds[p.Fork, None], kinds[p.Take, True], kinds[p.Take, False]] == pytest.approx([49] * 3, abs=1)
    assert len(handlers_of(told(make.program))) == 4


def test_an_event_loop_is_saved_and_read_back(tmp_path):
    trace, saved = loaded("make.bfs.1cpu.hz250"), tmp_path / "make.json"
    pykern.convert(trace, saved)
    programs = {task.id: told(task.program) for task in pykern.load(saved).tasks}
    assert programs == {task.id: told(task.program) for task in inferred("make.bfs.1cpu.hz250").tasks}


def test_tasks_that_are_mostly_woken_unasked_are_no_clients(tmp_path):
    cpu = two_clients(tmp_path)
    for pause in (3, 8, 5):
        for client in "ab":
            cpu.start(pause, "server").wake(1, client).switch(1, client).switch(1, "")
    assert not any(isinstance(step, tuple) for step in cpu.programs()["server"])
