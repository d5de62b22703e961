"""The O(1) scheduler of Linux 2.6.22, at HZ 1000."""

import pytest

from pykern.trace.events import Context, State
from pykern.workload.program import Loop, Run, Sleep
from tests.kernel.helpers import hog, hogs, ms, run, task
from tests.kernel.sched.fair.support import Rig


def with_sleep_avg(rig, time, **options):
    se = rig.add(**options)
    se.sleep_avg = ms(time)
    se.prio = se.effective_prio()
    return se


def ticks_until_resched(rig):
    return next(count for count in range(1, 1000) if rig.tick(1))


@pytest.mark.parametrize(("nice", "length"), [(-20, 800), (-1, 420), (0, 100), (10, 50), (19, 5)])
def test_nice_decides_the_slice(nice, length):
    assert Rig("o1").add(nice=nice).time_slice == length


def test_a_slice_is_at_least_a_tick():
    assert Rig("o1", hz=100).add(nice=19).time_slice == 1


def test_hogs_at_nice_0_and_10_alternate_100_and_50_ms():
    result = run(hog("zero"), hog("ten", nice=10), sched="o1", duration=450)
    assert result.spans("zero") == [(0, 100), (150, 250), (300, 400)]
    assert result.spans("ten") == [(100, 150), (250, 300), (400, 450)]


@pytest.mark.parametrize(
    ("nice", "sleep_avg", "prio"),
    [(0, 0, 125), (0, 99, 125), (0, 100, 124), (0, 1000, 115), (-20, 1000, 100), (19, 0, 139)],
)
def test_the_bonus_is_worth_five_levels_either_way(nice, sleep_avg, prio):
    assert with_sleep_avg(Rig("o1"), sleep_avg, nice=nice).prio == prio


@pytest.mark.parametrize(("nice", "least"), [(0, 700), (3, 700), (4, 800), (-10, 400), (12, 1000)])
def test_nice_0_is_interactive_from_700_ms(nice, least):
    rig = Rig("o1")
    assert with_sleep_avg(rig, least, nice=nice).is_interactive()
    assert not with_sleep_avg(rig, least - 1, nice=nice).is_interactive()


@pytest.mark.parametrize(
    ("before", "slept", "state", "policy", "after"),
    [
        (100, 250, State.SLEEPING, "other", 350),
        (500, 799, State.SLEEPING, "other", 1000),
        (500, 800, State.SLEEPING, "other", 799),  # one long sleep lifts it just to the ceiling
        (799, 800, State.SLEEPING, "other", 1000),
        (100, 250, State.BLOCKED, "other", 350),
        (700, 250, State.BLOCKED, "other", 799),
        (900, 250, State.BLOCKED, "other", 900),
        (100, 250, State.SLEEPING, "batch", 100),
    ],
)
def test_sleep_adds_to_sleep_avg(before, slept, state, policy, after):
    rig = Rig("o1")
    se = rig.wake(with_sleep_avg(rig, before, policy=policy))
    rig.schedule()
    rig.sleep(state=state)
    rig.elapse(slept)
    assert rig.wake(se).sleep_avg == ms(after)


@pytest.mark.parametrize(
    ("before", "ran", "after"), [(800, 80, 790), (50, 20, 30), (50, 80, 0), (1000, 5000, 900)]
)
def test_running_takes_it_away_more_slowly_the_higher_the_bonus(before, ran, after):
    rig = Rig("o1")
    se = rig.wake(with_sleep_avg(rig, before))
    rig.schedule()
    rig.elapse(ran)
    rig.sleep()
    assert se.sleep_avg == ms(after)


@pytest.mark.parametrize(
    ("context", "disk", "credited", "prio"),
    [(Context.HARDIRQ, False, 200, 123), (Context.TASK, False, 60, 125), (Context.HARDIRQ, True, 0, 125)],
)
def test_the_wait_for_the_cpu_counts_as_sleep(context, disk, credited, prio):
    rig = Rig("o1")
    rig.start()
    se = rig.add()
    se.waits_for_disk = disk
    rig.wake(se, context=context)
    rig.elapse(200)
    assert rig.sleep() is se
    assert (se.sleep_avg, se.prio) == (ms(credited), prio)
    assert rig.schedule() is se
    assert se.sleep_avg == ms(credited)


@pytest.mark.parametrize(("sleep_avg", "preempts"), [(99, False), (100, True)])
def test_only_a_better_priority_preempts(sleep_avg, preempts):
    rig = Rig("o1")
    rig.start()
    woken = rig.wake(with_sleep_avg(rig, sleep_avg))
    assert rig.need_resched() == preempts
    words = "its dynamic priority is no better than the running task's; it shares the CPU with 1 task"
    assert rig.reasons(woken) == [words] * (not preempts)


def interactive_beside_an_expired_hog(rig, hog_nice=0):
    hog = rig.start(nice=hog_nice)
    lively = with_sleep_avg(rig, 1000)
    hog.time_slice = lively.time_slice = 1
    rig.tick(1)
    rig.wake(lively)
    assert rig.schedule() is lively
    return lively


@pytest.mark.parametrize(
    ("hog_nice", "waited", "starves"), [(0, 2000, False), (0, 2001, True), (-1, 1, True)]
)
def test_an_interactive_task_stays_active_unless_the_expired_starve(hog_nice, waited, starves):
    rig = Rig("o1")
    lively = interactive_beside_an_expired_hog(rig, hog_nice)
    assert rig.tick(waited)
    assert (lively.array is rig.fair.queues[0].expired, lively.time_slice) == (starves, 100)


@pytest.mark.parametrize(("tasks", "words"), [(2, "it waits in the expired array"), (1, "")])
def test_a_task_that_expires_is_told_what_it_waits_for(tasks, words):
    rig = Rig("o1")
    rig.start(tasks)
    spent = rig.running()
    assert ticks_until_resched(rig) == 100
    assert rig.tick(1)  # and again, until it has left the CPU
    rig.schedule()
    assert [words in it for it in rig.reasons(spent)] == [True] * (tasks - 1)


def test_the_swap_forgets_the_starvation():
    rig = Rig("o1")
    interactive_beside_an_expired_hog(rig, hog_nice=-1)
    rig.sleep()
    queue = rig.fair.queues[0]
    assert (queue.first_expiry, queue.best_expired_prio) == (None, 140)


@pytest.mark.parametrize(
    ("sleep_avg", "cpus", "turn"),
    [(1000, 1, 10), (900, 1, 10), (800, 1, 20), (700, 1, 40), (700, 2, 100), (900, 2, 20), (699, 1, 100)],
)
def test_interactive_equals_take_turns_within_a_slice(sleep_avg, cpus, turn):
    rig = Rig("o1", cpus=cpus)
    _, second = (rig.wake(with_sleep_avg(rig, sleep_avg)) for _ in range(2))
    rig.schedule()
    assert ticks_until_resched(rig) == turn
    assert rig.schedule() is second


def test_a_fork_splits_the_slice_and_the_child_has_nearly_the_bonus():
    rig = Rig("o1")
    parent = rig.wake(with_sleep_avg(rig, 1000))
    rig.schedule()
    rig.tick(1)
    child = rig.fork(parent)
    assert (parent.time_slice, child.time_slice, child.sleep_avg, child.prio) == (49, 50, ms(900), 116)
    parent.time_slice = 1
    assert (rig.fork(parent).time_slice, parent.time_slice) == (1, 1)


def test_a_yield_goes_behind_even_the_nicest():
    rig = Rig("o1")
    polite, nicest = rig.start(), rig.wake(rig.add(nice=19))
    rig.fair.yield_task(polite.task)
    assert rig.schedule() is nicest


def test_a_new_nice_level_counts_at_once():
    rig = Rig("o1")
    _, waiting = rig.start(2)
    rig.change(waiting, nice=-5)
    assert (waiting.prio, rig.need_resched(), rig.fair.weighted_cpuload(0)) == (120, True, 1024 + 3121)


def test_the_balancer_takes_expired_tasks_first_and_they_stay_expired():
    rig = Rig("o1", cpus=2)
    spent, second, third = rig.start(3)
    rig.start(cpu=1, nice=19)
    ticks_until_resched(rig)
    rig.schedule()
    assert list(rig.fair.movable_tasks(0)) == [spent.task, third.task, second.task]
    rig.fair.migrate(spent.task, 1)
    assert (spent.array is rig.fair.queues[1].expired, rig.need_resched(1)) == (True, False)


def test_hogs_are_spread_over_the_cpus():
    result = run(*hogs(4, first_cpu=0), sched="o1", cpus=2, hz=250)
    assert sorted(result.cpus_of(f"hog-{n}")[-1] for n in range(4)) == [0, 0, 1, 1]


def test_a_sleeper_is_served_at_once_beside_a_hog_and_real_time_tasks_are_never_throttled():
    editor = task("editor", Loop((Sleep(ms(150)), Run(ms(1)))))
    assert max(run(editor, hog("build"), sched="o1").latencies["editor"]) == 0
    assert run(hog("spin", fifo=1), hog("build"), sched="o1", duration=1500).cpu_time("build") == 0


def test_the_constants_can_be_set():
    rig = Rig("o1", sysctl={"def_timeslice_ms": 20, "max_sleep_avg_ms": 100})
    se = with_sleep_avg(rig, 70)
    assert (se.time_slice, se.prio) == (20, 118)


def test_policies_that_came_later_are_warned_of():
    warnings = run(hog("a", policy="idle"), sched="o1", duration=1).trace.warnings
    assert warnings == ["o1 has no SCHED_IDLE, so such tasks ran as SCHED_OTHER"]
