"""Which tasks the balancer moves, and when it runs."""

import pytest

from pykern.kernel.sched.fair.domains import Domain
from pykern.kernel.sched.fair.pull import Idleness
from pykern.workload.program import Loop, Run, SetAffinity, Sleep
from tests.kernel.helpers import hog, hogs, ms, run, task
from tests.kernel.sched.fair.support import Rig, group, set_averages, shares

both_kernels = pytest.mark.parametrize("sched", ["cfs-6.1", "eevdf"])
ALWAYS = {"sched_features": "NO_NI_RANDOM"}


class Scene(Rig):
    """CPU 0 may pull from the others."""

    def __init__(self, cpus=2, sched="cfs-6.1", **options):
        super().__init__(sched, cpus=cpus, **options)
        self.elapse(1)
        self.domain = self.fair.smp.domains[0][0]
        self.balancer = self.fair.smp.balancer

    def fill(self, cpu, *loads, **options):
        """The first runs."""
        tasks = [self.wake(self.add(cpu, **options)) for _ in loads]
        self.schedule(cpu)
        for se, load in zip(tasks, loads, strict=True):
            set_averages(se.avg, load=load, util=load)
        set_averages(self.cpus[cpu].root.avg, load=sum(loads), util=1024)
        return tasks

    def pull(self, idleness=None, level=0):
        idleness = idleness or (Idleness.IDLE if self.cpus[0].is_idle() else Idleness.BUSY)
        return self.balancer.puller.load_balance(self.cpus[0], self.fair.smp.domains[0][level], idleness)

    def is_stopping(self, cpu):
        return any(it.name == f"migration/{cpu}" and it.entity.on_rq for it in self.kernel.tasks)


def cpus_of(tasks):
    return [se.cfs_rq.cpu.number for se in tasks]


@pytest.mark.parametrize(
    ("idleness", "sysctl", "after"),
    [
        (Idleness.IDLE, {}, [1, 0, 0, 1, 1]),
        (Idleness.NEWLY_IDLE, {}, [1, 0, 1, 1, 1]),
        (Idleness.IDLE, {"nr_migrate": 1}, [1, 0, 1, 1, 1]),
    ],
)
def test_those_that_have_waited_longest_go_and_a_newly_idle_cpu_takes_one(idleness, sysctl, after):
    scene = Scene(sysctl=sysctl)
    tasks = scene.fill(1, *[1000] * 5)
    assert scene.pull(idleness)
    assert cpus_of(tasks) == after
    assert scene.need_resched(0)


def test_a_task_heavier_than_the_imbalance_stays_until_failures_have_halved_it_enough():
    scene = Scene()
    scene.fill(0, 1000, 1000)
    scene.fill(1, 1000, 1000, 1000)  # 500 too many
    assert (scene.pull(), scene.domain.failures) == (False, 1)
    assert (scene.pull(), scene.domain.failures) == (True, 0)


@pytest.mark.parametrize(("features", "after"), [("NO_LB_MIN", [1, 1, 0, 0, 0]), ("LB_MIN", [1, 1, 1, 0, 0])])
def test_load_is_made_up_of_the_tasks_that_fit(features, after):
    scene = Scene(sysctl={"sched_features": features})
    scene.fill(0, 1000)
    tasks = scene.fill(1, 369, 1000, 15, 16, 200)  # 300 too many
    scene.pull()
    assert cpus_of(tasks) == after


def test_utilisation_is_what_is_counted_between_packages():
    scene = Scene(4, topology="2x2x1")
    scene.fill(1, 1000)
    scene.fill(2, 1000)
    tasks = scene.fill(3, 100, 600, 600, 400)  # there is room for 1024
    scene.pull(level=1)
    assert cpus_of(tasks) == [3, 0, 3, 0]


@pytest.mark.parametrize(
    ("since", "options", "failures", "moves"),
    [
        (0.499, {}, 1, False),
        (0.5, {}, 0, True),
        (0.1, {}, 2, True),
        (0.1, {"topology": "1x1x2"}, 0, True),
        (0.9, {"sysctl": {"migration_cost_ns": -1}}, 0, False),
    ],
)
def test_a_task_that_has_just_run_stays_until_the_second_failure(since, options, failures, moves):
    scene = Scene(**options)
    _, waiting = scene.fill(1, 1000, 1000)
    waiting.exec_start = ms(1 - since)
    scene.domain.failures = failures
    assert scene.pull() == moves


@pytest.mark.parametrize(
    ("busy", "features", "hot"),
    [(True, "LB_MIN", True), (False, "LB_MIN", False), (True, "NO_CACHE_HOT_BUDDY", False)],
)
def test_a_buddy_is_hot_unless_the_other_cpu_has_nothing(busy, features, hot):
    scene = Scene(sysctl={"sched_features": features})
    _, buddy = scene.fill(1, 1000, 1000)
    buddy.cfs_rq.next = buddy
    if busy:
        scene.fill(0, 1)
    assert scene.balancer.puller.task_hot(buddy, scene.cpus[0], scene.domain) == hot


def test_when_the_busiest_cpus_tasks_are_all_pinned_the_next_is_tried():
    scene = Scene(3)
    scene.fill(1, 1000, 1000, 1000, cpus=[1])
    tasks = scene.fill(2, 1000, 1000)
    assert scene.pull()
    assert cpus_of(tasks) == [2, 0]


@pytest.mark.parametrize(("pinned", "longest"), [(False, 4), (True, 512)])
def test_the_interval_doubles_while_nothing_can_be_done(pinned, longest):
    scene = Scene()
    scene.fill(1, *[1000] * (1 + pinned), cpus=[1])
    scene.pull(Idleness.NEWLY_IDLE)
    assert scene.domain.interval_ms == 2
    for _ in range(10):
        scene.pull()
    assert (scene.domain.interval_ms, scene.domain.failures) == (longest, 0)
    scene.fill(1, 1000, 1000)
    assert scene.pull()
    assert scene.domain.interval_ms == 2


def test_after_four_failures_the_running_task_is_moved():
    scene = Scene()
    (running,) = scene.fill(1, 1000)
    scene.wake(scene.add(1, cpus=[1]))
    for _ in range(9):
        scene.pull(Idleness.NEWLY_IDLE)
    for stopping in (False, False, False, True):
        assert not scene.pull()
        assert scene.is_stopping(1) == stopping
    scene.schedule(1)
    scene.kernel.classes[0]._run(scene.kernel.curr(1))
    assert cpus_of([running]) == [0]


@pytest.mark.parametrize(("own_capacity", "moves"), [(586, True), (585, False)])
def test_a_lone_task_is_moved_off_a_crowded_cpu_only_to_one_clearly_freer(own_capacity, moves):
    scene = Scene()
    scene.fill(1, 1000)
    scene.cpus[0].capacity, scene.cpus[1].capacity = own_capacity, 500
    scene.pull()
    assert scene.is_stopping(1) == moves


def test_pinned_tasks_that_keep_a_package_uneven_are_reported_upwards():
    scene = Scene(4, topology="2x2x1")
    scene.fill(1, 1000, 1000, cpus=[1, 2])
    scene.pull()
    assert scene.domain.span.imbalanced
    scene.fill(0, 1000, 1000)
    scene.pull()
    assert not scene.domain.span.imbalanced


def test_a_task_does_not_move_to_where_its_group_is_throttled():
    scene = Scene(groups={"/q": group(quota=5)})
    scene.fill(1, 1000, 1000, taskgroup="/q")
    scene.cpus[0].throttle(scene.cpus[0].queue_of(scene.fair.groups["/q"]))
    assert not scene.pull()


def test_a_delayed_task_can_be_pulled_and_then_wakes_there():
    scene = Scene(sched="eevdf", sysctl=ALWAYS)
    delayed, _ = scene.fill(1, 1000, 1000)
    scene.elapse(1)
    scene.sleep(1)
    scene.elapse(1)
    assert scene.schedule(0) is None
    assert (delayed.on_rq, scene.fair.select_task_rq(delayed.task, 1, 0)) == (False, 0)


@pytest.mark.parametrize(
    ("cpus", "hz", "interval", "busy", "jiffies"),
    [
        (4, 1000, 4, False, 4),
        (4, 1000, 4, True, 63),
        (2, 250, 2, False, 1),
        (2, 250, 4, True, 15),
        (2, 100, 512, True, 20),
    ],
)
def test_intervals_are_16_times_longer_on_a_busy_cpu(cpus, hz, interval, busy, jiffies):
    assert Scene(cpus, hz=hz).balancer._interval_jiffies(interval, busy) == jiffies


def test_the_rate_of_successful_searches_is_taken_every_512():
    domain = Scene().domain
    for _ in range(511):
        Domain.count_newidle(domain, 0)
    assert domain.newidle_ratio == 512
    domain.count_newidle(4)
    assert (domain.newidle_ratio, domain.newidle_calls, domain.newidle_successes) == (260, 512, 130)


@pytest.mark.parametrize(("ratio", "pulls"), [(1023, True), (0, False)])
def test_a_search_that_seldom_succeeds_is_seldom_made(ratio, pulls):
    scene = Scene()
    scene.fill(1, 1000, 1000)
    scene.domain.newidle_ratio = ratio
    assert scene.fair.about_to_idle(0) == pulls
    assert (scene.domain.newidle_calls, scene.domain.newidle_successes) == (513, 256 + pulls)


def freed(name, **options):
    """A hog that is bound to CPU 0 until it first runs."""
    return task(name, SetAffinity(None), Loop((Run(ms(100)),)), cpus=[0], **options)


@both_kernels
def test_a_cpu_that_runs_out_of_work_pulls_at_once(sched):
    tasks = freed("a"), freed("b"), task("brief", Run(ms(20.3)), cpus=[1])
    result = run(*tasks, sched=sched, cpus=2, sysctl=ALWAYS | {"migration_cost_ns": 0}, duration=40)
    assert [start for name in "ab" for start, _, cpu in result.stays[name] if cpu == 1] == [20.3]


@pytest.mark.parametrize("nohz", [True, False])
def test_an_idle_cpu_pulls_within_its_interval_of_2_to_4_ms(nohz):
    result = run(hog("fixed", cpus=[0]), freed("free"), sched="cfs-6.1", cpus=2, nohz=nohz, duration=600)
    assert result.cpus_of("free")[-1] == 1


@both_kernels
def test_busy_cpus_even_out_their_hogs(sched):
    result = run(
        hog("other", cpus=[1]), *(freed(name) for name in "abc"), sched=sched, cpus=2, hz=250, duration=600
    )
    assert sorted(result.cpus_of(name)[-1] for name in "abc") == [0, 0, 1]


@both_kernels
def test_a_hog_on_a_slow_cpu_is_moved_once_it_uses_four_fifths_of_it(sched):
    """That takes log2(5) half-lives, 77.9 ms; the fast CPU then looks within its 4 ms."""
    result = run(hog("hog"), sched=sched, cpus=2, speeds="0=0.5", duration=120)
    assert result.cpus_of("hog") == [0, 1]
    assert 78 <= result.spans("hog")[1][0] <= 82


def test_a_light_task_stays_on_a_slow_cpu():
    light = task("light", Loop((Run(ms(1)), Sleep(ms(3)))))
    assert set(run(light, sched="eevdf", cpus=2, speeds="0=0.5", duration=200).cpus_of("light")) == {0}


def test_capacity_is_what_real_time_tasks_leave():
    scene = Scene()
    scene.kernel.rqs[1].pressure = ms(33.554432 / 2)
    scene.elapse(33.554432 - 1)
    scene.balancer._update_capacities()
    assert [cpu.capacity for cpu in scene.cpus] == pytest.approx([1024, 768])
    scene.elapse(33.554432)
    scene.balancer._update_capacities()
    assert scene.cpus[1].capacity == pytest.approx(896)


def test_a_hog_leaves_a_cpu_that_a_real_time_task_keeps_taking():
    control = task("control", Loop((Run(ms(0.3)), Sleep(ms(0.4)))), fifo=1, cpus=[0], at=5.5)
    assert run(freed("hog"), control, sched="cfs-6.1", cpus=2, duration=100).cpus_of("hog")[-1] == 1


@both_kernels
def test_an_offline_cpu_does_not_count_in_the_average(sched):
    tasks = *hogs(2, cpus=[1]), *(freed(name) for name in "abcd")
    result = run(*tasks, sched=sched, cpus=4, offline="2-3", hz=250, duration=1000)
    assert sum(shares(result, "hog-0", "hog-1")) < 85


def test_hogs_spread_over_cores_before_they_share_one():
    result = run(freed("a"), freed("b"), sched="cfs-6.1", topology="1x2x2", duration=200)
    assert sorted(result.cpus_of(name)[-1] // 2 for name in "ab") == [0, 1]


def test_an_offline_cpu_pulls_nothing():
    scene = Scene(3, offline="0")
    scene.fill(1, 1000, 1000)
    assert not scene.pull()


@pytest.mark.parametrize(("busy", "first_pull"), [(False, 2), (True, 31)])
def test_a_cpu_first_balances_after_a_ms_for_each_cpu_or_if_busy_16_times_that_less_a_tick(busy, first_pull):
    rig = Rig("cfs-6.1", cpus=2, sysctl={"migration_cost_ns": 0})
    if busy:
        rig.start(cpus=[0], nice=19)
    rig.start(4, cpu=1)
    balancer = rig.fair.smp.balancer
    for _ in range(first_pull):
        assert rig.cpus[1].nr_running == 4
        rig.tick(1, cpu=1)
        balancer._tick(None)
    assert rig.cpus[1].nr_running < 4


@pytest.mark.parametrize(
    ("options", "tasks", "capacity", "util", "kicks"),
    [
        ({}, [0, 0, 0, 0], 1024, 0, False),
        ({}, [1, 0, 0, 0], 1024, 0, False),
        ({}, [2, 0, 0, 0], 1024, 0, True),
        ({}, [1, 1, 0, 0], 1024, 0, True),  # two busy CPUs share a cache
        ({"topology": "2x2x1"}, [1, 0, 1, 0], 1024, 0, False),
        ({}, [1, 0, 0, 0], 875, 0, True),
        ({"speeds": "0-1=0.5"}, [1, 1, 0, 0], 512, 409, False),
        ({"speeds": "0-1=0.5"}, [1, 0, 0, 0], 512, 410, True),
        ({"speeds": "2-3=0.5"}, [1, 0, 0, 0], 1024, 1024, False),  # there is no faster CPU
    ],
)
def test_what_makes_a_busy_cpu_kick_the_tickless_ones(options, tasks, capacity, util, kicks):
    scene = Scene(4, **options)
    for cpu, count in enumerate(tasks):
        if count:
            scene.fill(cpu, *[util] * count)
    scene.cpus[0].capacity = capacity
    scene.balancer._any_reduced = capacity < scene.cpus[0].capacity_orig
    assert scene.balancer._nohz_balancer_kick() == kicks


@pytest.mark.parametrize(("busy", "speaker"), [([], 0), ([0], 1), ([0, 1], 0)])
def test_a_groups_first_idle_cpu_balances_for_it_or_else_its_first(busy, speaker):
    scene = Scene(4, topology="2x2x1")
    for cpu in busy:
        scene.fill(cpu, 1000)
    domains = scene.fair.smp.domains
    speaks = [scene.balancer._speaks_for_its_group(scene.cpus[cpu], domains[cpu][1]) for cpu in (0, 1)]
    assert speaks == [speaker == 0, speaker == 1]


def test_the_levels_of_a_machine_with_threads_cores_and_packages():
    domains = Scene(8, topology="2x2x2").fair.smp.domains[5]
    assert [(it.span.numbers, it.own_group.numbers) for it in domains] == [
        (range(4, 6), range(5, 6)),
        (range(4, 8), range(4, 6)),
        (range(8), range(4, 8)),
    ]
    assert [
        (it.span.imbalance_pct, it.span.cache_nice_tries, it.interval_ms, it.outermost) for it in domains
    ] == [
        (110, 0, 2, False),
        (117, 1, 4, False),
        (117, 1, 8, True),
    ]
    assert [it.span.shares_cache for it in domains] == [True, True, False]


def test_a_cpu_that_has_pulled_only_a_delayed_task_looks_again():
    scene = Scene(sched="eevdf", sysctl=ALWAYS)
    _, running, waiting = scene.fill(1, 1000, 1000, 1000)
    scene.elapse(1)
    assert scene.sleep(1) is running
    scene.cpus[1].tasks.move_to_end(waiting)
    scene.elapse(1)
    assert scene.schedule(0) is waiting


def test_a_task_that_has_just_migrated_is_not_hot():
    scene = Scene(3, sysctl={"migration_cost_ns": "5ms"})
    _, waiting = scene.fill(1, 1000, 1000)
    waiting.exec_start = ms(1)
    scene.fair.migrate(waiting.task, 2)
    assert not scene.balancer.puller.task_hot(waiting, scene.cpus[0], scene.domain)
