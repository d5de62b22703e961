from random import Random

import pytest

from pykern.base.errors import DeadlockError, PykernError
from pykern.trace.events import Kind
from pykern.workload import program as p
from pykern.workload.workload import LockProtocol
from tests.kernel.helpers import every, hog, ms, periodic, run, task


def work(length):
    return p.Run(ms(length))


def holding(mutex, *steps):
    return p.Lock(mutex), *steps, p.Unlock(mutex)


def protocol(name):
    return {"workload": {"default_protocol": LockProtocol(name)}}


INVERSION = (
    task("low", *holding("bus", work(4)), work(1), fifo=10),
    task("medium", work(50), fifo=20, at=2),
    task("high", *holding("bus", work(1)), fifo=30, at=1),
)


@pytest.mark.parametrize("sched", ["cfs", "bfs"])
@pytest.mark.parametrize(("name", "start"), [("none", 54), ("inherit", 4), ("ceiling", 4)])
def test_inheritance_bounds_an_inversion(sched, name, start):
    assert run(*INVERSION, sched=sched, **protocol(name)).spans("high") == [(start, start + 1)]


def test_inheritance_goes_through_chains_and_lifts_a_normal_task():
    result = run(
        task("normal", *holding("b", work(5)), work(1)),
        task("link", *holding("a", *holding("b", work(1))), fifo=10, at=1),
        task("high", *holding("a", work(1)), fifo=30, at=2),
        task("medium", work(50), fifo=20, at=3),
        **protocol("inherit"),
    )
    assert result.spans("high") == [(6, 7)]
    assert result.events(Kind.PI_SETPRIO, "normal")["prio"].tolist() == [89, 69, 120]


CROSSED = (
    task("low", *holding("a", work(2), *holding("b", work(1))), fifo=10),
    task("high", *holding("b", work(1), *holding("a", work(1))), fifo=20, at=1),
)


@pytest.mark.parametrize("name", ["none", "inherit"])
def test_a_deadlock_ends_the_run_with_the_cycle_named(name):
    cycle = "at 3 ms: 'low' waits for lock 'b', held by 'high'; 'high' waits for lock 'a', held by 'low'"
    with pytest.raises(DeadlockError, match=cycle):
        run(*CROSSED, **protocol(name))


def test_ceiling_prevents_that_deadlock():
    assert run(*CROSSED, **protocol("ceiling")).spans("high") == [(3, 5)]


@pytest.mark.parametrize(("name", "blockings"), [("inherit", 2), ("ceiling", 1)])
def test_ceiling_blocks_a_job_once_where_inheritance_blocks_it_for_each_lock(name, blockings):
    result = run(
        task("low", *holding("a", work(4)), fifo=10),
        task("medium", *holding("b", work(4)), fifo=20, at=1),
        task("high", *holding("a", work(1)), *holding("b", work(1)), fifo=30, at=2),
        **protocol(name),
    )
    assert len(result.wakeups["high"]) - 1 == blockings


@pytest.mark.parametrize("sched", ["rm", "edf"])
@pytest.mark.parametrize("seed", range(10))
def test_under_ceiling_the_most_urgent_job_waits_for_one_section_at_most(seed, sched):
    random = Random(seed)

    def body():
        outer, inner = random.sample("abc", 2)
        return *holding(outer, work(0.5), *holding(inner, work(0.5))), work(0.1), *holding(inner, work(0.4))

    tasks = [
        task(f"t{n}", p.Loop((*body(), work(0.1), every(n))), at=random.random() * 5) for n in (7, 11, 13, 17)
    ]
    result = run(*tasks, sched=sched, **protocol("ceiling"))
    if sched == "rm":
        assert max(result.responses("t7")) <= 1.6 + 1
    assert [result.missed(name) for name in result.names] == [[]] * 4  # 0.59 + 1 / 7 is under both bounds


SHARING = (
    task("holder", *holding("m", work(12)), reserve=(1, 100)),
    task("waiter", *holding("m", work(0.5)), reserve=(2, 5), at=0.5),
    periodic("bystander", 4, 8, reserve=(4, 8)),
)


def test_under_bandwidth_inheritance_a_server_that_shares_no_lock_is_untouched():
    tasks = *SHARING[:2], periodic("bystander", 4, 8, reserve=(4, 8), at=1)
    assert run(*tasks, **protocol("inherit")).missed("bystander") != []
    result = run(*tasks, **protocol("bandwidth"))
    assert result.missed("bystander") == []
    assert (
        result.spans("waiter")[0][0] < 31
    )  # 11 ms at 2 in 5, where the holder's own server would take 1.1 s


def test_bandwidth_is_inherited_through_a_chain():
    result = run(
        task("last", *holding("b", work(6))),
        task("link", *holding("a", *holding("b", work(1))), fifo=5, at=1),
        task("reserved", *holding("a", work(1)), reserve=(2, 10), at=2),
        hog("rt", fifo=50, at=2),
        **protocol("bandwidth"),
    )
    assert result.spans("last") == [(0, 1), (1, 2), (2, 4), (12, 14)]
    assert result.spans("reserved") == [(23, 24)]


@pytest.mark.parametrize("name", ["ceiling", "bandwidth"])
def test_protocols_for_one_cpu_refuse_more(name):
    with pytest.raises(
        PykernError, match=f"'bus' uses the {name} protocol, which is defined for one CPU only"
    ):
        run(*INVERSION, cpus=2, **protocol(name))


def test_a_semaphore_remembers_posts_and_a_condition_does_not():
    early = task("early", p.Post("s"), p.Signal("c"), p.Sleep(ms(5)), p.Signal("c"))
    assert run(early, task("late", p.Take("s"), p.Wait("c"), work(1), at=1)).spans("late") == [(5, 6)]


def test_a_condition_wait_gives_up_its_mutex_and_takes_it_again():
    waiter = task("waiter", *holding("m", p.Wait("c", "m"), work(1)), fifo=20)
    signaller = task("signaller", *holding("m", work(1), p.Signal("c"), work(2)), fifo=10)
    assert run(waiter, signaller).spans("waiter") == [(3, 4)]


@pytest.mark.parametrize(("broadcast", "woken"), [(False, 1), (True, 3)])
def test_signal_wakes_one_and_broadcast_all(broadcast, woken):
    waiters = [task(f"w{n}", p.Wait("c"), work(1)) for n in range(3)]
    result = run(*waiters, task("waker", p.Signal("c", broadcast), at=1))
    assert sum(result.cpu_time(waiter.name) for waiter in waiters) == woken


def test_a_barrier_opens_for_the_last_to_come():
    tasks = [task(f"t{n}", work(n), p.Barrier("all"), work(1)) for n in (1, 2, 5)]
    result = run(*tasks, cpus=3)
    assert [result.spans(it.name)[-1][1] for it in tasks] == [6, 6, 6]


def test_readers_share_and_a_writer_waits_its_turn():
    def user(name, write, at):
        return task(name, p.RwLock("rw", write), work(4), p.RwUnlock("rw"), at=at)

    result = run(user("r1", False, 0), user("r2", False, 1), user("w", True, 2), user("r3", False, 3), cpus=4)
    assert [result.spans(name) for name in result.names] == [[(0, 4)], [(1, 5)], [(5, 9)], [(9, 13)]]


def test_tasks_that_nobody_will_wake_are_reported():
    (warning,) = run(task("lonely", work(1), p.Take("never")), duration=None).trace.warnings
    assert "'lonely' on semaphore 'never'" in warning
