"""EEVDF's rules, one at a time. Slices are 3 ms unless a test says otherwise, so a lag is at most 6."""

import pytest

from pykern.trace.events import State
from tests.kernel.helpers import ms
from tests.kernel.sched.fair.support import Rig, group


def eevdf(features=None, groups=None, **machine):
    sysctl = {"base_slice_ns": "3ms"} | ({"sched_features": features} if features else {})
    return Rig("eevdf", groups, sysctl=sysctl, **machine)


def test_virtual_time_is_the_weighted_mean_with_the_running_task_in_it():
    rig = eevdf()
    rig.start()
    rig.wake(rig.add(nice=-5))
    rig.tick(2)
    assert rig.root.avg_vruntime() == ms(2) * 1024 // (1024 + 3121)


def test_a_heavier_task_has_a_slower_clock_and_a_nearer_deadline():
    rig = eevdf()
    heavy = rig.start(nice=-5)
    assert heavy.deadline == 984_299  # 3 ms x 1024 / 3121
    rig.tick(1)
    assert heavy.vruntime == 328_099


def test_a_request_ends_at_its_deadline_and_the_next_is_due_a_slice_later():
    rig = eevdf()
    first, second = rig.start(2)
    assert not rig.tick(2.999)
    assert rig.tick(0.001)
    assert first.deadline == ms(6)
    assert rig.schedule() is second


def test_a_lone_task_renews_its_request_undisturbed():
    rig = eevdf()
    alone = rig.start(nice=5)
    assert not rig.tick(4)
    assert alone.deadline == 12_226_865 + 9_170_149  # 4 ms and 3 ms, x 1024 / 335


def test_the_earliest_deadline_is_passed_over_while_it_is_not_eligible():
    rig = eevdf()
    short, long = rig.wake(rig.add(slice=1)), rig.wake(rig.add(slice=10))
    assert rig.schedule() is short
    rig.tick(1)  # its deadline is now 2, but it is at 1 and V at 0.5
    assert rig.schedule() is long


def test_a_woken_task_waits_for_the_running_one_to_reach_its_deadline():
    rig = eevdf()
    rig.start()
    woken = rig.wake(rig.add(nice=-10))  # a far earlier deadline, but the same slice
    assert not rig.need_resched()
    assert rig.reasons(woken) == [
        "the running task may finish its slice, which a tick ends; a shorter slice would cut in"
    ]


def test_without_run_to_parity_the_earlier_deadline_preempts():
    rig = eevdf("NO_RUN_TO_PARITY")
    running = rig.start()
    later = rig.wake(rig.add(nice=10))
    assert not rig.need_resched()
    assert rig.reasons(later) == ["another's virtual deadline is earlier; it shares the CPU with 1 task"]
    assert rig.schedule() is running
    earlier = rig.wake(rig.add(nice=-10))
    assert rig.need_resched()
    assert rig.schedule() is earlier


def test_protection_ends_with_eligibility():
    rig = eevdf()
    rig.start(2)
    rig.elapse(1)  # the running task is at 1, and V at 0.5
    woken = rig.wake(rig.add(nice=-10))
    assert rig.need_resched()
    assert rig.schedule() is woken


def test_protection_ends_with_the_first_request():
    rig = eevdf()
    rig.start()
    rig.tick(3)
    rig.wake(rig.add(nice=-10))
    assert rig.need_resched()


@pytest.mark.parametrize(
    ("features", "ran", "preempts"),
    [(None, 1.9, True), (None, 2, False), ("NO_PREEMPT_SHORT", 0, False), ("NO_WAKEUP_PREEMPTION", 0, False)],
)
def test_a_shorter_slice_cuts_in_if_its_deadline_is_earlier(features, ran, preempts):
    rig = eevdf(features)
    rig.start()
    rig.elapse(ran)
    rig.wake(rig.add(slice=1))
    assert rig.need_resched() == preempts


@pytest.mark.parametrize(("features", "ends"), [(None, True), ("NO_PREEMPT_SHORT", False)])
def test_a_shorter_slice_that_loses_the_pick_still_ends_the_turn_of_a_task_in_debt(features, ends):
    rig = eevdf(features)
    rig.start(2)
    rig.elapse(2)  # at 2 and 0, both due at 3
    rig.wake(rig.add(slice=2.5))  # due at 3.5
    assert not rig.need_resched()
    assert rig.tick(0.1) == ends


def test_a_task_in_debt_does_not_preempt_however_short_its_slice():
    rig = eevdf()
    rig.start()
    debtor = rig.add(slice=0.1)
    debtor.vlag = -1
    rig.wake(debtor)
    assert not rig.need_resched()
    assert rig.reasons(debtor) == [
        "not eligible: it has had more than its share of a CPU that it shares with 1 task"
    ]


@pytest.mark.parametrize("policy", ["batch", "idle"])
def test_batch_and_idle_tasks_never_preempt(policy):
    rig = eevdf("NO_RUN_TO_PARITY")
    rig.start(policy="idle", slice=50) if policy == "idle" else rig.start(slice=50)
    woken = rig.wake(rig.add(policy=policy, slice=1))
    assert not rig.need_resched()
    assert rig.reasons(woken) == ["its policy, or a sched feature, keeps it from preempting on wake-up"]


def test_any_other_task_preempts_an_idle_one():
    rig = eevdf()
    rig.start(policy="idle")
    woken = rig.wake(rig.add(policy="batch"))
    assert rig.need_resched()
    assert rig.schedule() is woken


@pytest.mark.parametrize(("features", "vruntime"), [(None, -2), ("NO_PLACE_LAG", 1)])
def test_lag_is_scaled_up_so_that_it_survives_the_arrival(features, vruntime):
    rig = eevdf(features)
    rig.start(2)
    rig.elapse(2)  # V is 1
    owed = rig.add()
    owed.vlag = ms(2)
    rig.wake(owed)
    assert owed.vruntime == ms(vruntime)  # 1 - 2 x 3 / 2, after which V is 0
    assert owed.deadline == ms(vruntime + 3)


@pytest.mark.parametrize(("hz", "ran", "lag"), [(1000, 4, 2), (1000, 40, 6), (100, 40, 10)])
def test_lag_is_limited_to_two_slices_or_a_tick(hz, ran, lag):
    rig = eevdf(hz=hz)
    first, second = rig.start(2)
    rig.tick(ran)
    assert (rig.root.entity_lag(first), rig.root.entity_lag(second)) == (-ms(lag), ms(lag))


def test_the_limit_of_lag_is_in_virtual_time():
    rig = eevdf()
    rig.start()
    heavy = rig.wake(rig.add(nice=-5))
    rig.tick(100)
    assert rig.root.entity_lag(heavy) == 1_968_599  # 6 ms x 1024 / 3121


def test_a_sleeper_that_is_owed_time_leaves_at_once_and_keeps_its_lag():
    rig = eevdf()
    _, second = rig.start(2)
    rig.tick(3)
    rig.schedule()
    rig.elapse(1)
    rig.sleep()
    assert (second.on_rq, second.vlag) == (False, ms(1))


def test_a_sleeper_in_debt_stays_queued_until_it_is_picked():
    rig = eevdf()
    first, second = rig.start(2)
    rig.elapse(1)
    assert rig.sleep() is second
    assert (first.delayed, rig.root.nr_running, rig.cpus[0].nr_running) == (True, 2, 2)
    assert rig.tick(3)
    assert rig.schedule() is second
    assert (first.on_rq, first.delayed, first.vlag) == (False, False, 0)  # and not the 1 ms now owed


def test_without_delay_zero_it_earns_credit_as_it_sleeps():
    rig = eevdf("NO_DELAY_ZERO")
    first, _ = rig.start(2)
    rig.elapse(1)
    rig.sleep()
    rig.tick(3)
    rig.schedule()
    assert first.vlag == ms(1)


@pytest.mark.parametrize(("features", "exits"), [("NO_DELAY_DEQUEUE", False), (None, True)])
def test_a_debt_is_carried_off_by_a_task_that_cannot_stay(features, exits):
    rig = eevdf(features)
    first, _ = rig.start(2)
    rig.elapse(1)
    first.task.exited = exits
    rig.sleep(state=State.DEAD if exits else State.SLEEPING)
    assert (first.on_rq, first.vlag) == (False, ms(-0.5))


@pytest.mark.parametrize(
    ("features", "other_ran", "vruntime", "deadline"),
    [(None, 0.5, 1, 3), (None, 1, 1, 3), (None, 2, 1.5, 4.5), ("NO_DELAY_ZERO", 2, 1, 3)],
)
def test_a_delayed_task_wakes_where_it_is_unless_it_has_come_into_credit(
    features, other_ran, vruntime, deadline
):
    rig = eevdf(features)
    first, _ = rig.start(2)
    rig.elapse(1)
    rig.sleep()
    rig.tick(other_ran)
    rig.wake(first)
    assert (first.delayed, first.vruntime, first.deadline) == (False, ms(vruntime), ms(deadline))
    assert rig.root.h_nr_delayed == 0


def test_a_delayed_task_wakes_on_its_own_cpu_though_another_idles():
    rig = eevdf(cpus=2)
    first, _ = rig.start(2)
    rig.elapse(1)
    rig.sleep()
    assert rig.fair.select_task_rq(first.task, 1, 0) == 0
    first.task.cpus = frozenset([1])
    assert rig.fair.select_task_rq(first.task, 1, 0) == 1
    rig.wake(first, cpu=1)
    assert [cpu.nr_running for cpu in rig.cpus] == [1, 1]


@pytest.mark.parametrize(("features", "deadline"), [(None, 1.5), ("NO_PLACE_DEADLINE_INITIAL", 3)])
def test_a_forked_task_starts_with_half_a_slice(features, deadline):
    rig = eevdf(features)
    assert rig.fork(rig.start()).deadline == ms(deadline)


@pytest.mark.parametrize(("features", "left"), [(None, 2), ("NO_PLACE_REL_DEADLINE", 3)])
def test_a_task_that_migrates_keeps_its_lag_and_the_rest_of_its_request(features, left):
    rig = eevdf(features, cpus=2)
    first, _ = rig.start(2)
    rig.start(cpu=1)
    rig.elapse(1)
    rig.schedule()
    rig.fair.migrate(first.task, 1)
    assert first.vruntime == ms(2)  # V is 1 there, and its lag of -0.5 is doubled
    assert first.deadline == ms(2 + left)
    assert not first.relative


def test_a_yield_gives_up_the_rest_of_the_request_but_only_when_eligible():
    rig = eevdf()
    first, _ = rig.start(2)
    rig.fair.yield_task(first.task)
    assert (first.vruntime, first.deadline, rig.root.avg_vruntime()) == (ms(3), ms(6), ms(1.5))
    rig.fair.yield_task(first.task)
    assert first.vruntime == ms(3)


def test_a_lone_task_yields_nothing():
    rig = eevdf()
    alone = rig.start()
    rig.fair.yield_task(alone.task)
    assert alone.vruntime == 0


def test_a_new_weight_keeps_lag_and_request_in_real_time():
    rig = eevdf()
    _, waiting = rig.start(2)
    rig.tick(2)  # V is 1: it is owed 1, and is due in 2
    rig.root.reweight_entity(waiting, 2048)
    assert (waiting.vruntime, waiting.deadline, rig.root.avg_vruntime()) == (ms(0.5), ms(2), ms(1))
    asleep = rig.add()
    asleep.vlag = ms(3)
    rig.change(asleep, nice=-5)
    assert (asleep.weight, asleep.vlag) == (3121, 984_299)


@pytest.mark.parametrize(("cpus", "base"), [(1, 0.7), (2, 1.4), (4, 2.1), (16, 2.8)])
def test_the_base_slice_grows_with_the_cpus(cpus, base):
    assert Rig("eevdf", cpus=cpus).add().slice == ms(base)


@pytest.mark.parametrize(
    ("asked", "given", "words"), [(0.01, 0.1, "10 us became 100 us"), (500, 100, "500 ms became 100 ms")]
)
def test_a_slice_out_of_bounds_is_clamped_with_a_warning(asked, given, words):
    rig = eevdf()
    assert rig.add(slice=0.6).slice == ms(0.6)
    assert rig.add(policy="idle", slice=0.6).slice == ms(3)
    assert not rig.kernel.warnings
    assert rig.add(slice=asked).slice == ms(given)
    assert list(rig.kernel.warnings) == [f"a slice of {words}, as in the kernel"]


def test_a_group_asks_for_the_shortest_slice_in_it_at_every_level():
    rig = eevdf()
    plain = rig.start(taskgroup="/a/b")
    inner = plain.cfs_rq.entity
    outer = inner.cfs_rq.entity
    assert (inner.slice, outer.slice) == (ms(3), ms(3))
    short = rig.wake(rig.add(taskgroup="/a/b", slice=1))
    assert (inner.slice, outer.slice) == (ms(1), ms(1))
    assert rig.schedule() is short
    rig.sleep()
    assert (inner.slice, outer.slice) == (ms(3), ms(3))


def test_a_short_slice_in_a_group_cuts_in_on_a_task_outside_it():
    rig = eevdf()
    rig.start()
    short = rig.wake(rig.add(taskgroup="/a", slice=1))
    assert rig.need_resched()
    assert rig.schedule() is short


@pytest.mark.parametrize(("features", "stays_in_group"), [(None, True), ("NO_PICK_BUDDY", False)])
def test_a_group_keeps_its_turn_when_one_of_its_tasks_sleeps(features, stays_in_group):
    rig = eevdf("NO_RUN_TO_PARITY,NO_WAKEUP_PREEMPTION" + f",{features}" * bool(features))
    _, second = rig.start(2, taskgroup="/a")
    outsider = rig.wake(rig.add(slice=1))
    assert rig.sleep() is (second if stays_in_group else outsider)


def test_an_empty_group_in_debt_is_delayed_like_a_task():
    rig = eevdf(groups={"/a": group()})
    member = rig.start(taskgroup="/a")
    outsider = rig.wake(rig.add())
    rig.elapse(1)
    assert rig.sleep() is outsider
    entity = member.cfs_rq.entity
    assert (member.on_rq, entity.on_rq, entity.delayed) == (False, True, True)
    rig.wake(member)
    assert (entity.delayed, entity.vruntime) == (False, ms(1))


def test_next_buddy_puts_a_woken_task_before_earlier_deadlines():
    rig = eevdf("NEXT_BUDDY")
    parent = rig.start()
    rig.fork(parent)
    assert rig.root.next is None
    woken = rig.wake(rig.add(slice=50))
    assert rig.schedule() is woken


def test_a_task_that_a_pick_already_due_passes_over_is_told_why():
    rig = eevdf()
    rig.start(2)
    rig.tick(3)
    late, debtor = rig.add(slice=50), rig.add()
    debtor.vlag = -ms(1)
    rig.wake(late)
    rig.schedule()
    assert rig.reasons(late) == ["another's virtual deadline is earlier; it shares the CPU with 2 tasks"]
    rig.tick(3)
    rig.wake(debtor)
    rig.schedule()
    assert rig.reasons(debtor)[0].startswith("not eligible")


def test_a_delayed_task_leaves_with_the_last_of_its_rivals():
    rig = eevdf(cpus=2)
    delayed, rival = rig.start(2)
    rig.elapse(1)
    rig.sleep()
    rig.occupy()
    assert delayed.on_rq
    rig.fair.migrate(rival.task, 1)
    assert (delayed.on_rq, rig.cpus[0].nr_running) == (False, 1)


def test_a_change_to_a_waiting_task_leaves_the_running_one_its_turn():
    rig = eevdf()
    running, waiting = rig.start(2)
    rig.change(waiting, nice=5)
    assert rig.root.curr is running
    assert rig.tick(3)
