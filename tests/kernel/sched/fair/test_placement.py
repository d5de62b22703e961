"""Where a woken or forked task goes."""

import pytest

from pykern.runqueue.protocol import WAKE_FORK, WAKE_SYNC
from tests.kernel.sched.fair.support import Rig, set_averages


def machine(busy, cpus=4, features=None, **options):
    rig = Rig("cfs-6.1", cpus=cpus, sysctl={"sched_features": features} if features else {}, **options)
    for cpu in busy:
        rig.start(cpu=cpu)
    return rig


def place(rig, prev, waker, flags=0, load=0, util=0, recent=None, **options):
    se = rig.add(prev, **options)
    set_averages(se.avg, load=load, util=util)
    se.recent_used_cpu = prev if recent is None else recent
    return rig.fair.select_task_rq(se.task, waker, flags)


def loaded(rig, *loads):
    for cpu, load in zip(rig.cpus, loads, strict=False):
        cpu.root.avg.load = load
    return rig


@pytest.mark.parametrize(
    ("busy", "flags", "chosen"),
    [
        ([], 0, 2),  # both idle: its own cache
        ([2], 0, 0),  # an interrupt on an idle CPU: there
        ([0], 0, 2),
        ([0], WAKE_SYNC, 2),  # the waker's CPU is the target, but an idle last CPU beats a busy target
        ([0, 1, 2, 3], WAKE_SYNC, 0),
        ([0, 1, 2, 3], 0, 2),
        ([0, 0, 1, 2, 3], WAKE_SYNC, 2),  # the waker has company
    ],
)
def test_wake_affine_looks_first_for_a_cpu_that_is_or_will_be_idle(busy, flags, chosen):
    assert place(loaded(machine(busy), 2000, 0, 1000), prev=2, waker=0, flags=flags) == chosen


@pytest.mark.parametrize(
    ("features", "this_load", "chosen"),
    [(None, 979, 0), (None, 981, 1), ("NO_WA_BIAS", 899, 0), ("NO_WA_BIAS", 900, 1), ("NO_WA_WEIGHT", 0, 1)],
)
def test_then_at_load_with_the_task_moved_and_8_percent_in_favour(features, this_load, chosen):
    rig = loaded(machine([0, 1], 2, features), this_load, 1100)
    assert place(rig, prev=1, waker=0, load=100) == chosen


@pytest.mark.parametrize(("this_load", "chosen"), [(1579, 0), (1582, 1)])
def test_a_sync_waker_is_left_out_of_the_load(this_load, chosen):
    rig = loaded(machine([0, 0, 1], 2), this_load, 1000)
    rig.cpus[0].running.avg.load = 500
    assert place(rig, prev=1, waker=0, flags=WAKE_SYNC) == chosen


def test_load_is_set_against_what_real_time_tasks_leave():
    rig = loaded(machine([0, 1], 2), 1500, 1000)
    rig.cpus[1].capacity = 512
    assert place(rig, prev=1, waker=0) == 0


def test_without_wa_idle_a_sync_waker_must_be_the_lighter():
    rig = loaded(machine([0, 1], 2, "NO_WA_IDLE"), 2000, 1000)
    assert place(rig, prev=1, waker=0, flags=WAKE_SYNC) == 1


@pytest.mark.parametrize(
    ("waker_flips", "wakee_flips", "chosen"), [(3, 2, 1), (2, 2, 0), (99, 1, 0), (1, 4, 1)]
)
def test_a_waker_of_many_does_not_gather_them(waker_flips, wakee_flips, chosen):
    """Two CPUs share the cache, so one must have flipped twice and the other twice as often."""
    rig = machine([0, 1], 2)
    wakee = rig.add(1)
    rig.cpus[0].running.wakee_flips, wakee.wakee_flips = waker_flips, wakee_flips
    assert rig.fair.select_task_rq(wakee.task, 0, WAKE_SYNC) == chosen


def test_flips_count_changes_of_wakee_and_halve_each_second():
    rig = machine([0], 2)
    one, other = rig.add(1), rig.add(1)
    for wakee in (other, one, one, other, one, other, other):
        rig.fair.select_task_rq(wakee.task, 0, 0)
    assert rig.cpus[0].running.wakee_flips == 5
    for after, flips in ((1000, 5), (1, 2), (1, 2)):
        rig.elapse(after)
        rig.fair.select_task_rq(other.task, 0, 0)
        assert rig.cpus[0].running.wakee_flips == flips


@pytest.mark.parametrize(
    ("busy", "options", "chosen"),
    [
        ([1], {}, 2),
        ([1], {"recent": 0}, 0),
        ([1, 2, 3], {}, 0),
        ([1], {"recent": 0, "cpus": [1, 3]}, 3),
        ([0, 1, 2, 3], {}, 1),
        ([1], {"cpus": [1]}, 1),
    ],
)
def test_the_idle_search_tries_the_recently_used_cpu_then_goes_round(busy, options, chosen):
    assert place(machine(busy), prev=1, waker=1, **options) == chosen


def test_the_cpu_that_a_task_leaves_becomes_its_recently_used_one():
    rig = machine([1])
    se = rig.add(1)
    se.recent_used_cpu = 3
    rig.fair.select_task_rq(se.task, 1, 0)
    assert se.recent_used_cpu == 1


def test_a_cpu_with_only_idle_tasks_is_as_good_as_idle_but_one_with_a_real_time_task_is_not():
    rig = machine([0])
    rig.occupy(1)
    rig.start(cpu=2, policy="idle")
    assert place(rig, prev=0, waker=0) == 2


@pytest.mark.parametrize(
    ("util", "scanned"), [(0, 4), (100, 3), (437, 3), (439, 2), (757, 1), (760, 0), (2000, 0)]
)
def test_the_search_is_cut_short_as_the_cpus_fill(util, scanned):
    """4 x (1 - (1.17 x util / 1024)^2), rounded down."""
    rig = machine([])
    for cpu in rig.cpus:
        cpu.root.avg.util = util
    span = rig.fair.smp.caches[0]
    span.update_idle_cpu_scan()
    assert span.nr_idle_scan == scanned


@pytest.mark.parametrize(
    ("features", "scanned", "chosen"), [(None, 3, 3), (None, 2, 0), ("NO_SIS_UTIL", 0, 3)]
)
def test_an_idle_cpu_beyond_the_search_is_missed(features, scanned, chosen):
    rig = machine([0, 1, 2], features=features)
    rig.fair.smp.caches[0].nr_idle_scan = scanned
    assert place(rig, prev=0, waker=0) == chosen


@pytest.mark.parametrize(
    ("busy", "prev", "chosen"), [([0, 2], 0, 4), ([0, 2, 4], 0, 1), ([1, 2, 4], 1, 0), ([0, 1, 2, 4], 0, 3)]
)
def test_an_idle_core_is_best_then_a_thread_beside_its_own(busy, prev, chosen):
    assert place(machine(busy, 6, topology="1x3x2"), prev=prev, waker=prev) == chosen


def test_the_search_stays_within_the_cache():
    rig = machine([0, 1], topology="2x2x1")
    assert place(rig, prev=0, waker=0, recent=2) == 0
    assert place(loaded(rig, 0, 0, 0, 500), prev=0, waker=3) == 0  # an idle CPU in another package


@pytest.mark.parametrize(
    ("busy", "util", "chosen"),
    [
        ([], 204, 0),
        ([], 205, 2),
        ([], 410, 3),
        ([], 1000, 3),
        ([3], 1000, 2),
        ([0, 1, 2, 3], 1000, 0),
        ([0], 204, 1),
    ],
)
def test_a_task_goes_to_the_first_idle_cpu_that_it_fits_with_a_fifth_to_spare(busy, util, chosen):
    rig = machine(busy, speeds="0-1=0.25,2=0.5")
    assert place(rig, prev=0, waker=0, util=util, recent=1) == chosen


def test_a_fork_goes_to_the_idle_cpu_that_has_been_least_used():
    rig = machine([0])
    for cpu, util in zip(rig.cpus, (0, 300, 100, 200), strict=True):
        cpu.root.avg.util = util
    assert place(rig, prev=0, waker=0, flags=WAKE_FORK) == 2
    assert place(rig, prev=0, waker=0, flags=WAKE_FORK, cpus=[0, 1, 3]) == 3


@pytest.mark.parametrize(("own_load", "chosen"), [(1170, 0), (1171, 2)])
def test_among_busy_cpus_a_fork_moves_only_to_one_clearly_lighter(own_load, chosen):
    rig = loaded(machine([0, 1, 2], 3), own_load, 1100, 1000)
    for cpu in rig.cpus:
        cpu.root.avg.util = 1024
    assert place(rig, prev=0, waker=0, flags=WAKE_FORK) == chosen


@pytest.mark.parametrize(("busy", "chosen"), [([0], 2), ([0, 2], 1), ([0, 1, 2], 3)])
def test_a_fork_goes_to_the_package_with_more_idle_cpus(busy, chosen):
    assert place(machine(busy, topology="2x2x1"), prev=0, waker=0, flags=WAKE_FORK) == chosen


def test_of_several_packages_with_room_a_fork_takes_the_one_with_most_idle_cpus():
    assert place(machine([0, 1, 2], 6, topology="3x2x1"), prev=0, waker=0, flags=WAKE_FORK) == 4


def test_the_search_goes_round_within_a_later_package_too():
    assert place(machine([5], 8, topology="2x4x1"), prev=5, waker=5) == 6
