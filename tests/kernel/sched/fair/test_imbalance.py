"""How groups of CPUs are classified, and what that makes worth moving to CPU 0."""

import pytest

from pykern.kernel.sched.fair.imbalance import GroupStats, GroupType, Imbalance, Migration
from tests.kernel.sched.fair.support import Rig, set_averages

FULL = 1024


def machine(*cpus, **options):
    """Each CPU is (tasks, load, util); all its tasks have been runnable for long."""
    rig = Rig("cfs-6.1", cpus=len(cpus), **options)
    for number, (tasks, load, util) in enumerate(cpus):
        if tasks:
            rig.start(tasks, cpu=number)
            set_averages(rig.cpus[number].running.avg, load=load / tasks, util=util / tasks)
        set_averages(rig.cpus[number].root.avg, load=load, runnable=util, util=util)
    return rig


def found(rig, idle=None, level=-1):
    """The CPU to pull from, in what to count, and how much."""
    dst = rig.cpus[0]
    domain = rig.fair.smp.domains[0][level]
    imbalance = Imbalance(dst, domain, dst.is_idle() if idle is None else idle, set())
    busiest = imbalance.find_busiest_queue()
    return busiest and (busiest.number, imbalance.kind, imbalance.amount)


@pytest.mark.parametrize(
    ("tasks", "util", "runnable", "kind"),
    [
        (0, FULL, 9999, GroupType.HAS_SPARE),
        (1, 875, 1198, GroupType.HAS_SPARE),  # 1024 / 1.17 and 1024 x 1.17
        (1, 876, 0, GroupType.FULLY_BUSY),
        (1, 0, 1199, GroupType.FULLY_BUSY),
        (2, 875, 1198, GroupType.HAS_SPARE),
        (2, 876, 0, GroupType.OVERLOADED),
        (2, 0, 1199, GroupType.OVERLOADED),
    ],
)
def test_a_cpu_is_classified_by_its_tasks_and_how_full_it_is(tasks, util, runnable, kind):
    rig = machine((tasks, 0, util), (0, 0, 0))
    rig.root.avg.runnable = runnable
    assert GroupStats(rig.fair.smp.domains[0][0].own_group, rig.cpus[:1], 117).type is kind


@pytest.mark.parametrize(
    ("cpus", "expected"),
    [
        ([(0, 0, 0), (5, 5000, FULL)], (1, Migration.TASK, 2)),
        ([(1, 100, 100), (5, 5000, FULL)], (1, Migration.TASK, 2)),
        ([(1, 100, 100), (2, 2000, FULL)], None),
        ([(0, 0, 0), (1, 1024, FULL)], None),
        ([(0, 0, 0), (2, 100, 100)], (1, Migration.TASK, 1)),
        ([(1, 100, 100), (4, 100, 100)], None),  # little waits there, and this CPU is busy
        ([(0, 0, 0), (2, 100, 100), (3, 100, 100)], (2, Migration.TASK, 1)),
        ([(0, 0, 0), (3, 100, 100), (2, 2000, FULL)], (2, Migration.TASK, 1)),
        ([(0, 0, 0), (3, 3000, FULL), (2, 4000, FULL)], (2, Migration.TASK, 1)),
    ],
)
def test_a_cpu_with_room_evens_out_the_number_of_tasks(cpus, expected):
    assert found(machine(*cpus)) == expected


@pytest.mark.parametrize(
    ("cpus", "expected"),
    [
        ([(2, 2000, FULL), (3, 3000, FULL)], (1, Migration.LOAD, 500)),
        ([(2, 2000, FULL), (2, 2340, FULL)], None),  # within 17 %
        ([(2, 2000, FULL), (2, 2342, FULL)], (1, Migration.LOAD, 171)),
        ([(1, 1000, FULL), (2, 1100, FULL)], (1, Migration.LOAD, 50)),
        ([(1, 3000, FULL), (2, 2000, FULL)], None),
        ([(2, 2000, FULL), (1, 9000, FULL)], None),
        ([(2, 2000, FULL), (4, 4000, FULL), (1, 1200, FULL)], (1, Migration.LOAD, 400)),  # up to the average
        ([(1, 1000, FULL), (3, 3000, FULL), (2, 2900, FULL)], (1, Migration.LOAD, 700)),  # down to it
        ([(2, 2000, FULL), (3, 3000, FULL), (1, 100, FULL)], None),  # it is above the average itself
    ],
)
def test_a_full_cpu_evens_out_load(cpus, expected):
    assert found(machine(*cpus)) == expected


def test_load_is_weighed_against_capacity():
    rig = machine((2, 2000, FULL), (2, 1750, FULL))
    rig.cpus[1].capacity = 512
    assert found(rig) == (1, Migration.LOAD, 500)


@pytest.mark.parametrize(("capacity", "expected"), [(875, (1, Migration.LOAD, 1000)), (876, None)])
def test_an_idle_cpu_relieves_a_lone_task_that_real_time_tasks_crowd(capacity, expected):
    rig = machine((0, 0, 0), (1, 1000, 500))
    rig.cpus[1].capacity = capacity
    assert found(rig) == expected
    assert found(rig, idle=False) is None


@pytest.mark.parametrize(
    ("speeds", "cpus", "expected"),
    [
        ("1=0.5", [(0, 0, 0), (1, 1000, 410)], (1, Migration.MISFIT, 1)),
        ("1=0.5", [(0, 0, 0), (1, 1000, 409)], None),
        ("1=0.5", [(1, 1000, FULL), (1, 1000, 500)], None),  # no room here
        ("1=0.96", [(0, 0, 0), (1, 1000, 980)], None),  # hardly faster
        ("0=0.5", [(0, 0, 0), (1, 1000, FULL)], None),
        ("0=0.5", [(0, 0, 0), (2, 100, 100)], None),  # slower, and there is room there
        ("0=0.5", [(0, 0, 0), (2, 2000, FULL)], (1, Migration.TASK, 1)),
        ("1-2=0.5", [(0, 0, 0), (1, 1000, 500), (1, 3000, 500)], (2, Migration.MISFIT, 1)),
    ],
)
def test_a_misfit_goes_to_a_faster_cpu_with_room(speeds, cpus, expected):
    assert found(machine(*cpus, speeds=speeds)) == expected


def test_a_pinned_task_is_no_misfit():
    rig = machine((0, 0, 0), (1, 1000, 500), speeds="1=0.5")
    rig.cpus[1].running.task.cpus = frozenset([1])
    assert found(rig) is None


IDLE, HOG = (0, 0, 0), (1, 1000, FULL)


@pytest.mark.parametrize(
    ("topology", "cpus", "expected"),
    [
        ("1x2x2", [IDLE, IDLE, HOG, HOG], (2, Migration.TASK, 1)),  # a core each
        ("1x2x2", [IDLE, HOG, HOG, HOG], None),
        ("1x2x2", [HOG, IDLE, (1, 9, 9), (2, 9, 9)], (3, Migration.TASK, 1)),
        ("2x2x1", [IDLE, (1, 700, 700), HOG, (3, 3000, FULL)], (3, Migration.UTIL, 1348)),
        ("2x2x1", [(0, 0, FULL), HOG, HOG, (3, 3000, FULL)], (3, Migration.TASK, 1)),
        ("2x2x1", [HOG, HOG, (2, 2000, FULL), (3, 3000, FULL)], (3, Migration.LOAD, 1500)),
        ("2x2x1", [HOG, HOG, (1, 9000, FULL), (2, 2000, FULL)], (3, Migration.LOAD, 4500)),
    ],
)
def test_between_cores_and_packages(topology, cpus, expected):
    assert found(machine(*cpus, topology=topology)) == expected


def test_clusters_of_different_speeds_even_out_idle_cpus_and_not_tasks():
    light = (1, 9, 9)
    rig = machine(IDLE, IDLE, (3, 9, 9), light, topology="2x2x1", speeds="2-3=0.5")
    assert found(rig) == (2, Migration.TASK, 1)
    assert found(machine(IDLE, light, (3, 9, 9), light, topology="2x2x1", speeds="2-3=0.5")) is None


def test_a_group_that_affinities_keep_uneven_gives_up_a_task():
    rig = machine(HOG, HOG, (2, 2000, FULL), IDLE, topology="2x2x1")
    assert found(rig) is None
    rig.fair.smp.domains[2][0].span.imbalanced = True
    assert found(rig) == (2, Migration.TASK, 1)


def test_utilisation_is_not_taken_from_a_cpu_with_one_fair_task():
    rig = machine(IDLE, IDLE, HOG, HOG, topology="2x2x1")
    rig.occupy(3)
    assert found(rig) is None
