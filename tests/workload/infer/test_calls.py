"""What futex calls add. Operation 80 is a private wait, 81 a wake and 86 a lock with inheritance."""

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
