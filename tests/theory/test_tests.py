"""The schedulability tests, on their worked examples."""

from fractions import Fraction as F
from itertools import product

import pytest

import pykern
from pykern.base.units import MS
from pykern.theory.cbs import miss_chance, response_bounds
from pykern.theory.demand import dbf
from pykern.theory.supply import HardServer, Slots
from pykern.workload.program import Distribution, Lock, Loop, Run, Section, Sleep, Take, Unlock
from pykern.workload.workload import Interrupt, LockProtocol, Workload
from tests.kernel.helpers import every, hog, ms, task
from tests.theory.helpers import jobs, models, periodic, play, table


def outcomes(result):
    return {it.test: it.passed for it in result.findings}


def responses(result):
    return [it.worst_response_ns and it.worst_response_ns / MS for it in result.tasks]


def working(result):
    return "\n".join(line for it in result.findings for line in it.working)


def locking(name, work, period, **sections):
    steps = [step for mutex, time in sections.items() for step in (Lock(mutex), Run(ms(time)), Unlock(mutex))]
    return task(name, Loop((*steps, Run(ms(work - sum(sections.values()))), every(period))))


def sharing(protocol, *tasks):
    return Workload(tasks, default_protocol=LockProtocol(protocol))


def test_edf_takes_a_utilisation_of_1_and_not_a_nanosecond_more():
    full, over = pykern.check(periodic((1, 3), (4, 6))), pykern.check(periodic((1, 3), (4.000001, 6)))
    assert (full.schedulable, full.utilisation, full.margin, over.schedulable) == (True, 1, 1, False)
    assert working(over) == "U = 1.0000002 > 1"


def test_a_set_fails_liu_and_layland_and_passes_with_a_product_of_exactly_2():
    result = pykern.check(periodic((3, 5), (1, 4)), sched="rm")
    assert outcomes(result) == {
        "Liu and Layland's bound": False,
        "hyperbolic bound": True,
        "response time": True,
    }
    assert "0.85 > 0.8284" in working(result) and "product(Ui + 1) = 2 <= 2" in working(result)


def test_response_times_are_1_3_10():
    result = pykern.check(periodic((1, 4), (2, 6), (3, 12)), sched="rm")
    assert (responses(result), result.margin) == ([1, 3, 10], 1.2)


@pytest.mark.parametrize("protocol", ["ceiling", "inherit"])
def test_with_blocking_of_2_2_0_they_are_3_6_10(protocol):
    tasks = locking("a", 1, 4, m=0.5), locking("b", 2, 6), locking("c", 3, 12, m=2)
    result = pykern.check(sharing(protocol, *tasks), sched="rm")
    assert (responses(result), result.schedulable) == ([3, 6, 10], True)
    assert outcomes(result)["utilisation with blocking"] is False
    assert "b: B = 2 ms; U1 + ... + Ui + B/T = 0.9167 > 0.8284" in working(result)
    assert pykern.check(sharing(protocol, *tasks), sched="edf").schedulable


@pytest.mark.parametrize(
    ("protocol", "low", "response"),
    [
        ("ceiling", [{"x": 2}, {"y": 3}], 2 + 3),
        ("inherit", [{"x": 2}, {"y": 3}], 2 + 5),
        ("inherit", [{"x": 2}, {"x": 3}], 2 + 3),  # one for each mutex
        ("inherit", [{"x": 2, "y": 3}], 2 + 3),  # one for each task
        ("inherit", [{"z": 2}, {"z": 3}], 2),  # its ceiling does not reach
    ],
)
def test_blocking_by_protocol(protocol, low, response):
    tasks = [
        locking("high", 2, 20, x=1, y=1),
        *(locking(f"low{n}", 5, 50 + n, **it) for n, it in enumerate(low)),
    ]
    assert responses(pykern.check(sharing(protocol, *tasks), sched="rm"))[0] == response


def test_under_inheritance_one_mutex_blocks_a_job_once_however_many_wait_for_it():
    def holding(time):
        return Lock("m"), Run(ms(time)), Unlock("m")

    high = task("high", Loop((*holding(0.5), *holding(0.5), every(20))), at=0.2)
    lower = (task(f"low{n}", Loop((*holding(3), every(50 + n))), at=0.1 - n / 10) for n in range(2))
    workload = sharing("inherit", high, *lower)
    assert responses(pykern.check(workload, sched="rm"))[0] == 4
    assert play(workload, "rm", 19).responses("high") == [3.8]


def test_a_later_job_can_be_the_worst_if_deadlines_are_long():
    assert responses(pykern.check(periodic((26, 70), (62, 100, 120)), sched="rm")) == [26, 118]  # Lehoczky's


def test_processor_demand():
    tight = periodic((2, 4, 2), (2, 6, 3))
    assert dbf(models(tight), 3 * MS) == 4 * MS
    assert (pykern.check(tight).schedulable, working(pykern.check(tight))) == (
        False,
        "dbf(3 ms) = 4 ms > 3 ms",
    )
    assert pykern.check(periodic((2, 4, 2), (2, 6, 4))).schedulable


@pytest.mark.parametrize("sched", ["edf", "dm"])
def test_with_offsets_a_failed_test_proves_nothing(sched):
    staggered = table("wcet,period,deadline,offset", (2, 4, 2, 0), (2, 4, 2, 2))
    assert (pykern.check(staggered, sched=sched).schedulable, play(staggered, sched, 20).misses()) == (
        None,
        0,
    )


def test_gfb():
    assert pykern.check(periodic(*[(1, 2)] * 3), cpus=2).margin == 1
    dhall = periodic((2, 10), (2, 10), (10, 11))
    assert (outcomes(pykern.check(dhall, cpus=2)), pykern.check(dhall, cpus=2).schedulable) == (
        {"GFB": False},
        None,
    )
    assert play(dhall, "edf", 13, cpus=2).ends()[-1] == 12
    assert pykern.check(dhall, cpus=2, partitioned=True).schedulable
    assert pykern.check(periodic(*[(3, 4)] * 3), cpus=2, sched="rm").schedulable is False


def test_without_preemption_the_longest_later_job_blocks():
    pair = periodic((1, 4), (3.5, 20))
    assert [pykern.check(pair, sched=it).schedulable for it in ("edf", "edf+np", "rm+np")] == [
        True,
        None,
        None,
    ]
    assert responses(pykern.check(periodic((1, 4), (3, 20)), sched="rm+np")) == [4, 4]


def test_listed_jobs_are_tested_exactly_with_their_precedence():
    rows = [(0, 2, 10, None), (0, 1, 4, "A"), (0, 2, 5, None)]
    assert pykern.check(jobs(*rows, more=",after")).schedulable
    assert pykern.check(jobs(*rows[:2], (0, 2, 4, None), more=",after")).schedulable is False


def test_skips_and_elastic_periods_are_tested_for_what_they_promise():
    skips = table("wcet,period,skip", (2, 3, 2), (2, 4, 2))
    assert [pykern.check(skips, sched=it).schedulable for it in ("edf", "edf+rto", "edf+bwp")] == [
        False,
        True,
        True,
    ]
    assert pykern.check(table("wcet,period,skip", (2, 3, 2), (3, 4, 2)), sched="edf+rto").schedulable is False
    for longest, fits in ((15, True), (14, False)):
        elastic = table("wcet,period,longest_period", (6, 10), (6, 10, longest))
        assert pykern.check(elastic, overload="elastic").schedulable is fits


def test_a_deferrable_server_can_strike_twice():
    tasks, params = periodic((2, 5)), {"server_budget": "2ms", "server_period": "4ms"}
    found = [pykern.check(tasks, aperiodic=it, params=params) for it in ("polling", "deferrable")]
    assert [(responses(it), it.schedulable) for it in found] == [([4], True), ([6], None)]


def test_the_supply_of_a_table():
    slots = Slots([(1, 2), (4, 6)], 6)
    assert (slots.alpha, slots.delta, [slots.sbf(n) for n in range(1, 7)]) == (F(1, 2), 2, [0, 0, 1, 1, 2, 3])


def test_the_supply_of_a_hard_server():
    server = HardServer(2, 5)
    assert (server.alpha, server.delta, server.sbf(8), server.alpha * (8 - server.delta)) == (
        F(2, 5),
        6,
        2,
        F(4, 5),
    )
    assert [server.sbf(n) for n in (6, 7, 11, 12)] == [0, 1, 2, 3]
    assert HardServer.for_interface(F(2, 5), 6) == server


@pytest.mark.parametrize("local", ["edf", "rm"])
def test_a_task_of_2_in_8_just_passes_on_a_server_of_2_in_5(local):
    result = pykern.check(table("wcet,period,share,cycle,local", (2, 8, 0.4, 5, local)), sched="partitions")
    assert (result.schedulable, result.margin) == (True, 1)


def test_cbs_bounds_the_responses_of_jobs_of_5_4_2():
    assert list(response_bounds([5, 4, 2], 2, 5, 10)) == [15, 15, 10]
    tasks = table("wcet,period,actual,dl-runtime,dl-period", (5, 10, "5 4 2", 2, 5))
    assert play(tasks, "cfs+hard", 30).responses("A") == [11, 11, 6]


def test_the_chance_of_a_miss_is_that_of_the_backlog_outgrowing_the_budget():
    # With a mean of half the service, the wait's tail is that of a D/M/1 queue: s = exp(-2(1 - s)) = 0.2032.
    exponential = Distribution("exponential", 0, 200 * MS, 2 * MS)
    assert miss_chance(exponential, 4 * MS, 10 * MS, 10 * MS, 10 * MS) == pytest.approx(0.2032, abs=0.005)
    assert miss_chance(Distribution("uniform", MS, 4 * MS), 2 * MS, 5 * MS, 10 * MS, 10 * MS) < 1e-6
    assert miss_chance(
        Distribution("uniform", 4 * MS, 9 * MS), 2 * MS, 5 * MS, 10 * MS, 10 * MS
    ) == pytest.approx(1)


def test_the_chance_of_a_miss_bounds_the_emulations_miss_rate():
    tasks = table("wcet,period,bcet,dl-runtime,dl-period", (5, 10, 1, 2, 5), (6, 10, None, 3, 5))
    result = pykern.check(tasks, sched="cfs+hard", costs={"all": 0})
    assert [it.schedulable for it in result.tasks] == [None, None]
    assert (
        0.1 < len(play(tasks, "cfs+hard", 3000).missed("A")) / 300 < result.tasks[0].miss_chance + 0.05 < 0.45
    )


def test_under_a_kernel_the_real_time_tasks_are_tested_with_their_overheads():
    tasks = table("wcet,period,policy,priority", (1, 4, "fifo", 9), (2, 6, "fifo", 5), (1, 8))
    result = pykern.check(tasks)
    # A's own wake-up and two switches take 4 us, two ticks take 10, and three others' wake-ups take 6.
    assert (responses(result), result.schedulable) == ([1.02, 3.047, None], None)
    assert [it.schedulable for it in result.tasks] == [True, True, None]


def test_real_time_throttling_takes_the_promise_away():
    busy = table("wcet,period,policy", (9.7, 10, "fifo"))
    assert pykern.check(busy).schedulable is None
    assert pykern.check(busy, sysctl={"sched_rt_runtime_us": -1}).schedulable


def test_a_reservation_must_hold_the_job_and_its_overheads():
    for runtime, fits in ((2, None), (2.1, True)):
        assert pykern.check(table("wcet,period,dl-runtime", (2, 10, runtime))).schedulable is fits


@pytest.mark.parametrize(
    ("workload", "options", "named"),
    [
        (Workload((task("t", Loop((Run(MS), Sleep(MS), every(9)))),)), {}, "t: it sleeps within a job"),
        (Workload((task("t", Loop((Take("s"), Run(MS), every(9)))),)), {}, "t: it waits for other tasks"),
        (Workload((*periodic((1, 9)).tasks, task("k", Run(MS, Section.IRQS_OFF)))), {}, "k: it has sections"),
        (Workload(periodic((1, 9)).tasks, interrupts=(Interrupt("eth0", MS),)), {}, "source eth0"),
        (Workload((hog("hog"),)), {}, "no task has jobs"),
        (Workload((hog("hog"), *periodic((1, 9)).tasks)), {"sched": "fp"}, "hog has no period"),
        (
            sharing("none", locking("a", 1, 4, m=1), locking("b", 1, 9, m=1)),
            {},
            "'m' has neither inheritance",
        ),
        (table("wcet,period,type", (1, 9, "aperiodic")), {}, "A has no least time between its jobs"),
        (table("wcet,period,requests", (1, 9, "1@5")), {}, "A: it asks for other periods"),
        (periodic((1, 9)), {"sched": "lifo"}, "there is no test for lifo"),
        (periodic((1, 9)), {"sched": "cfs"}, "promises nothing to the normal tasks A"),
        (periodic((1, 9)), {"feedback": "fc-edf"}, "promises nothing"),
        (periodic((1, 9)), {"cpus": 2, "speeds": "1,0.5"}, "not all at full speed"),
    ],
)
def test_what_cannot_be_analysed_is_named(workload, options, named):
    result = pykern.check(workload, **options)
    assert result.schedulable is None
    assert named in " ".join(result.to_dict()["not_analysed"])


def test_tasks_without_jobs_are_no_matter_below_the_others():
    for sched, background in product(
        ("edf", "rm"), (hog("hog"), task("sleeper", Loop((Run(MS), Sleep(MS)))))
    ):
        assert pykern.check(Workload((background, *periodic((1, 9)).tasks)), sched=sched).schedulable
