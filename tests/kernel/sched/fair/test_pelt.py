"""Load tracking. An average goes half way to its signal in 32 periods of 1,024 us."""

import pytest

from pykern.kernel.sched.fair.pelt import SchedAvg, decay
from pykern.kernel.sched.fair.wheel import bucket_expiry
from pykern.trace.events import State
from pykern.workload.program import SleepJiffies
from tests.kernel.helpers import ms, run, task
from tests.kernel.sched.fair.support import Rig, group, set_averages

HALF_LIFE = 33.554432


def averages(holder):
    return pytest.approx((holder.avg.load, holder.avg.runnable, holder.avg.util), abs=0.01)


def test_an_average_halves_in_a_half_life_and_never_goes_below_zero():
    assert decay(ms(2 * HALF_LIFE)) == pytest.approx(0.25)
    avg = SchedAvg(0)
    avg.add(100, 200, 300)
    avg.update(ms(HALF_LIFE), 300, 0, 100)
    assert (avg.load, avg.runnable, avg.util) == pytest.approx((200, 100, 200))
    avg.add(-999, -999, -999)
    assert (avg.load, avg.runnable, avg.util) == (0, 0, 0)


def test_load_follows_weight_runnable_follows_waiting_and_util_follows_running():
    rig = Rig("cfs-6.1", cpus=2)
    running, waiting = rig.start(2, nice=5)
    rig.tick(HALF_LIFE)
    rig.root.update_load_avg(waiting)
    assert averages(running) == (167.5, 512, 512)
    assert averages(waiting) == (167.5, 512, 0)
    assert averages(rig.root) == (335, 1024, 512)


def test_a_sleepers_load_fades_but_stays_with_its_cpu():
    rig = Rig("cfs-6.1", cpus=2)
    sleeper = rig.start()
    rig.elapse(HALF_LIFE)
    rig.sleep()
    rig.elapse(HALF_LIFE)
    rig.wake(sleeper)
    assert averages(sleeper) == (256, 256, 256)
    assert averages(rig.root) == (256, 256, 256)


def test_a_delayed_task_is_load_but_is_not_runnable():
    rig = Rig("eevdf", cpus=2)
    delayed, _ = rig.start(2)
    rig.elapse(HALF_LIFE)
    rig.sleep()
    rig.elapse(HALF_LIFE)
    rig.root.update_load_avg(delayed)
    assert averages(delayed) == (768, 256, 256)
    assert averages(rig.root) == (1536, 1024, 768)


def test_utilisation_is_work_and_not_time():
    rig = Rig("cfs-6.1", cpus=2, speeds="0=0.5")
    running = rig.start()
    rig.tick(HALF_LIFE)
    assert averages(running) == (512, 512, 256)


def test_a_task_takes_its_history_to_its_new_cpu_and_to_its_grave():
    rig = Rig("cfs-6.1", cpus=2)
    mover = rig.start()
    rig.elapse(HALF_LIFE)
    rig.sleep()
    rig.wake(mover, cpu=1)
    assert averages(rig.root) == (0, 0, 0)
    assert averages(rig.cpus[1].root) == (512, 512, 512)
    rig.schedule(1)
    mover.task.exited = True
    rig.sleep(1, State.DEAD)
    assert averages(rig.cpus[1].root) == (0, 0, 0)


def test_a_new_weight_rescales_load():
    rig = Rig("cfs-6.1", cpus=2)
    running = rig.start()
    rig.elapse(HALF_LIFE)
    rig.change(running, nice=5)
    assert averages(running) == (167.5, 512, 512)
    assert averages(rig.root) == (167.5, 512, 512)


@pytest.mark.parametrize(("load", "util", "given"), [(0, 0, 512), (2047, 200, 100), (1023, 800, 112)])
def test_a_new_task_has_full_load_and_the_utilisation_of_its_neighbours_up_to_half_the_room(
    load, util, given
):
    rig = Rig("cfs-6.1", cpus=2)
    parent = rig.start()
    set_averages(rig.root.avg, load=load, util=util)
    assert averages(rig.fork(parent)) == (1024, given, given)
    assert sum(cpu.root.avg.load for cpu in rig.cpus) == load + 1024


def test_the_estimate_of_utilisation_rises_at_once_and_falls_by_quarters():
    rig = Rig("cfs-6.1", cpus=2, speeds="1=0.5")
    se = rig.start()
    rig.elapse(HALF_LIFE)
    rig.sleep()
    assert se.util_est == pytest.approx(512)
    se.avg.util = 112
    assert se.task_util_est() == pytest.approx(512)
    se.update_util_est()
    assert se.util_est == pytest.approx(412)


def test_a_tasks_load_in_a_group_is_its_share_of_the_groups():
    rig = Rig("cfs-6.1", {"/a": group(50)}, cpus=2)
    member, *_ = rig.start(4, taskgroup="/a")
    rig.tick(20 * HALF_LIFE)
    assert member.task_h_load() == pytest.approx(512 / 4, abs=0.1)


def test_a_groups_load_follows_its_tasks_between_cpus():
    rig = Rig("cfs-6.1", cpus=2)
    mover = rig.start(taskgroup="/a")
    rig.elapse(HALF_LIFE)
    rig.sleep()
    left = mover.cfs_rq
    rig.wake(mover, cpu=1)
    assert (left.avg.load, left.entity.avg.load) == pytest.approx((0, 0), abs=0.01)
    assert (mover.cfs_rq.avg.load, mover.cfs_rq.entity.avg.load) == pytest.approx((512, 512))
    assert averages(rig.root) == (0, 0, 0)
    assert averages(rig.cpus[1].root) == (512, 512, 512)


@pytest.mark.parametrize(
    ("now", "timeout", "fires"),
    [
        (100, 1, 102),
        (100, 62, 163),
        (100, 63, 168),
        (104, 64, 176),
        (0, 503, 504),
        (0, 504, 512),
        (0, 4032, 4096),
        (0, 4096, 4608),
    ],
)
def test_a_timer_fires_at_the_end_of_its_slot_in_the_wheel(now, timeout, fires):
    assert bucket_expiry(now, timeout) == fires


@pytest.mark.parametrize("sched", ["cfs-6.1", "eevdf"])
def test_both_kernels_have_that_wheel(sched):
    assert run(task("napper", SleepJiffies(100)), sched=sched, duration=200).wakeups["napper"] == [0, 104]


def test_in_a_group_too_waiting_is_not_utilisation():
    rig = Rig("cfs-6.1", cpus=2)
    _, second = rig.start(2, taskgroup="/a")
    rig.elapse(HALF_LIFE)
    assert rig.sleep() is second
    rig.tick(HALF_LIFE)
    assert averages(second) == (768, 768, 512)
