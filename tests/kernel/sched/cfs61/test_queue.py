"""6.1's rules for one queue: latency 6 ms, minimum granularity 0.75 ms, wake-up granularity 1 ms."""

import pytest

from tests.kernel.helpers import ms
from tests.kernel.sched.fair.support import Rig, group


def cfs61(features=None, groups=None, cpus=1, **sysctl):
    return Rig(
        "cfs-6.1", groups, cpus=cpus, sysctl=sysctl | ({"sched_features": features} if features else {})
    )


def waiting_at(rig, vruntime, **options):
    se = rig.add(**options)
    se.vruntime = ms(vruntime)
    return rig.wake(se)


def test_vruntime_runs_slower_for_the_heavy_and_min_vruntime_follows_the_least():
    rig = cfs61()
    heavy = rig.start(nice=-5)
    rig.tick(1)
    assert heavy.vruntime == rig.root.min_vruntime == 328_099  # 1 ms x 1024 / 3121
    waiting_at(rig, 0.5)
    rig.tick(1)
    assert rig.root.min_vruntime == ms(0.5)
    waiting_at(rig, 0)
    rig.tick(1)
    assert rig.root.min_vruntime == ms(0.5)


@pytest.mark.parametrize(("tasks", "length"), [(1, 6), (2, 3), (8, 0.75), (12, 0.75)])
def test_equals_share_a_period_that_grows_past_eight(tasks, length):
    rig = cfs61("NO_BASE_SLICE")
    rig.start(tasks)
    assert rig.root.sched_slice(rig.running()) == ms(length)


@pytest.mark.parametrize(
    ("features", "options", "length"),
    [
        (None, {"nice": 19}, 750_000),
        ("NO_BASE_SLICE", {"nice": 19}, 86_621),  # 6 ms x 15 / 1039
        (None, {"policy": "idle"}, 200_000),
    ],
)
def test_a_slice_has_a_floor(features, options, length):
    rig = cfs61(features, idle_min_granularity_ns="200us")
    rig.start()
    assert rig.root.sched_slice(rig.wake(rig.add(**options))) == length


def test_idle_tasks_among_themselves_have_the_usual_floor():
    rig = cfs61(idle_min_granularity_ns="5ms")
    assert rig.root.sched_slice(rig.start(2, policy="idle")[0]) == ms(3)


@pytest.mark.parametrize(("features", "length"), [(None, 4.5), ("NO_ALT_PERIOD", 3)])
def test_the_period_counts_the_tasks_of_all_groups(features, length):
    rig = cfs61(features)
    outsider = rig.start()
    rig.start(11, taskgroup="/a")
    assert rig.root.sched_slice(outsider) == ms(length)


def test_a_slice_is_a_share_of_the_groups_share():
    rig = cfs61(groups={"/a": group(300)})
    rig.start()
    member, _ = rig.start(2, taskgroup="/a")
    assert member.cfs_rq.sched_slice(member) == ms(6 * 3 / 4 / 2)


def test_a_slice_ends_at_the_first_tick_past_it():
    rig = cfs61()
    _, second = rig.start(2)
    assert not rig.tick(3)
    assert rig.tick(0.001)
    assert rig.schedule() is second


def test_a_task_that_is_picked_again_gets_no_fresh_slice():
    rig = cfs61()
    first = rig.start()
    waiting_at(rig, 50)
    rig.tick(2)
    assert rig.schedule() is first
    assert rig.tick(2)


@pytest.mark.parametrize(
    ("lead", "ran", "ends"), [(2.25, 0.75, False), (2.26, 0.75, True), (2.9, 0.74, False)]
)
def test_a_lead_of_more_than_a_slice_ends_it_early_but_not_within_the_minimum(lead, ran, ends):
    rig = cfs61("NO_WAKEUP_PREEMPTION")
    rig.start()
    waiting_at(rig, -lead)
    assert rig.tick(ran) == ends


@pytest.mark.parametrize(
    ("features", "policy", "own", "placed"),
    [
        (None, "other", 0, 17),
        (None, "other", 18, 18),
        ("NO_GENTLE_FAIR_SLEEPERS", "other", 0, 14),
        (None, "idle", 0, 19.625),
    ],
)
def test_a_sleeper_gets_half_a_period_of_credit_at_most(features, policy, own, placed):
    rig = cfs61(features)
    rig.start()
    rig.elapse(20)
    assert waiting_at(rig, own, policy=policy).vruntime == ms(placed)


@pytest.mark.parametrize(
    ("nice", "lead", "preempts"), [(0, 1, False), (0, 1.001, True), (-5, 0.328, False), (-5, 0.329, True)]
)
def test_a_woken_task_preempts_past_the_granularity_in_its_own_virtual_time(nice, lead, preempts):
    rig = cfs61()
    rig.start()
    woken = waiting_at(rig, -lead, nice=nice)
    assert rig.need_resched() == preempts
    assert ["too near" in words for words in rig.reasons(woken)] == [True] * (not preempts)


@pytest.mark.parametrize(
    ("running", "woken", "features", "preempts"),
    [
        ("other", "batch", None, False),
        ("other", "idle", None, False),
        ("idle", "idle", None, False),
        ("other", "other", "NO_WAKEUP_PREEMPTION", False),
        ("idle", "batch", "NO_WAKEUP_PREEMPTION", True),
    ],
)
def test_policies_that_prefer_long_turns_do_not_preempt(running, woken, features, preempts):
    rig = cfs61(features, wakeup_granularity_ns=0)
    rig.start(policy=running)
    waiting_at(rig, -3, policy=woken)
    assert rig.need_resched() == preempts


def test_tasks_of_different_groups_are_compared_where_the_groups_part():
    rig = cfs61()
    rig.start(taskgroup="/a/b")
    rig.elapse(2)
    woken = waiting_at(rig, 99, taskgroup="/a/c")  # far ahead in its own queue, but its group is at 0
    assert rig.need_resched()
    assert rig.schedule() is woken


@pytest.mark.parametrize(("leftmost", "buddy_wins"), [(-2.5, True), (-2.6, False)])
def test_the_task_that_preempted_is_picked_unless_the_leftmost_could_preempt_it(leftmost, buddy_wins):
    rig = cfs61()
    rig.start()
    third, buddy = waiting_at(rig, leftmost, policy="batch"), waiting_at(rig, -1.5)
    assert rig.root.is_buddy(buddy)
    assert rig.schedule() is (buddy if buddy_wins else third)
    assert rig.reasons(buddy) == [
        "another's vruntime is less, or that one is a buddy; it shares the CPU with 2 tasks"
    ] * (not buddy_wins)


@pytest.mark.parametrize(
    ("tasks", "features", "returns"), [(7, None, True), (6, None, False), (7, "NO_LAST_BUDDY", False)]
)
def test_in_a_crowd_the_cpu_goes_back_to_the_task_that_was_preempted(tasks, features, returns):
    rig = cfs61(features)
    first, second, *_ = rig.start(tasks)
    rig.elapse(0.5)
    waiting_at(rig, -3)
    rig.schedule()
    assert rig.root.is_buddy(first) == returns
    assert rig.sleep() is (first if returns else second)
    assert rig.root.last is None


@pytest.mark.parametrize(("tasks", "buddy"), [(7, True), (6, False)])
def test_next_buddy_favours_any_woken_task_in_a_crowd(tasks, buddy):
    rig = cfs61("NEXT_BUDDY")
    parent = rig.start(tasks)[0]
    rig.root.next = None
    woken = waiting_at(rig, 0.5)
    rig.fork(parent)
    assert rig.root.next is (woken if buddy else None)


@pytest.mark.parametrize(("other", "gives_way"), [(1, True), (1.001, False)])
@pytest.mark.parametrize("taskgroup", ["/", "/a"])
def test_a_yield_passes_the_cpu_once_to_one_that_is_near(other, gives_way, taskgroup):
    rig = cfs61()
    polite = rig.start(taskgroup=taskgroup)
    second = waiting_at(rig, other)
    rig.fair.yield_task(polite.task)
    assert rig.schedule() is (second if gives_way else polite)
    if gives_way:
        assert rig.sleep() is polite
        assert rig.root.skip is polite.cfs_rq.skip is None


def test_the_one_that_yielded_is_passed_over_while_it_waits_too():
    rig = cfs61()
    polite = rig.start()
    second, third = waiting_at(rig, 0.2), waiting_at(rig, 0.6)
    rig.fair.yield_task(polite.task)
    assert rig.schedule() is second
    rig.elapse(0.3)
    assert rig.schedule() is second
    rig.elapse(0.3)
    assert rig.schedule() is third


@pytest.mark.parametrize(
    ("features", "nice", "vruntime"),
    [(None, 0, 13_000_000), (None, 5, 14_520_970), ("NO_START_DEBIT", 0, 10_000_000)],
)
def test_a_child_starts_a_slice_behind(features, nice, vruntime):
    """At nice 5 that is 6 ms x 335 / 1359 = 1,479,028 ns, or 4,520,969 in its virtual time."""
    rig = cfs61(features)
    parent = rig.start()
    rig.elapse(10)
    assert rig.fork(parent, nice=nice).vruntime == pytest.approx(vruntime, abs=2)


def test_a_child_inherits_what_its_parent_owes():
    rig = cfs61()
    parent, _ = rig.start(2)
    rig.elapse(5)
    assert rig.fork(parent).vruntime == ms(5)


def test_a_child_can_be_made_to_run_first():
    rig = cfs61(sched_child_runs_first=1)
    parent = rig.start()
    child = rig.fork(parent)
    assert (child.vruntime, parent.vruntime, rig.need_resched()) == (0, ms(3), True)


@pytest.mark.parametrize("asleep", [False, True])
def test_a_task_that_changes_cpu_keeps_its_distance_from_min_vruntime(asleep):
    rig = cfs61(cpus=2)
    rig.start(cpu=1)
    rig.elapse(50)
    mover, _ = rig.start(2)
    rig.elapse(4)
    if asleep:
        rig.sleep()
        rig.wake(mover, cpu=1)
    else:
        rig.schedule()
        rig.fair.migrate(mover.task, 1)
    assert mover.vruntime == ms(54 + 4)


def test_a_spell_in_the_real_time_class_earns_no_credit():
    rig = cfs61()
    boosted, _ = rig.start(2)
    rig.elapse(2)
    rig.change(boosted, policy="fifo", priority=1)
    rig.schedule()
    rig.sleep()
    rig.elapse(100)
    rig.kernel.try_to_wake_up(boosted.task, 0)
    rig.schedule()
    rig.change(boosted, policy="other")
    assert boosted.vruntime == ms(100 + 2)


def test_tunables_go_by_their_debugfs_names_or_their_old_ones():
    assert cfs61(latency_ns="12ms").root.latency == cfs61(sched_latency_ns="12ms").root.latency == ms(12)
    root = cfs61(cpus=4).root
    assert (root.latency, root.min_granularity, root.wakeup_granularity) == (ms(18), ms(2.25), ms(3))
