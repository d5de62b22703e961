"""cpu.weight and cpu.max, under each kernel that has them."""

from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pykern.base.units import MS
from pykern.trace.events import Kind
from pykern.trace.reasons import Reason
from pykern.workload.program import Loop, Run, Sleep
from pykern.workload.workload import TaskGroup
from tests.kernel.helpers import hog, hogs, ms, run, task
from tests.kernel.sched.fair.support import Rig, group, shares

every_kernel = pytest.mark.parametrize("sched", ["cfs", "cfs-6.1", "eevdf"])


def grouped(*tasks, groups, sched="cfs-6.1", hz=250, **options):
    return run(*tasks, workload={"taskgroups": groups}, sched=sched, hz=hz, **options)


@every_kernel
def test_weights_nest_and_a_group_gains_nothing_by_its_number_of_tasks(sched):
    tasks = hog("root"), hog("app", taskgroup="/a"), *hogs(3, taskgroup="/a/b")
    result = grouped(*tasks, groups={"/a": group(300), "/a/b": group(50)}, sched=sched, duration=1500)
    assert shares(result, "root", "app", "hog-0") == pytest.approx([25, 50, 25 / 3], abs=1)
    assert not result.trace.warnings


def test_androids_background_group_gets_4_83_percent():
    tasks = hog("front", taskgroup="/apps"), *hogs(3, nice=10, taskgroup="/apps/bg")
    result = grouped(*tasks, groups={"/apps/bg": TaskGroup(shares=52)}, sched="cfs", hz=1000, duration=2000)
    assert shares(result, "front") == pytest.approx([100 - 4.83], abs=0.15)


@every_kernel
def test_a_groups_weight_is_split_over_the_cpus_by_its_load(sched):
    members = [hog(f"in-{n}", taskgroup="/a", cpus=[cpu]) for n, cpu in enumerate((0, 0, 0, 1))]
    result = grouped(*members, hog("zero", cpus=[0]), hog("one", cpus=[1]), groups={}, sched=sched, cpus=2)
    # The group weighs 768 on one CPU and 256 on the other.
    assert shares(result, "zero", "one") == pytest.approx([100 * 4 / 7, 80], abs=2.5)


def test_a_group_that_wakes_on_a_cpu_counts_what_it_has_queued_and_not_its_average():
    rig = Rig("cfs-6.1", cpus=2)
    rig.start(taskgroup="/a")
    rig.elapse(33.554432)  # its load there is now 512
    assert rig.start(cpu=1, taskgroup="/a").cfs_rq.entity.weight == pytest.approx(1024 * 2 / 3, abs=1)


def test_a_groups_entity_never_weighs_less_than_two():
    rig = Rig("cfs", {"/a": group(1)}, cpus=2)
    rig.start(taskgroup="/a", nice=-20)
    assert rig.start(cpu=1, taskgroup="/a").cfs_rq.entity.weight == 2


@every_kernel
def test_a_live_task_can_change_its_group(sched):
    rig = Rig(sched, {"/bg": group(5)})
    mover, other = rig.start(2)
    mover.task.taskgroup = "/bg"
    rig.kernel.reclassify(mover.task)
    assert (rig.root.load, mover.cfs_rq.load, rig.root.h_nr_running) == (1024 + 51, 1024, 2)
    assert rig.tick(10)
    assert rig.schedule() is other


@pytest.mark.parametrize("sched", ["o1", "bfs"])
def test_a_scheduler_without_groups_says_so(sched):
    result = grouped(hog("a", taskgroup="/a"), groups={"/a": group(5)}, sched=sched, duration=10)
    assert result.trace.warnings == [
        f"{sched} ignores cpu.weight and cpu.max; these heed them: cfs, cfs-6.1, eevdf"
    ]


@pytest.fixture
def in_phase(monkeypatch):
    """Periods begin with the run."""
    monkeypatch.setattr("pykern.kernel.sched.fair.bandwidth.Random.randrange", lambda self, period: 0)


def limited(*tasks, quota=30, **options):
    return grouped(*tasks, groups={"/q": group(quota=quota)}, **{"duration": 300} | options)


@every_kernel
def test_an_overrun_is_noticed_at_a_tick_and_is_owed(sched, in_phase):
    result = limited(hog("a", taskgroup="/q"), sched=sched)
    assert result.spans("a") == [(0, 32), (100, 128), (200, 232)]


def test_a_debt_of_more_than_a_quota_takes_periods_to_pay(in_phase):
    result = limited(hog("a", taskgroup="/q"), quota=3, hz=100, duration=500)
    assert result.spans("a") == [(0, 10), (300, 310)]


def test_the_quota_is_for_all_cpus_together(in_phase):
    tasks = hog("a", taskgroup="/q", cpus=[0]), hog("b", taskgroup="/q", cpus=[1])
    result = limited(*tasks, hz=1000, cpus=2, duration=200)
    assert result.spans("a")[0] == result.spans("b")[0] == (0, 15)
    assert result.cpu_time("a") + result.cpu_time("b") == 60


@pytest.mark.parametrize(("slice_us", "ends"), [(5000, [15, 11]), (1000, [13, 13])])
def test_each_cpu_draws_a_slice_at_a_time(slice_us, ends, in_phase):
    tasks = hog("a", taskgroup="/q", cpus=[0]), hog("b", taskgroup="/q", cpus=[1])
    sysctl = {"sched_cfs_bandwidth_slice_us": slice_us}
    result = limited(*tasks, quota=26, hz=1000, cpus=2, duration=50, sysctl=sysctl)
    assert [result.cpu_time("a"), result.cpu_time("b")] == ends


def test_unused_quota_is_not_saved(in_phase):
    result = limited(task("a", Run(MS), Sleep(ms(199)), Run(ms(99)), taskgroup="/q"), hz=1000)
    assert result.spans("a") == [(0, 1), (200, 231)]  # but for the 1 ms that its CPU kept


@pytest.mark.parametrize(
    ("start", "sleepers", "second_span"),
    [(0, 2, (16, 30)), (0, 1, (100, 110)), (82, 2, (98, 110)), (83, 2, (100, 110))],
)
def test_more_than_a_slice_given_back_frees_another_cpu_unless_the_period_is_nearly_over(
    start, sleepers, second_span, in_phase
):
    """Each draws 10 ms. The hog is throttled 1 ms before the others each give back 7."""
    greedy = hog("greedy", taskgroup="/q", cpus=[0], at=start)
    brief = [
        task(f"brief-{n}", Run(ms(2)), taskgroup="/q", cpus=[n + 1], at=start + 9) for n in range(sleepers)
    ]
    sysctl = {"sched_cfs_bandwidth_slice_us": 10_000}
    result = limited(greedy, *brief, quota=10 + 10 * sleepers, hz=1000, cpus=3, duration=110, sysctl=sysctl)
    assert result.spans("greedy")[:2] == [(start, start + 10), second_span]


def test_a_task_that_wakes_in_a_throttled_group_waits_and_preempts_nobody(in_phase):
    result = limited(
        hog("a", taskgroup="/q"),
        task("late", Run(MS), taskgroup="/q/inner", at=50),
        hog("other"),
        quota=8,
        explain=True,
    )
    assert result.spans("late")[0][0] > 100
    reasons = [
        (it["time"] / MS, Reason.of(it["arg"]).words(it["value"], result.trace.strings))
        for it in result.events(Kind.REASON, "late")
    ]
    assert reasons[:2] == [
        (50, "throttled: cgroup /q has used up this period's cpu.max"),
        (100, "its cgroup has runtime again, but that preempts nobody"),
    ]


def test_a_group_that_went_to_sleep_in_debt_is_throttled_when_it_wakes(in_phase):
    result = limited(task("a", Run(ms(31)), Sleep(ms(19)), Run(MS), taskgroup="/q"))
    assert result.spans("a") == [(0, 31), (100, 101)]
    assert result.trace.extras.tables[0].rows[0][-1] == ms(50)


def test_a_parents_quota_binds_its_children(in_phase):
    groups = {"/q": group(quota=20), "/q/a": group(quota=5), "/q/b": group(quota=50)}
    result = grouped(
        hog("a", taskgroup="/q/a"), hog("b", taskgroup="/q/b"), groups=groups, hz=1000, duration=300
    )
    assert (result.cpu_time("a"), result.cpu_time("b")) == (15, 45)


def test_real_time_tasks_are_not_limited():
    assert limited(hog("a", fifo=1, taskgroup="/q")).cpu_time("a") == 300


@every_kernel
def test_a_cpu_whose_tasks_are_throttled_takes_over_others(sched, in_phase):
    tasks = (
        hog("held", taskgroup="/q", cpus=[0]),
        hog("fixed", cpus=[1]),
        task("free", Run(ms(99)), at=40, first_cpu=1),
    )
    assert set(limited(*tasks, sched=sched, cpus=2, duration=90).cpus_of("free")) == {0}


def test_the_figures_give_time_throttled_by_group_and_by_task(in_phase):
    tasks = (
        hog("a", taskgroup="/q"),
        task("late", Run(MS), taskgroup="/q/inner", at=50),
        hog("free", nice=19, at=295),
    )
    extras = limited(*tasks, hz=1000, duration=290).trace.extras
    (amount,), (table,) = extras.figures, extras.tables
    assert (amount.name, amount.by_task) == ("throttled", {0: ms(70 + 70 + 60), 1: ms(50)})
    assert table.rows == [["/q", ms(30), ms(100), 2, 2, ms(200)]]


def test_without_a_quota_there_are_no_such_figures():
    assert not grouped(hog("a", taskgroup="/a"), groups={}, duration=10).trace.extras.tables


def test_an_idle_group_stops_its_timer_and_keeps_its_phase(in_phase):
    result = limited(task("a", Run(MS), Sleep(ms(949)), Run(ms(99)), taskgroup="/q"), hz=1000, duration=1020)
    assert result.spans("a")[1:] == [(950, 981), (1000, 1020)]
    assert result.trace.extras.tables[0].rows[0][3:5] == [3, 1]


@settings(max_examples=15, derandomize=True, deadline=None, database=None)
@given(st.integers(0, 2**32))
def test_no_group_gets_more_than_its_quota_and_what_it_may_owe(seed):
    random = Random(seed)
    cpus, hz = random.randint(1, 4), random.choice([100, 250, 1000])
    groups = {
        path: group(random.choice([10, 100]), random.randint(1, 30), 20) for path in ("/a", "/a/b", "/c")
    }
    paths = [random.choice(["/", *groups]) for _ in range(random.randint(2, 8))]
    tasks = [
        task(
            f"t{n}", Loop((Run(random.randint(1, 9 * MS)), Sleep(random.choice([0, 3 * MS])))), taskgroup=path
        )
        for n, path in enumerate(paths)
    ]
    sched = random.choice(["cfs", "cfs-6.1", "eevdf"])
    result = grouped(*tasks, groups=groups, sched=sched, cpus=cpus, hz=hz, duration=200, seed=seed)
    for path, limit in groups.items():
        stays = [
            stay for n, own in enumerate(paths) if own.startswith(path) for stay in result.spans(f"t{n}")
        ]
        for start, periods in ((0, 10), (random.randint(0, 160), 2)):
            end = start + 20 * periods
            had = sum(max(0, min(until, end) - max(since, start)) for since, until in stays)
            # A window meets one period more than it spans. Each CPU may overrun by a tick, and later
            # windows may use the slice that it drew before them.
            assert had <= (periods + 1) * limit.quota / MS + cpus * (1000 / hz + 5 * bool(start))


def test_time_asleep_in_a_throttled_group_is_not_time_throttled_even_for_a_delayed_task():
    rig = Rig("eevdf", {"/q": group(quota=30)})
    delayed, waiting = rig.start(2, taskgroup="/q")
    rig.elapse(0.5)
    rig.sleep()
    cpu, queue = rig.cpus[0], delayed.cfs_rq
    cpu.throttle(queue)
    rig.elapse(10)
    rig.wake(delayed)
    rig.elapse(5)
    cpu.unthrottle(queue)
    rig.schedule()
    rig.sleep()
    rig.sleep()
    assert not delayed.on_rq and not waiting.on_rq
    assert (delayed.throttled_time, waiting.throttled_time) == (ms(5), ms(15))


def test_a_throttled_groups_load_stands_still():
    rig = Rig("cfs-6.1", {"/q": group(quota=90)}, cpus=2)
    member = rig.start(taskgroup="/q")
    rig.elapse(33.554432)
    cpu, queue = rig.cpus[0], member.cfs_rq
    cpu.throttle(queue)
    assert (cpu.nr_running, cpu.is_idle(), rig.root.load) == (0, True, 0)
    rig.elapse(500)
    cpu.unthrottle(queue)
    assert (queue.avg.load, cpu.nr_running) == (pytest.approx(512), 1)


def test_what_is_given_back_is_handed_out_in_every_period(in_phase):
    greedy = task("greedy", Run(ms(24)), Sleep(ms(70)), Run(ms(24)), taskgroup="/q", cpus=[0])
    brief = [
        task(f"brief-{n}", Run(ms(2)), Sleep(ms(98)), Run(ms(2)), taskgroup="/q", cpus=[n], at=9)
        for n in (1, 2)
    ]
    sysctl = {"sched_cfs_bandwidth_slice_us": 10_000}
    result = limited(greedy, *brief, hz=1000, cpus=3, duration=190, sysctl=sysctl)
    assert result.cpu_time("greedy") == 48
