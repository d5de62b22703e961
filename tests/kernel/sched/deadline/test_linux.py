"""SCHED_DEADLINE by the rules of Linux 6.12's kernel/sched/deadline.c."""

import pytest

from pykern.base.errors import PykernError
from pykern.base.units import MS
from pykern.trace.events import Kind
from pykern.workload.program import Loop, Policy, Reservation, Run, Scheduling, SetScheduling, Sleep, Yield
from pykern.workload.workload import TaskSpec
from tests.kernel.helpers import every, hog, ms, periodic, run, task


def reserving(runtime, deadline, period):
    return Scheduling(Policy.DEADLINE, reservation=Reservation(ms(runtime), ms(deadline), ms(period)))


def constrained(*steps):
    return TaskSpec("t", "t", steps, reserving(4, 8, 100))


def deadlines(result, name="t"):
    return (result.events(Kind.SERVER, name)["value"] / MS).tolist()


def test_an_overrun_is_noticed_at_a_tick_and_owed():
    result = run(hog("t", reserve=(5, 20)), hz=250, duration=100)
    # It owes 3, then 1, then nothing; the fourth budget of 5 is again noticed after 8.
    assert result.spans("t") == [(0, 8), (20, 24), (40, 44), (60, 64), (80, 88)]


def test_the_textbooks_server_stops_it_at_once():
    assert run(hog("t", reserve=(5, 20)), hz=250, duration=30, reservation="hard").spans("t") == [
        (0, 5),
        (20, 25),
    ]


def test_a_debt_of_several_budgets_moves_the_deadline_as_many_periods():
    assert deadlines(run(hog("t", reserve=(1, 20)), hz=250, duration=21)) == [20, 100]


def test_an_overrun_is_noticed_at_a_switch_too():
    result = run(
        hog("t", reserve=(1, 20)), task("other", Run(ms(1)), reserve=(1, 5), at=2), hz=100, duration=15
    )
    assert result.spans("t") == [(0, 2)]


def test_a_job_that_ends_before_the_tick_owes_its_overrun_and_is_throttled_asleep():
    result = run(task("t", Run(ms(3)), Sleep(ms(2)), Run(ms(9)), reserve=(2, 20)), hz=200, duration=30)
    assert (result.spans("t"), deadlines(result)) == ([(0, 3), (20, 25)], [20, 40])


def test_interrupts_and_ticks_are_charged_to_the_budget():
    result = run(hog("t", reserve=(4, 10)), costs={"tick": "100us"}, duration=100)
    assert result.cpu_time("t") == pytest.approx(40, abs=1.01)
    assert (
        run(hog("t", reserve=(4, 10)), costs={"tick": "100us"}, duration=100, reservation="hard").cpu_time(
            "t"
        )
        > 44
    )


def test_a_slow_cpu_drains_a_budget_slowly():
    assert run(hog("t", reserve=(2, 10), cpus=[1]), cpus=2, speeds="1,0.5", duration=10).spans("t") == [
        (0, 4)
    ]


@pytest.mark.parametrize(("sleep", "expected"), [(3, [10]), (4, [10, 16])])
def test_a_waking_server_keeps_its_deadline_unless_that_would_exceed_its_share(sleep, expected):
    steps = Run(ms(2)), Sleep(ms(sleep)), Run(ms(1))
    assert deadlines(run(task("t", *steps, reserve=(4, 10)))) == expected


@pytest.mark.parametrize("reservation", ["linux", "hard"])
def test_with_a_short_deadline_it_keeps_the_deadline_and_its_budget_is_trimmed(reservation):
    result = run(constrained(Run(ms(1)), Sleep(ms(3)), Run(ms(9))), reservation=reservation, duration=99)
    assert (result.spans("t"), deadlines(result)) == ([(0, 1), (4, 6)], [8])  # half of the 4 that are left


def test_one_that_wakes_past_its_short_deadline_waits_for_the_next_period():
    result = run(constrained(Run(ms(1)), Sleep(ms(9)), Run(ms(1))))
    assert (result.spans("t"), deadlines(result)[:2]) == ([(0, 1), (100, 101)], [8, 108])


@pytest.mark.parametrize("reservation", ["linux", "hard"])
def test_new_parameters_leave_the_budget_and_the_deadline_alone(reservation):
    steps = Run(ms(1)), SetScheduling(reserving(5, 20, 20)), Run(ms(99))
    result = run(task("t", *steps, reserve=(2, 10)), reservation=reservation, duration=29)
    assert (result.spans("t"), deadlines(result)) == ([(0, 2), (10, 15)], [10, 30])


def test_leaving_the_policy_and_coming_back_buys_no_budget():
    steps = Run(ms(1)), SetScheduling(Scheduling()), SetScheduling(reserving(2, 10, 10))
    assert run(task("t", Loop(steps), reserve=(2, 10)), duration=100).cpu_time("t") == 20


def test_a_yield_gives_up_the_budget_until_the_next_period():
    assert run(task("t", Loop((Run(ms(1)), Yield())), reserve=(5, 10)), duration=15).spans("t") == [
        (0, 1),
        (10, 11),
    ]


def test_a_task_is_admitted_when_it_starts_and_holds_its_bandwidth_until_its_zero_lag_time():
    first = task("first", Run(ms(3)), reserve=(6, 10))
    assert run(first, hog("second", reserve=(6, 10), at=5.1), duration=9).spans("second") == [(5.1, 9)]
    with pytest.raises(PykernError, match=r"refuses 'second' at 4\.9 ms"):
        run(first, hog("second", reserve=(6, 10), at=4.9))


def test_a_task_is_refused_when_it_asks_for_more():
    greedy = task("greedy", Run(ms(1)), SetScheduling(reserving(5, 10, 10)), Run(ms(1)), reserve=(3, 10))
    run(greedy, periodic("other", 1, 10, reserve=(4, 10)), duration=20)
    with pytest.raises(PykernError, match="refuses 'greedy' at 1 ms"):
        run(greedy, periodic("other", 1, 10, reserve=(6, 10)), duration=20)


def test_the_cpus_that_a_task_is_bound_to_must_have_room():
    bound = [hog(name, reserve=(6, 10), cpus=[0]) for name in "ab"]
    run(bound[0], hog("free", reserve=(6, 10)), cpus=2, duration=1)
    with pytest.raises(PykernError, match=r"hold 60\.0% of the 100%"):
        run(*bound, cpus=2, duration=1)


def test_kernels_that_have_it_admit_95_percent_and_the_others_warn():
    assert not run(hog("t", reserve=(9.5, 10)), sched="eevdf", duration=1).trace.warnings
    with pytest.raises(PykernError, match="of the 95%"):
        run(hog("t", reserve=(9.6, 10)), sched="eevdf", duration=1)
    run(hog("t", reserve=(9.6, 10)), sched="eevdf", duration=1, sysctl={"sched_rt_runtime_us": -1})
    assert "more than 95%" in run(hog("t", reserve=(9.6, 10)), duration=1).trace.warnings[0]


def test_a_task_wakes_where_it_last_ran_and_the_loser_moves_on():
    late, early = (
        hog("late", reserve=(8, 20), first_cpu=0),
        task("early", Run(ms(1)), reserve=(2, 5), at=1, first_cpu=0),
    )
    result = run(late, early, cpus=2, duration=5)
    assert (result.cpus_of("early"), result.cpus_of("late")) == ([0], [0, 1])
    assert run(late, early, cpus=2, duration=5, reservation="hard").cpus_of("early") == [1]


def test_a_replenished_task_is_pushed_to_another_cpu():
    assert run(hog("t", reserve=(2, 10)), cpus=2, duration=30).cpus_of("t") == [0, 1, 0]


@pytest.mark.parametrize(("period", "cpus"), [(30, [0, 1]), (15, [0, 0])])
def test_it_displaces_a_later_deadline_there_but_not_an_earlier_one(period, cpus):
    other = task("other", Run(ms(12)), every(period), reserve=(13, period), first_cpu=1)
    assert run(hog("t", reserve=(2, 10)), other, cpus=2, duration=12).cpus_of("t") == cpus


def test_a_real_time_task_is_pulled_from_behind_a_deadline_task():
    tasks = (
        task("long", Run(ms(8)), reserve=(9, 20), cpus=[0]),
        task("short", Run(ms(2)), reserve=(3, 20), cpus=[1]),
    )
    assert run(*tasks, task("rt", Run(ms(1)), fifo=5, at=1, first_cpu=0), cpus=2).spans("rt") == [(2, 3)]
