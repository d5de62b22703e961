import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pykern.trace.events import Kind, Softirq
from tests.kernel.platform.helpers import once, play

FIFO = {"policy": "SCHED_FIFO"}


def held(kind, ms, ref="l"):
    return {kind: {"ref": ref, "run": 1000 * ms}}


def apart(*programs, **machine):
    """Each (start in ms, events...) on a CPU of its own, as t0, t1..."""
    tasks = {f"t{n}": once(*it, cpus=[n], delay=1000 * at) for n, (at, *it) in enumerate(programs)}
    return play(tasks, machine=machine)


def ends(result):
    return [result.end(name) for name in result.names if name.startswith("t")]


def test_three_cpus_that_ask_at_once_for_10_us_wait_0_10_and_20():
    result = apart(*[(0, held("spin", 0.01))] * 3)
    assert [result.figure("kernel_lock_wait", f"t{n}") for n in range(3)] == [0, 10_000, 20_000]
    assert [result.cpu_time(f"t{n}") for n in range(3)] == [0.01, 0.02, 0.03]


def test_spinners_go_in_order_of_arrival():
    assert ends(apart((0, held("spin", 5)), (2, held("spin", 1)), (1, held("spin", 1)))) == [5, 7, 6]


def test_a_spinner_cannot_be_preempted():
    tasks = {
        "holder": once(held("spin", 5), cpus=[0]),
        "spinner": once(held("spin", 1), cpus=[1], delay=1000),
        "urgent": once({"run": 1}, cpus=[1], delay=2000, **FIFO),
    }
    assert play(tasks).latencies["urgent"] == [4]


def test_readers_share_and_pass_a_waiting_writer():
    result = apart((0, held("spin_read", 4)), (1, held("spin_write", 1)), (2, held("spin_read", 4)))
    assert ends(result) == [4, 7, 6]


def test_readers_wait_for_a_writer_and_enter_together():
    assert ends(apart((0, held("spin_write", 4)), *[(1, held("spin_read", 2))] * 2)) == [4, 6, 6]


def test_a_read_of_4_with_a_write_in_2_to_3_ends_at_8():
    result = apart((0, held("seq_read", 4)), (2, held("seq_write", 1)))
    assert (ends(result), result.stalls("t0")) == ([8, 3], [(0, 4)])


def test_a_seqlock_reader_spins_during_a_write_and_writers_exclude_each_other():
    result = apart((0, held("seq_write", 3)), (1, held("seq_read", 1)), (2, held("seq_write", 2)))
    assert (ends(result), result.cpu_time("t1")) == ([3, 6, 5], 5)


@pytest.mark.parametrize("kind", ["spin", "spin_write"])
def test_under_rt_a_spinlock_sleeps_and_its_holder_inherits(kind):
    tasks = {
        "low": once(held(kind, 5)),
        "top": once({"run": 1000}, delay=500, priority=90, **FIFO),
        "middle": once({"run": 20_000}, delay=2000, priority=10, **FIFO),
        "high": once(held(kind, 1), delay=3000, priority=50, **FIFO),
    }
    result = play(tasks, machine={"preempt": "rt"})
    assert (result.latencies["top"], result.end("high"), result.cpu_time("high")) == ([0], 8, 1)


def test_under_rt_readers_still_share():
    programs = (0, held("spin_read", 4)), (1, held("spin_write", 1)), (2, held("spin_read", 4))
    result = apart(*programs, preempt="rt")
    assert (ends(result), result.cpu_time("t1")) == ([4, 7, 6], 1)


def test_under_rt_a_seqlock_reader_boosts_the_writer_that_it_preempted():
    tasks = {"writer": once(held("seq_write", 3)), "reader": once(held("seq_read", 1), delay=1000, **FIFO)}
    assert play(tasks, machine={"preempt": "rt"}).end("reader") == 4


@pytest.mark.parametrize("preempt", ["none", "full", "rt"])
def test_a_reader_from_0_to_5_holds_an_update_made_at_1_until_5(preempt):
    assert ends(apart((0, {"rcu_read": 5000}), (1, {"rcu_sync": ""}), preempt=preempt)) == [5, 5]


def test_rcu_readers_never_wait_and_later_ones_hold_nothing_up():
    assert ends(apart((0, {"rcu_read": 4500}), (1, {"rcu_sync": ""}), (2, {"rcu_read": 9000}))) == [
        4.5,
        5,
        11,
    ]


@pytest.mark.parametrize(("event", "end"), [("run", 2), ("sleep", 2), ("spinlock", 8)])
def test_a_grace_period_waits_for_each_cpu_to_pass_a_quiescent_state(event, end):
    assert apart((0, {event: 7500}), (1, {"rcu_sync": ""})).end("t1") == end


def test_a_preempted_reader_still_holds_the_grace_period():
    tasks = {
        "reader": once({"rcu_read": 2000}),
        "hog": once({"run": 10_000}, delay=1000, priority=1, **FIFO),
        "updater": once({"rcu_sync": ""}, delay=1500, priority=2, **FIFO),
    }
    assert play(tasks).end("updater") == 12


def test_callbacks_run_in_the_rcu_softirq_and_the_caller_does_not_wait():
    result = apart((0, {"rcu_read": 2500}, {"sleep": 5000}), (1, {"rcu_call": 200}))
    assert result.end("t1") == 1
    assert (result.times(Kind.SOFTIRQ_ENTRY), result.times(Kind.SOFTIRQ_EXIT)) == ([3], [3.2])
    assert result.events(Kind.SOFTIRQ_ENTRY)[["arg", "cpu"]].tolist() == [(Softirq.RCU, 1)]


starts = st.integers(0, 8000)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    st.lists(st.tuples(starts, st.integers(100, 6000), st.integers(0, 2)), min_size=1, max_size=5),
    st.lists(starts, min_size=1, max_size=3),
    st.sampled_from(["none", "voluntary", "full", "rt"]),
    st.integers(1, 3),
)
def test_no_grace_period_ends_inside_an_earlier_reader(readers, updates, preempt, cpus):
    tasks = {}
    for n, (at, length, priority) in enumerate(readers):
        scheduling = {"priority": priority, **FIFO} if priority else {}
        tasks[f"r{n}"] = once({"rcu_read": length}, delay=at, **scheduling)
    tasks |= {
        f"u{n}": once({"rcu_sync": ""}, delay=at + 0.5, priority=9, **FIFO) for n, at in enumerate(updates)
    }
    result = play(tasks, machine={"preempt": preempt, "cpus": cpus})
    for n, (_, length, _) in enumerate(readers):
        entered, left = result.spans(f"r{n}")[0][0], done_at(result.spans(f"r{n}"), length / 1000)
        for m in range(len(updates)):
            asked, granted = result.stays[f"u{m}"][0][0], result.wakeups[f"u{m}"][-1]
            assert granted > asked
            assert granted >= left - 1e-6 or entered >= asked


def done_at(spans, work):
    for start, end in spans:
        if end - start >= work - 1e-9:
            return start + work
        work -= end - start
    raise AssertionError("it never finished")


WAIT = {"completion_wait": "c"}


def test_complete_frees_the_oldest_waiter_whatever_its_priority():
    tasks = {
        "t0": once(WAIT),
        "t1": once(WAIT, delay=100, **FIFO),
        "giver": once(*[{"sleep": 1000}, {"complete": "c"}] * 2),
    }
    assert ends(play(tasks)) == [1, 2]


def test_complete_is_saved_for_one_waiter():
    giver = (0, {"complete": "c"}, {"sleep": 5000}, {"complete": "c"})
    assert ends(apart(giver, (1, WAIT), (2, WAIT))) == [5, 1, 5]


def test_complete_all_frees_all_and_later_ones_too():
    assert ends(apart((2, {"complete_all": "c"}), (0, WAIT), (1, WAIT), (3, WAIT, WAIT))) == [2, 2, 2, 3]


def test_an_interrupt_completes():
    irq = {"arrivals": [{"time": 3000, "handler": 10, "complete": "c"}]}
    assert play({"t": once(WAIT)}, 1, {"dma": irq}).end("t") == 3.01
