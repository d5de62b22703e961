from fractions import Fraction
from itertools import product
from random import Random

import pytest

from pykern.base.errors import PykernError
from pykern.theory.pieces import RECLAIMING
from pykern.trace.events import Kind
from pykern.workload.program import (
    Distribution,
    Loop,
    Policy,
    Reservation,
    Run,
    Scheduling,
    SetScheduling,
    Sleep,
    Timer,
    TimerMode,
)
from tests.kernel.helpers import every, hog, ms, periodic, run, task
from tests.kernel.sched.textbook.test_rules import random_set

JOB = Run(ms(4)), every(8)
# The first task's third job belongs to the period from 16 to 24, but arrives at 18.
JITTERY = (
    task("first", *JOB, Run(ms(4)), every(10), Run(ms(4)), every(6), Loop(JOB), reserve=(4, 8)),
    periodic("second", 3, 6, reserve=(3, 6)),
)


def test_plain_edf_misses_a_deadline_at_24():
    result = run(*JITTERY, sched="edf", duration=26)
    assert result.missed("first") + result.missed("second") == [24]


@pytest.mark.parametrize("reservation", ["hard", "soft"])
def test_cbs_gives_the_late_job_the_deadline_26_and_spares_the_other_task(reservation):
    result = run(*JITTERY, reservation=reservation, duration=240)
    fresh = result.events(Kind.SERVER, "first")
    assert fresh["value"][fresh["time"] == ms(18)].tolist() == [ms(26)]
    assert result.missed("second") == []


@pytest.mark.parametrize("sched", ["cfs", "bfs"])
def test_a_hard_reservation_beats_real_time_tasks_and_is_then_throttled(sched):
    result = run(hog("reserved", reserve=(2, 10)), hog("rt", fifo=99), sched=sched, duration=30)
    assert result.spans("reserved") == [(0, 2), (10, 12), (20, 22)]


def test_a_soft_reservation_runs_on_with_a_later_deadline():
    result = run(hog("reserved", reserve=(2, 10)), reservation="soft", duration=5)
    assert result.spans("reserved") == [(0, 5)]
    assert result.events(Kind.SERVER)["value"].tolist() == [ms(10), ms(20), ms(30)]


def test_the_kernels_own_work_is_not_charged_to_a_budget():
    result = run(
        periodic("exact", 4, 10, reserve=(4, 10)), hog("hog"), costs={"all": "20us"}, reservation="hard"
    )
    assert result.missed("exact") == []


def test_servers_spread_over_cpus():
    result = run(*(periodic(f"t{n}", 6, 10, reserve=(6, 10)) for n in range(2)), cpus=2)
    assert set(result.responses("t0") + result.responses("t1")) == {6}


def test_admission_control_says_why_it_refuses():
    with pytest.raises(PykernError, match=r"refuses 'b'.* 50\.0% of a CPU.* already hold 60\.0% of the 100%"):
        run(hog("a", reserve=(6, 10)), hog("b", reserve=(5, 10)))


@pytest.mark.parametrize("scheme", RECLAIMING[1:])
def test_reclaiming_refuses_several_cpus(scheme):
    with pytest.raises(PykernError, match="one CPU only"):
        run(hog("a", reserve=(1, 10)), cpus=2, reclaim=scheme)


def greedy(random, name, budget, period):
    """It overruns, comes early, sleeps within a job, changes its parameters or leaves."""
    work, gap = (
        Distribution("uniform", ms(budget) // 5, ms(budget) * 3),
        Distribution("uniform", 0, ms(period)),
    )
    same, smaller = (
        SetScheduling(
            Scheduling(Policy.DEADLINE, reservation=Reservation(ms(budget) // part, ms(period), ms(period)))
        )
        for part in (1, 2)
    )
    steps = random.choice(
        [
            (Run(work), every(period)),
            (Run(ms(budget) // 4), Timer(gap, TimerMode.ABSOLUTE)),
            (Run(ms(budget) // 3), Sleep(gap), Run(work), every(period)),
            (Run(work), smaller, Run(work), same),
        ]
    )
    rounds = random.choice([None, None, 3])
    return task(name, Loop(steps, rounds), reserve=(budget, period), at=random.randint(0, 9))


def honest(random, name, budget, period):
    work = random.choice([ms(budget), Distribution("uniform", ms(budget) // 3, ms(budget))])
    return task(name, Loop((Run(work), every(period))), reserve=(budget, period), at=random.randint(0, 9))


def harmed(seed, **machine):
    random, tasks = Random(seed), []
    for n, (budget, period) in enumerate(random_set(seed, random.choice([1, Fraction(9, 10)]))):
        kind = greedy if n % 2 == seed % 2 else honest
        tasks.append(kind(random, f"{kind.__name__}-{n}", budget, period))
    result = run(*tasks, *[hog("normal")] * (seed % 3 == 0), duration=300, **machine)
    return [name for name in result.names if name.startswith("honest") and result.missed(name)]


@pytest.mark.parametrize(
    ("reservation", "scheme"),
    [*product(("hard", "soft"), RECLAIMING), ("background", "none"), ("abort", "none")],
)
def test_no_reservation_harms_another(scheme, reservation):
    assert [harmed(seed, reclaim=scheme, reservation=reservation) for seed in range(4)] == [[]] * 4


def test_under_grub_a_server_that_asks_for_less_counts_as_before_until_its_next_budget():
    less = SetScheduling(Scheduling(Policy.DEADLINE, reservation=Reservation(ms(1), ms(10), ms(10))))
    result = run(task("t", Run(ms(1)), less, Run(ms(99)), reserve=(5, 10)), reclaim="grub", duration=21)
    assert result.times(Kind.SERVER) == [0, 10, 20]  # 5 at the rate 0.5, and then 1 at 0.1


@pytest.mark.parametrize(("reservation", "end"), [("background", 5), ("hard", 9)])
def test_a_spent_server_drops_to_the_background(reservation, end):
    job = task("job", Run(ms(3)), reserve=(1, 4), deadline=ms(20))
    result = run(job, periodic("other", 2, 4, reserve=(2, 4)), reservation=reservation, duration=12)
    assert (result.finishes("job"), result.missed("other")) == ([end], [])


def test_the_background_is_below_normal_tasks():
    result = run(hog("reserved", reserve=(2, 10)), hog("normal"), reservation="background", duration=100)
    assert 20 <= result.cpu_time("reserved") < 30


def test_a_further_mode_aborts_the_job():
    steps = Run(ms(3)), every(4), Run(ms(1)), every(4)
    result = run(task("t", Loop(steps), reserve=(1, 4)), reservation="abort", duration=15)
    assert (result.finishes("t"), result.cpu_time("t")) == ([5, 13], 4)


# The frugal task leaves 3 ms of its budget, and the needy one is 2 ms short.
FRUGAL, NEEDY = periodic("frugal", 1, 8, reserve=(4, 8)), periodic("needy", 4, 40, reserve=(2, 10))


def test_without_reclaiming_an_overrun_waits_for_the_next_period():
    assert run(FRUGAL, NEEDY).responses("needy")[0] == 12


@pytest.mark.parametrize("scheme", ["cash", "adjust", "advance"])
def test_leftovers_shorten_a_response(scheme):
    assert run(FRUGAL, NEEDY, reclaim=scheme).responses("needy")[0] == 5


def test_grub_stretches_a_budget_by_the_bandwidth_that_is_not_active():
    # Its budget drains at 0.7 up to the frugal server's zero-lag time, 1.4; then at 0.2, to 0.4 at 8.
    result = run(FRUGAL, hog("needy", reserve=(2, 10)), reclaim="grub", duration=10)
    assert result.spans("needy")[0] == (1, pytest.approx(8 + 0.4 / 0.7))
    assert run(FRUGAL, NEEDY, reclaim="grub").responses("needy")[0] == 5


def test_cash_keeps_a_leftover_for_a_server_that_comes_later_and_adjustment_does_not():
    late = periodic("needy", 4, 40, reserve=(2, 10), at=1.5)
    assert run(FRUGAL, late, reclaim="cash").responses("needy")[0] == 4
    assert run(FRUGAL, late, reclaim="adjust").responses("needy")[0] > 4


def test_advancing_deadlines_leaves_the_classes_below_their_time():
    assert run(NEEDY, hog("normal"), reclaim="advance").responses("needy")[0] == 12


def test_the_last_job_of_a_task_leaves_its_budget_too():
    last = task("last", Run(ms(1)), reserve=(4, 10), deadline=ms(10))
    needy, rival = (
        task(name, Run(ms(4)), reserve=(2, period), at=2, deadline=ms(20))
        for name, period in (("needy", 12), ("rival", 14))
    )
    assert run(last, needy, rival, reclaim="cash", reservation="soft").responses("needy") == [4]
    needy = task("needy", Run(ms(4)), reserve=(2, 12), deadline=ms(20))
    assert run(last, needy, reclaim="adjust").responses("needy") == [5]


def test_time_that_no_server_uses_drains_the_leftovers():
    late = periodic("needy", 4, 40, reserve=(2, 10), at=3)
    assert run(FRUGAL, late, reclaim="cash", duration=8).spans("needy") == [(3, 6)]


@pytest.mark.parametrize("gap", [1, 1.5])
def test_deadlines_advance_after_an_idle_spell_however_short(gap):
    busy = task("busy", Loop((Run(ms(1)), every(gap))), reserve=(1, 4), deadline=ms(40))
    rival = task("rival", Run(ms(9)), reserve=(9, 12), at=4 * gap)
    assert (
        run(busy, rival, reclaim="advance", reservation="soft", duration=8).responses("busy")[:5] == [1] * 5
    )


def test_the_idle_instant_may_lie_between_two_tasks_jobs():
    first = task("first", Run(ms(3)), every(4), Run(ms(1)), reserve=(1, 4), deadline=ms(40))
    second = task("second", Run(ms(6)), reserve=(6, 8), at=3)
    result = run(first, second, reclaim="advance", reservation="soft")
    assert result.responses("first") == [3, 1]  # due at 8, and not at 16


@pytest.mark.parametrize(
    ("tasks", "machine", "warning"),
    [
        (
            [periodic("a", 5, 10), periodic("b", 5.06, 10.1)],
            {"sched": "edf"},
            "the utilisation is 1.00099, above 1",
        ),
        (
            [periodic("a", 1.001, 1, deadline=ms(9))],
            {"sched": "edf", "cpus": 2},
            "the utilisation of 'a' is 1.001",
        ),
        (
            [periodic(n, 5.01, 10, cpus=[1], deadline=ms(20)) for n in "ab"],
            {"cpus": 2},
            "bound to CPU 1 is 1.002",
        ),
        (
            [periodic("a", 2.01, 10, reserve=(2, 10), deadline=ms(50))],
            {},
            "'a', 0.201, is above its reservation",
        ),
    ],
)
def test_an_overload_that_shows_no_miss_yet_gets_a_warning(tasks, machine, warning):
    (given,) = run(*tasks, duration=30, **machine).trace.warnings
    assert warning in given and "none did in the 30 ms emulated" in given


def test_a_utilisation_of_exactly_1_gets_none():
    assert not run(periodic("a", 1, 3), periodic("b", 4, 6), sched="edf", duration=30).trace.warnings
