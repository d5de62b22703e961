import pykern
from pykern.trace.events import Kind
from pykern.workload.program import Lock, Post, Run, Sleep, Take, Unlock
from pykern.workload.workload import LockProtocol, Workload
from tests.kernel.helpers import ms, run, task


def test_waiters_wake_by_priority_and_then_by_arrival():
    waiters = [
        task(name, Take("s"), Run(ms(1)), fifo=priority, at=at)
        for at, (name, priority) in enumerate([("a", 1), ("b", 5), ("c", 1), ("d", 5)])
    ]
    late = task("e", Take("s"), Run(ms(1)), fifo=3, at=25)
    poster = task("poster", *[Sleep(ms(10)), Post("s")] * 5)
    result = run(*waiters, late, poster)
    assert [result.wakeups[name][-1] for name in "bdeac"] == [10, 21, 32, 43, 54]


def test_a_waiter_that_inherits_a_priority_moves_up_the_queue():
    result = run(
        task("first", Take("s"), fifo=9),
        task("plain", Take("s"), fifo=5),
        task("holder", Lock("m"), Take("s"), Unlock("m"), fifo=1),
        task("urgent", Lock("m"), Unlock("m"), fifo=50, at=15),
        task("poster", *[Sleep(ms(10)), Post("s")] * 3),
        workload={"default_protocol": LockProtocol.INHERIT},
    )
    assert [result.wakeups[name][-1] for name in ("first", "holder", "plain")] == [10, 20, 30]


def in_line(count):
    return [task(f"t{n}", Lock("m"), Sleep(ms(10)), Unlock("m"), at=n / 100) for n in range(count)]


def test_a_change_of_holder_is_one_event_however_many_wait():
    # 39 block, and all but the last of the 39 handovers leave somebody waiting.
    assert len(run(*in_line(40)).events(Kind.LOCK_WAIT)) == 39 + 38


def test_why_still_names_each_holder_in_turn():
    workload = Workload(tuple(in_line(4)), ms(100))
    (wait,) = pykern.why(workload, "t3", top=1, costs={"all": 0}, sysctl={"timer_slack_ns": 0}).waits
    assert [(lock.holder, lock.ns) for lock in wait.locks] == [
        ("t0", ms(9.97)),
        ("t1", ms(10)),
        ("t2", ms(10)),
    ]


def test_a_more_urgent_task_takes_a_pi_mutex_from_an_heir_that_has_not_run():
    section = Lock("m"), Run(ms(2)), Unlock("m")
    result = run(
        task("high", Lock("m"), Sleep(ms(2)), Unlock("m"), *section, fifo=50),
        task("low", *section, fifo=1, at=1),
        workload={"default_protocol": LockProtocol.INHERIT},
    )
    assert (result.times(Kind.EXIT, "high"), result.times(Kind.EXIT, "low")) == ([4], [6])
