from fractions import Fraction
from random import Random

import pytest

from pykern.base.errors import PykernError
from pykern.theory.pieces import RECLAIMING
from pykern.trace.events import Kind
from pykern.workload.program import Distribution, Loop, Run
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


@pytest.mark.parametrize("reservation", ["hard", "soft"])
@pytest.mark.parametrize("scheme", RECLAIMING)
@pytest.mark.parametrize("seed", range(8))
def test_no_overrunning_task_makes_another_server_miss(seed, scheme, reservation):
    random, tasks = Random(seed), []
    for n, (budget, period) in enumerate(random_set(seed, random.choice([1, Fraction(9, 10)]))):
        work = Distribution("uniform", ms(budget) // 3, ms(budget) * (3 if n % 2 else 1))
        work = work if random.random() < 0.7 else work.high
        name = f"{'greedy' if n % 2 else 'honest'}-{n}"
        tasks.append(
            task(name, Loop((Run(work), every(period))), reserve=(budget, period), at=random.randint(0, 9))
        )
    result = run(*tasks, reclaim=scheme, reservation=reservation, duration=600)
    assert [name for name in result.names if name.startswith("honest") and result.missed(name)] == []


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
