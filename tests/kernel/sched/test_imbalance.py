"""The sums of CFS's balancer, on queues that stand still. Each CPU is given as its tasks' weights."""

from types import SimpleNamespace

import pytest

from pykern.kernel.machine import Machine
from pykern.kernel.sched.cfs.domains import domains_of, interval_jiffies, longest_balance_interval
from pykern.kernel.sched.cfs.imbalance import Idleness, Survey, find_busiest_group
from pykern.kernel.sched.cfs.load import Loads
from pykern.kernel.sched.cfs.placement import Placement
from pykern.kernel.sched.cfs.weights import WEIGHTS
from pykern.kernel.topology import Topology
from pykern.workload.workload import Workload
from tests.kernel.helpers import ms, task
from tests.kernel.sched.fair.support import make_kernel

T = 1024  # a task at nice 0


def config(**options):
    return Machine(**options).resolve(Workload(()))


def loads_of(*cpus, history=None, **options):
    kernel = make_kernel(Workload(()), Machine(cpus=len(cpus), **options))
    for rq, weights in zip(kernel.rqs, cpus, strict=True):
        rq.nr_running = rq.nr_queued = len(weights)
    return Loads(kernel, [SimpleNamespace(load=sum(it), cpu_load=history or (sum(it),) * 2) for it in cpus])


def pull(loads, idleness=Idleness.BUSY, excluded=()):
    """The first CPU of the group that CPU 0 would pull from in its widest domain, and the load."""
    domain = domains_of(loads.kernel.config.topology, 0, 0)[-1]
    survey = Survey(loads, domain.span, len(domain.own_group), 0, excluded)
    this = loads.group_stats(domain.own_group, 0, local=True)
    found = find_busiest_group(loads, survey, this, idleness, domain.level.imbalance_pct)
    return found and (found[0].cpus[0], found[1])


@pytest.mark.parametrize(
    ("cpus", "expected"),
    [
        (([T], [T, T, T]), (1, T)),  # both come to the average of 2 T
        (([T], [T] * 7), (1, 3 * T)),
        (([T], [T, T]), (1, T)),  # half a task is due, and the gap is a whole one
        (([T, T], [T, T, 512]), None),  # 125 % exactly
        (([T, T], [T, T, 513]), (1, 256)),  # above it, but no task of 853 is worth moving
        (([335] * 4, [T, T]), (1, T)),  # 354 is due, but their tasks are heavier than ours
        (([T], [88761]), None),  # a task alone cannot be spread
        (([3121], [T, T, T]), None),
        (([T], [T] * 3, [T] * 5), (2, 2 * T)),  # the heaviest, down to the average of 3 T
        (([T] * 3, [T] * 4, [T], [T]), None),  # we are above the average ourselves
        (([T], [9548] * 3), (1, 9548)),  # two spare tasks count as 2 T, which is less than one of these
        (([T], [T] * 4, [T] * 4, [T] * 3), (1, T)),  # it has only T above the average, though we lack 2 T
    ],
)
def test_what_a_busy_cpu_pulls(cpus, expected):
    assert pull(loads_of(*cpus)) == expected


def test_a_cpu_whose_tasks_are_all_pinned_is_left_out_of_the_average():
    assert pull(loads_of([T], [T] * 9, [T] * 5), excluded={1}) == (2, 2 * T)


@pytest.mark.parametrize(
    ("idleness", "expected"), [(Idleness.IDLE, None), (Idleness.NEWLY_IDLE, (2, T)), (Idleness.BUSY, None)]
)
def test_only_a_newly_idle_cpu_looks_past_its_groups_load(idleness, expected):
    assert pull(loads_of([], [9548], [T, T], [T], topology="2x2x1"), idleness) == expected


def test_an_idle_package_takes_from_one_with_more_tasks_than_cpus():
    assert pull(loads_of([], [T], [T, T], [T], topology="2x2x1"), Idleness.IDLE) == (2, T)


@pytest.mark.parametrize(
    ("group", "lopsided"),
    [(([T, T], []), True), (([T, T], [T]), False), (([15, 15, 15], [15]), True), (([T] * 3, [3121]), False)],
)
def test_a_group_is_lopsided_when_its_cpus_differ_by_two_tasks_and_a_tasks_load(group, lopsided):
    assert loads_of(*group).group_stats(range(2), 0, local=False).lopsided is lopsided


def test_a_groups_sums():
    stats = loads_of([T, 335], [], [820], [], topology="1x2x2").group_stats(range(4), 0, local=False)
    assert (stats.power, stats.load, stats.nr_running, stats.idle_cpus) == (4 * 589, 2179, 3, 2)
    assert (stats.avg_load, stats.load_per_task) == (2179 * 1024 // 2356, 726)


@pytest.mark.parametrize(
    ("index", "features", "source", "target"),
    [(0, "LB_BIAS", T, T), (1, "LB_BIAS", 500, T), (2, "LB_BIAS", T, 3000), (1, "NO_LB_BIAS", T, T)],
)
def test_history_errs_against_moving(index, features, source, target):
    loads = loads_of([T], history=(500, 3000), sysctl={"sched_features": features})
    assert (loads.cpu_load(0, index, local=False), loads.cpu_load(0, index, local=True)) == (source, target)
    assert loads.source_loads(range(1), index) == [source]


@pytest.mark.parametrize(
    ("topology", "power", "tasks"),
    [
        ("1x4x1", 511, 0),
        ("1x4x1", 512, 1),
        ("1x4x1", 1535, 1),
        ("1x4x1", 1536, 2),
        ("1x1x4", 266, 0),
        ("1x1x4", 267, 1),
    ],
)
def test_capacity_is_power_in_whole_tasks(topology, power, tasks):
    """Four threads have 294 each, and 29/32 of that is 266.4."""
    assert loads_of([], [], [], [], topology=topology).capacity(power) == tasks


@pytest.mark.parametrize(
    ("looks", "power"),
    [
        ([(250, 100)], 887),  # 100 of 500 + 250 ms
        ([(250, 100), (1000, 100)], 972),  # halved twice: 25 of 500
        ([(750, 300)], 750),  # 200 in the first period, halved, and 100 since: 200 of 750
        ([(750, 300), (900, 350)], 739),  # 250 of 900
        ([(1250, 500)], 682),  # 200 twice, as 50 and 100, and 100 since: 250 of 750
        ([(100, 700)], 1),
    ],
)
def test_real_time_work_takes_power_and_is_forgotten_by_halves(looks, power):
    loads = loads_of([])
    for now, real_time in looks:
        loads.kernel.now, loads.kernel.rqs[0].pressure = ms(now), ms(real_time)
        loads.update_cpu_power(0)
    assert loads.power == [power]


@pytest.mark.parametrize(
    ("hz", "cpus", "interval", "jiffies"),
    [(250, 2, 1, 1), (300, 2, 4, 2), (250, 2, 64, 16), (250, 2, 256, 50), (1000, 4, 512, 400), (1, 2, 4, 1)],
)
def test_an_interval_is_rounded_up_to_jiffies_and_capped_at_100_ms_a_cpu(hz, cpus, interval, jiffies):
    assert interval_jiffies(hz, cpus, interval) == jiffies


def test_a_busy_cpu_at_rest_balances_every_256_ms():
    assert longest_balance_interval(config(cpus=8)) == ms(256)


def test_domains_nest_from_threads_to_packages():
    def described(domain):
        level = domain.level
        settings = level.max_interval_ms, level.imbalance_pct, level.placement_pct, level.cache_nice_tries
        return [it.start for it in domain.groups()], (*settings, level.busy_index, level.idle_index)

    assert [described(it) for it in domains_of(Topology(2, 3, 2), 9, 0)] == [
        ([9, 8], (2, 110, 105, 0, 0, 0)),
        ([8, 10, 6], (4, 125, 112, 1, 2, 0)),
        ([6, 0], (4, 125, 112, 1, 2, 1)),
    ]


@pytest.mark.parametrize(
    ("here", "there", "sync", "comes"),
    [
        ([], [T], False, True),
        ([T], [], True, True),  # the waker is about to sleep
        ([T], [1829], False, True),  # 2 T is within 112 % of this
        ([T], [1828], False, False),
        ([9548, 15], [110], True, True),  # together they have less than one of our average tasks
        ([9548, 15], [], True, False),
        ([272, 18], [127], True, True),  # 145 against 145
        ([272, 18], [128], True, False),
    ],
)
def test_when_a_woken_task_comes_to_its_wakers_cpu(here, there, sync, comes):
    loads = loads_of(here, there)
    woken = loads.kernel.create_task(task("woken"), iter(()), 1)
    if sync:
        waker = loads.kernel.create_task(task("waker", nice=WEIGHTS.index(here[0]) - 20), iter(()), 0)
        loads.kernel.rqs[0].curr_id = waker.id
    (domain,) = domains_of(Topology(1, 2, 1), 0, 0)
    assert Placement(loads, []).wake_affine(domain, woken, 0, 1, sync) is comes


def test_an_idle_cpu_leaves_a_group_that_has_a_cpu_for_each_task():
    """A busy CPU goes by load alone, and takes 2,025, which is half the difference."""
    loads = loads_of([], [15], [15], [15], [T], [T], [T], [T], topology="2x1x4")
    assert (pull(loads, Idleness.BUSY), pull(loads, Idleness.IDLE)) == ((4, pytest.approx(2025, abs=2)), None)


def test_a_newly_idle_cpu_whose_group_is_full_goes_by_load():
    loads = loads_of([], [9548, 9548], [T, T], [T], topology="2x2x1")
    assert pull(loads, Idleness.NEWLY_IDLE) is None


def test_tasks_no_heavier_than_ours_need_a_gap_of_a_whole_task():
    """Their recent load was 1,800: the gap is 776, so only half of it is due."""
    loads = loads_of([T], [T, T])
    loads.cfs_rqs[1].cpu_load = (1800, 1800)
    survey, this = Survey(loads, range(2), 1, 2), loads.group_stats(range(1), 2, local=True)
    assert find_busiest_group(loads, survey, this, Idleness.BUSY, 125)[1] == 388
