import pytest

from pykern.kernel.sched.bfs.queue import NEW_DEADLINE
from pykern.trace.events import Kind
from pykern.workload.program import Fork, Post, Run, SetAffinity, Sleep, Take
from tests.kernel.helpers import hog, hogs, ms, periodic, run, task

pytestmark = pytest.mark.usefixtures("on_each_backend")


def bfs(*tasks, **options):
    return run(*tasks, sched="bfs", **options)


@pytest.mark.parametrize(("interval", "length"), [(6, 6), (20, 21)])
def test_a_slice_ends_on_the_tick_nearest_its_end(interval, length):
    # 6 x 1024 units of 1024 ns are 6.29 ms, and 20 x 1024 are 20.97 ms.
    start, end = bfs(*hogs(2), sysctl={"rr_interval": interval}).spans("hog-0")[2]
    assert end - start == length


def test_nice_gives_the_shares_that_the_real_kernel_gave():
    tasks = hog("minus5", nice=-5), *hogs(2), hog("plus5", nice=5), hog("plus19", nice=19)
    result = bfs(*tasks, duration=3000)
    for name, recorded in (("minus5", 1305), ("hog-0", 646), ("plus5", 330), ("plus19", 73)):
        assert result.cpu_time(name) == pytest.approx(recorded, abs=15)


def test_levels_come_in_order():
    policies = {"idle": {"policy": "idle"}, "normal": {}, "iso": {"policy": "iso"}, "rt": {"fifo": 1}}
    result = bfs(*(task(name, Run(ms(20)), **options) for name, options in policies.items()))
    assert [result.spans(name) for name in policies] == [[(60, 80)], [(40, 60)], [(20, 40)], [(0, 20)]]


def test_real_time_tasks_are_never_throttled():
    assert bfs(hog("rt", fifo=1), hog("normal"), duration=3000).cpu_time("normal") == 0


def test_an_iso_hog_falls_to_normal_above_iso_cpu():
    tasks = hog("iso", policy="iso"), hog("normal")
    # The average gains 100 a tick, and its limit is 70 x 5001.
    assert bfs(*tasks, duration=5000).spans("normal")[0][0] == pytest.approx(3501, abs=1)
    assert bfs(*tasks, duration=5000, sysctl={"iso_cpu": 10}).spans("normal")[0][0] == pytest.approx(
        501, abs=1
    )


def test_a_light_task_preempts_until_its_slice_is_used_up():
    result = bfs(periodic("light", 0.5, 5.333), *hogs(4), explain=True)
    latencies = sorted(result.latencies["light"])
    assert latencies[len(latencies) // 2] == 0
    assert latencies[-1] > 3 * 6
    assert NEW_DEADLINE in result.events(Kind.REASON, "light")["arg"]


def test_a_batch_task_gets_a_new_deadline_on_every_pass():
    result = bfs(periodic("batch", 0.1, 10, policy="batch"), *hogs(3))
    assert sorted(result.latencies["batch"])[len(result.latencies["batch"]) // 2] > 0


@pytest.mark.parametrize(("sync", "latency"), [(False, 0), (True, 1)])
def test_a_sync_wakeup_does_not_preempt(sync, latency):
    woken = task("woken", Take("go"), Run(ms(1)), policy="iso")
    waker = task("waker", Run(ms(1)), Post("go", sync), Run(ms(1)))
    assert bfs(woken, waker).latencies["woken"][-1] == latency


def test_a_forked_child_gets_half_of_the_slice():
    parent = task("parent", Fork("child"), Run(ms(50)))
    assert bfs(parent, hog("child", at=None)).spans("child")[0] == (0, 4)  # the tick after 3.15 ms


def test_a_sticky_task_waits_for_its_own_cpu():
    # CPU 1 falls free with both waiting: the preempted one has the earlier deadline, but is passed over.
    tasks = [
        task("sticky", Run(ms(3))),
        task("brief", Run(ms(2))),
        task("intruder", Run(ms(2)), policy="iso", cpus=[0], at=1),
        task("later", Run(ms(3)), at=1.5),
    ]
    result = bfs(*tasks, cpus=2)
    assert result.stays["later"] == [(2, 5, 1)]
    assert result.cpus_of("sticky") == [0, 0]


@pytest.mark.parametrize(("topology", "cpu"), [("1x4x1", 1), ("1x2x2", 2), ("2x2x1", 1)])
def test_a_wakeup_takes_the_best_placed_idle_cpu(topology, cpu):
    sleeper = task("sleeper", SetAffinity(None), Sleep(ms(10)), Run(ms(1)), cpus=[0])
    assert bfs(sleeper, hog("hog", cpus=[0]), topology=topology).cpus_of("sleeper")[-1] == cpu
