"""What futex calls and other optional events add. Futex operation 80 waits, 81 wakes and 86 is LOCK_PI."""

import pytest

from pykern.workload import program as p
from pykern.workload.infer import infer
from tests.workload.infer.helpers import Cpu, steps


def futex(cpu, ms, address, op):
    return cpu.log(ms, f"sys_futex(uaddr: {address:x}, op: {op}, val: 0, utime: 0, uaddr2: 0, val3: 0)")


def returns(cpu):
    return cpu.log(0, "sys_futex -> 0x0")


def test_a_wait_that_returned_at_once_is_tied_to_the_wake_on_its_futex(tmp_path):
    cpu = Cpu(tmp_path).switch(0, "a")
    returns(futex(cpu, 2, 0x1000, 81)).switch(1, "b")
    returns(futex(cpu, 1, 0x2000, 80))
    returns(futex(cpu, 3, 0x1000, 80))
    programs = returns(futex(cpu, 1, 0x1000, 80)).switch(1, "").programs()
    assert programs == {
        "a": ["run 2", "Post a to b", "run 1", "Wait"],
        "b": ["run 4", "Take a to b", "run 2", "Wait"],
    }


@pytest.mark.parametrize(("op", "lent_to"), [(80, None), (86, "b")])
def test_a_futex_wake_up_is_not_sync_and_a_pi_futex_lends_priority(tmp_path, op, lent_to):
    cpu = futex(Cpu(tmp_path).switch(0, "b").switch(1, "a").wake(1, "b"), 1, 0x1000, op).switch(0, "b")
    returns(futex(cpu, 1, 0x1000, 81).wake(0, "a")).switch(1, "a")
    workload = infer(returns(cpu).switch(1, "").trace())
    assert steps(workload, "b", p.Post) == [p.Post("b to a", sync=False)]
    assert steps(workload, "a", p.Take) == [p.Take("b to a", lent_to)]


def test_a_wake_up_that_ends_late_belongs_to_the_run_of_its_sched_waking(tmp_path):
    cpu = (
        Cpu(tmp_path)
        .switch(0, "a")
        .wake(2, "b", event="sched_waking")
        .switch(1, "c", "R")
        .switch(1, "a", "R")
    )
    programs = cpu.wake(2, "b").switch(2, "b").switch(1, "").programs()
    assert programs["a"] == ["run 3", "Post a to b", "run 4", "Wait"]


def test_two_timers_give_a_period(tmp_path):
    cpu, timer = Cpu(tmp_path).switch(0, "a"), "hrtimer=ffff88007a3b5ed0 function=hrtimer_wakeup"
    for due in (1_010_000_123, 1_020_000_123):
        cpu.log(1, f"hrtimer_start: {timer} expires={due} softexpires={due}").switch(0, "")
        cpu.log(9, f"hrtimer_expire_entry: {timer} now={due}", "d.h1").start(0, "a")
    assert cpu.switch(1, "").programs()["a"][:4] == ["run 1", "SleepUntil 10", "run 1", "Timer 10"]


def test_each_switch_with_no_cause_is_a_yield(tmp_path):
    cpu = Cpu(tmp_path).start(0, "a")
    for _ in range(10):
        cpu.log(1, "softirq_raise: vec=1 [action=TIMER]", "d.h1").switch(1, "b", "R").switch(1, "a", "R")
        cpu.log(1, "irq_handler_exit: irq=1 ret=handled", "d.h1")
    program = cpu.switch(1, "", "x").programs()["a"]
    assert program == ["run 2", "Yield", *["run 3", "Yield"] * 9, "run 2"]
