"""CFS on several CPUs."""

import pytest

from pykern.base.errors import PykernError
from pykern.trace.events import Kind
from pykern.workload.program import Fork, Loop, Post, Run, SetAffinity, Sleep, Take
from tests.kernel.helpers import hog, hogs, ms, periodic, run, task

ANYWHERE = SetAffinity(None)


def crowded_on(cpu, count):
    """Hogs that start on one CPU, free to leave it."""
    return [task(f"hog-{n}", ANYWHERE, Loop((Run(ms(100)),)), cpus=[cpu]) for n in range(count)]


def last_cpus(result, count):
    return sorted(result.cpus_of(f"hog-{n}")[-1] for n in range(count))


@pytest.mark.parametrize("nohz", [True, False])
def test_idle_cpus_pull_work_ticking_or_not(nohz):
    result = run(*crowded_on(0, 4), cpus=4, nohz=nohz)
    assert last_cpus(result, 4) == [0, 1, 2, 3]
    assert sum(map(result.cpu_time, result.stays)) > 0.97 * 4000


def test_busy_cpus_first_even_out_after_the_longest_interval():
    """4 ms x 64, capped at 100 ms a CPU. The recording of mixed22 shows the same 200 ms."""
    result = run(*crowded_on(0, 3), hog("resident", cpus=[1]), cpus=2)
    assert last_cpus(result, 3) == [0, 0, 1]
    assert result.times(Kind.MIGRATE) == [200]


def test_tasks_start_one_on_each_idle_cpu_and_the_rest_together():
    """As in every recording of Linux 3.7 on several CPUs."""
    result = run(*hogs(6), cpus=3, duration=150)
    assert [result.cpus_of(f"hog-{n}")[0] for n in range(6)] == [0, 1, 2, 2, 2, 2]


def test_balance_is_by_weight_not_by_count():
    result = run(*crowded_on(0, 3), hog("heavy", cpus=[1], nice=-5), cpus=2)  # 3072 against 3121
    assert last_cpus(result, 3) == [0, 0, 0]


def test_a_cpu_about_to_idle_pulls_at_once():
    result = run(*crowded_on(0, 2), task("brief", Run(ms(20.5)), cpus=[1]), cpus=2)
    assert result.times(Kind.MIGRATE) == [20.5]


def test_a_cache_hot_task_is_left_until_balancing_has_failed_twice():
    tasks = *crowded_on(0, 2), task("brief", Run(ms(20.5)), cpus=[1])
    result = run(*tasks, cpus=2, sysctl={"sched_migration_cost_ns": -1})  # always hot
    assert result.times(Kind.MIGRATE) == [23]


def test_affinity_is_kept_although_a_cpu_idles():
    result = run(*hogs(2, cpus=[1]), cpus=2)
    assert set(result.cpus_of("hog-0") + result.cpus_of("hog-1")) == {1}


def test_affinity_to_a_missing_cpu_is_refused():
    with pytest.raises(PykernError, match="'far' may run only on CPU 3"):
        run(hog("far", cpus=[3]), cpus=2)


def test_the_migration_thread_moves_a_running_task():
    result = run(task("mover", Run(ms(5)), SetAffinity(frozenset([1])), Run(ms(5))), cpus=2)
    assert result.stays["mover"] == [(0, 5, 0), (5, 10, 1)]
    assert result.cpus_of("migration/0") == [0]


def test_active_balancing_parts_two_hogs_that_share_a_core():
    result = run(*hogs(2), topology="1x2x2")
    assert {cpu // 2 for cpu in last_cpus(result, 2)} == {0, 1}
    assert any(name.startswith("migration/") for name in result.stays)


def test_a_wakeup_takes_an_idle_sibling():
    sleeper = task("sleeper", ANYWHERE, Sleep(ms(10)), Run(ms(1)), cpus=[0])
    assert run(sleeper, hog("hog", cpus=[0]), cpus=2).cpus_of("sleeper") == [0, 1]


def test_a_wakeup_prefers_a_wholly_idle_core_to_an_idle_thread():
    sleeper = task("sleeper", ANYWHERE, Sleep(ms(10)), Run(ms(1)), cpus=[0])
    assert run(sleeper, hog("hog", cpus=[0]), topology="1x2x2").cpus_of("sleeper") == [0, 2]


def test_a_wakeup_does_not_look_into_another_package():
    sleeper = task("sleeper", ANYWHERE, Sleep(ms(10)), Run(ms(0.1)), cpus=[0])
    assert run(sleeper, hog("hog", cpus=[0]), topology="2x1x1").cpus_of("sleeper") == [0, 0]


@pytest.mark.parametrize(("sync", "cpu"), [(True, 0), (False, 1)])
def test_only_a_sync_wakeup_pulls_the_task_to_its_waker(sync, cpu):
    waker = task("waker", Run(ms(10)), Post("go", sync), Run(ms(10)), cpus=[0])
    woken = task("woken", ANYWHERE, Take("go"), Run(ms(0.1)), cpus=[1])
    assert run(waker, woken, hog("hog", cpus=[1]), cpus=2).cpus_of("woken")[-1] == cpu


def test_a_fork_goes_to_the_idlest_cpu():
    parent = task("parent", Run(ms(1)), Fork("child"), Run(ms(5)))
    result = run(parent, hog("a", cpus=[1]), hog("b", cpus=[3]), task("child", Run(ms(1)), at=None), cpus=4)
    assert result.stays["child"] == [(1, 2, 2)]


def test_real_time_work_lowers_a_cpus_capacity():
    result = run(periodic("rt", 7, 10, fifo=50, cpus=[0]), *hogs(4), cpus=2, duration=5000)
    assert last_cpus(result, 4).count(1) >= 3  # it has 1024 of the 1331 in power


def test_a_thousand_cpus_each_get_a_task():
    result = run(*hogs(1024), cpus=1024, duration=20)
    assert last_cpus(result, 1024) == list(range(1024))


def test_offline_cpus_do_not_lower_the_average():
    """With them it would be 1.5 tasks a CPU, and the CPU with two would not pull."""
    result = run(*crowded_on(0, 4), *(hog(name, cpus=[1]) for name in "ab"), cpus=4, offline="2-3")
    assert last_cpus(result, 4) == [0, 0, 0, 1]


def latecomers(at, count=2):
    return [task(f"late-{n}", ANYWHERE, Loop((Run(ms(100)),)), cpus=[0], at=at) for n in range(count)]


@pytest.mark.parametrize(("at", "pulled"), [(210, 264), (300, 392), (400, 592), (600, 792)])
def test_after_a_move_the_interval_starts_at_64_ms_and_doubles_up_to_the_cap(at, pulled):
    result = run(*crowded_on(0, 3), hog("resident", cpus=[1]), *latecomers(at), cpus=2, duration=800)
    assert result.times(Kind.MIGRATE) == [200, pulled]


def test_a_larger_machine_backs_off_to_256_ms_and_no_further():
    residents = [hog(f"resident-{cpu}", cpus=[cpu]) for cpu in range(8)]
    result = run(*residents, *latecomers(300), cpus=8, duration=600)
    assert result.times(Kind.MIGRATE)[0] == 1 + 2 * 256  # from the first tick


def test_an_idle_cpu_that_finds_only_pinned_tasks_backs_off_further():
    """It looks at 4, 12, 28, 60, 124 and 252 ms; the tasks are free from about 140."""
    freed = [task(f"hog-{n}", Run(ms(70)), ANYWHERE, Loop((Run(ms(100)),)), cpus=[0]) for n in range(2)]
    assert run(*freed, cpus=2, duration=300).times(Kind.MIGRATE) == [252]


@pytest.mark.parametrize(("limit", "moved"), [(32, 4), (2, 2)])
def test_one_pull_takes_half_the_difference_within_nr_migrate(limit, moved):
    """Nine against one. Behind a real-time task, all nine wait and none is hot."""
    tasks = *crowded_on(0, 9), hog("resident", cpus=[1]), hog("rt", cpus=[0], fifo=1, at=195)
    result = run(*tasks, cpus=2, duration=210, sysctl={"sched_nr_migrate": limit})
    assert result.times(Kind.MIGRATE) == [200] * moved


def test_a_free_task_behind_the_pinned_ones_that_a_pull_tries_is_moved_in_the_end():
    """A pull tries only the latest arrival. It fails, which unlike finding all pinned calls for a push."""
    tasks = *crowded_on(0, 1), hog("pinned", cpus=[0], at=1)
    assert last_cpus(run(*tasks, cpus=2, duration=500, sysctl={"sched_nr_migrate": 1}), 1) == [1]


def test_the_migration_thread_comes_on_the_fourth_failure():
    """The idle core looks at 4 ms, and then each millisecond, as it fails."""
    result = run(*hogs(2), topology="1x2x2", duration=20)
    assert result.times(Kind.MIGRATE) == [7]


@pytest.mark.parametrize(("features", "pulled"), [("NO_LB_MIN", 4), ("LB_MIN", 5)])
def test_lb_min_spares_the_lightest_tasks_until_a_balance_has_failed(features, pulled):
    light = [task(f"light-{n}", ANYWHERE, Loop((Run(ms(100)),)), cpus=[0], nice=19) for n in range(2)]
    sysctl = {"sched_features": features, "sched_migration_cost_ns": 0, "sched_latency_ns": "2ms"}
    assert run(*light, cpus=2, duration=20, sysctl=sysctl).times(Kind.MIGRATE) == [pulled]


def test_a_pull_that_takes_all_that_it_may_is_no_failure():
    """Only one task moves at a time. Were that a failure, the fourth would call the migration thread."""
    tasks = *crowded_on(0, 9), hog("resident", cpus=[1]), hog("rt", cpus=[0], fifo=1, at=195)
    result = run(*tasks, cpus=2, duration=480, sysctl={"sched_nr_migrate": 1})
    assert result.times(Kind.MIGRATE) == [200, 264, 328, 392, 456]
    assert "migration/0" not in result.names


def test_on_a_larger_machine_tasks_start_spread():
    result = run(*hogs(7), cpus=5, duration=50)
    assert [result.cpus_of(f"hog-{n}")[0] for n in (4, 5, 6)] == [4, 0, 1]


def test_a_groups_first_idle_cpu_pulls_for_it():
    """Within its own package there is nothing to take, and only CPU 1 can fetch a task so soon."""
    held = [hog(f"on-{cpu}", cpus=[cpu]) for cpu in (0, 2, 3)]
    extra = [task(f"hog-{n}", ANYWHERE, Loop((Run(ms(100)),)), cpus=[2]) for n in range(2)]
    result = run(*held, *extra, topology="2x2x1", duration=20, sysctl={"sched_migration_cost_ns": 0})
    assert 1 in result.events(Kind.MIGRATE)["arg"]
