"""What sets 3.7's group scheduling apart from 6.1's. The rest is tested with the later kernels."""

import pytest

from pykern.workload.program import Loop, Run, Sleep
from tests.kernel.helpers import hog, hogs, ms, periodic, run, task
from tests.kernel.sched.fair.support import Rig, group

UNUSED = {"/unused": group()}


@pytest.mark.parametrize("cpus", [1, 2])
def test_with_every_task_in_the_root_group_it_is_plain_cfs(cpus):
    napper = task("napper", Loop((Run(ms(1.3)), Sleep(ms(4.1)))), policy="idle", cpus=[0])
    tasks = periodic("audio", 0.5, 5.3, cpus=[0]), napper, *hogs(3, cpus=[0]), hog("last", cpus=[cpus - 1])
    plain = run(*tasks, cpus=cpus, duration=300)
    assert run(*tasks, cpus=cpus, duration=300, workload={"taskgroups": UNUSED}).stays == plain.stays


def test_a_task_that_is_picked_again_gets_a_fresh_slice():
    rig = Rig("cfs", UNUSED)
    first, far_ahead = rig.start(), rig.add()
    far_ahead.vruntime = ms(50)
    rig.wake(far_ahead)
    rig.tick(2)
    assert rig.schedule() is first
    assert not rig.tick(2)


@pytest.mark.parametrize(("features", "credit"), [("START_DEBIT", 3), ("NO_GENTLE_FAIR_SLEEPERS", 6)])
def test_an_idle_task_gets_a_sleepers_whole_credit(features, credit):
    rig = Rig("cfs", UNUSED, sysctl={"sched_features": features})
    rig.start()
    rig.elapse(20)
    assert rig.wake(rig.add(policy="idle")).vruntime == ms(20 - credit)


def test_the_balancer_sees_a_task_as_its_share_of_its_groups_weight():
    rig = Rig("cfs", {"/a": group(50)}, cpus=2)
    first, second, third = rig.start(3, taskgroup="/a")
    assert (rig.fair.weighted_cpuload(0), rig.fair.task_load(first.task)) == (512, 170)
    assert rig.fair.task_load(rig.add(taskgroup="/a").task) == 128
    assert list(rig.fair.movable_tasks(0)) == [first.task, third.task, second.task]


def test_hogs_in_a_group_are_spread_over_the_cpus():
    result = run(*hogs(6, taskgroup="/a"), cpus=3, hz=250, duration=1500)
    assert sorted(result.cpus_of(f"hog-{n}")[-1] for n in range(6)) == [0, 0, 1, 1, 2, 2]


def test_a_cpu_that_runs_out_of_work_pulls_at_once():
    result = run(task("brief", Run(ms(20.9)), cpus=[0]), *hogs(2, taskgroup="/a"), cpus=2, duration=40)
    assert [start for n in range(2) for start, _, cpu in result.stays[f"hog-{n}"] if cpu == 0] == [20.9]


def test_with_every_task_in_the_root_group_hogs_end_up_spread_as_under_plain_cfs():
    def last_cpus(**options):
        result = run(*hogs(6), cpus=3, hz=250, duration=1500, **options)
        return sorted(result.cpus_of(f"hog-{n}")[-1] for n in range(6))

    assert last_cpus(workload={"taskgroups": UNUSED}) == last_cpus() == [0, 0, 1, 1, 2, 2]


def test_the_balancer_sees_the_load_at_the_last_tick_and_an_average_that_goes_half_way():
    rig = Rig("cfs", UNUSED, cpus=2)
    rig.start(2, cpus=[0])
    smp = rig.fair.smp
    assert smp.loads.any_overloaded()
    for average in (1024, 1536):
        rig.elapse(1)
        smp._tick(None)
        assert smp.loads.cfs_rqs[0].cpu_load == (2048, average)
    assert smp.loads.source_loads(range(2), 2) == [1536, 0]
    rig.sleep()
    assert (smp.loads.cpu_load(0, 2, local=True), smp.loads.any_overloaded()) == (1536, False)


def test_a_tasks_load_is_scaled_at_every_level():
    rig = Rig("cfs", {"/a": group(50)}, cpus=2)
    rig.start(taskgroup="/a")
    assert rig.fair.task_load(rig.start(2, taskgroup="/a/b")[0].task) == 512 // 2 // 2
