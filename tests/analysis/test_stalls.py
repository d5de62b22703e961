import pykern
from pykern.base.units import MS
from tests.kernel.platform.helpers import IDEAL, once, workload


def worst(tasks, name="t", machine=None, seconds=None, interrupts=None, **platform):
    whole = workload(tasks, seconds, interrupts, **platform)
    (wait,) = pykern.why(whole, name, top=1, **IDEAL | (machine or {})).waits
    assert sum(wait.parts_ns.values()) == wait.total_ns
    return wait


def parts(wait):
    return {part: ns / MS for part, ns in wait.parts_ns.items() if ns}


def causes(wait):
    return [(stall.words, stall.by) for stall in wait.stalls]


def test_a_read_queued_behind_96_writes_by_backup():
    writes = [{"disk_write": {"size": "512kB", "wait": False}}] * 96
    tasks = {
        "backup": once(*writes),
        "t": once({"disk_read": {"size": "512kB", "offset": "48MB"}}, delay=1000),
    }
    wait = worst(tasks, machine={"iosched": "noop"})
    assert (wait.kind, parts(wait)) == ("stall", {"disk": 484})
    assert causes(wait) == [("read queued behind 96 writes by backup (479 ms) on sda", "backup")]


def test_write_back_is_blamed_on_who_dirtied_the_pages():
    tasks = {
        "backup": once({"write": {"file": "f", "size": "1MB"}}, {"sleep": "1s"}),
        "t": once({"read": {"file": "g", "size": "4kB"}}, delay=1000),
    }
    wait = worst(tasks, iosched="noop", dirty_expire=0, dirty_writeback=100)
    assert wait.stalls[0].words.startswith("read of g queued behind") and wait.stalls[0].by == "backup"


def test_a_read_with_the_disk_to_itself_and_then_a_wait_for_the_cpu():
    tasks = {
        "t": once({"disk_read": {"size": "512kB"}}),
        "hog": once({"run": 7000}, delay=1000, policy="SCHED_FIFO"),
    }
    wait = worst(tasks)
    assert parts(wait) == {"other_tasks": 3, "disk": 5}
    assert causes(wait) == [("read took 5 ms on sda, with nothing in its way", None)]


def test_a_stall_that_is_still_open_at_the_end():
    wait = worst({"t": once({"disk_read": {"size": "100MB"}})}, seconds=0.1)
    assert (wait.open, parts(wait)) == (True, {"disk": 100})


def test_spinning():
    spin = {"spin": {"ref": "rq", "run": 3000}}
    wait = worst({"owner": once(spin, cpus=[0]), "t": once(spin, cpus=[1], delay=1000)})
    assert (parts(wait), wait.open, wait.cpu) == ({"kernel_lock": 2}, False, 1)
    assert causes(wait) == [("it spun on 'rq', which owner held", "owner")]


def test_a_grace_period_names_its_last_reader():
    tasks = {"reader": once({"rcu_read": 4500}, cpus=[0]), "t": once({"rcu_sync": ""}, cpus=[1], delay=1000)}
    assert causes(worst(tasks)) == [("an RCU grace period, whose last reader was reader", "reader")]


def test_dirty_throttling_names_the_chief_dirtier():
    tasks = {
        "bulk": {"write": {"file": "f", "size": "1MB"}},
        "t": {"sleep": 10_000, "write": {"file": "g", "size": "64kB"}},
    }
    wait = worst(tasks, seconds=0.5, ram="16MB", write_rate="1MB/s", copy_rate="1GB/s")
    assert causes(wait) == [("too much memory was dirty, most of it by bulk", "bulk")]


def test_a_collection():
    tasks = {
        "other": once({"new": "2MB"}, {"new": "1kB"}, app="a", delay=1000),
        "t": once({"run": 9000}, app="a"),
    }
    wait = worst(tasks, machine={"cpus": 3}, vm=True, gc="stop")
    assert (parts(wait), causes(wait)) == (
        {"runtime": 75},
        [("GC/a stopped the app to collect its garbage", "GC/a")],
    )


def test_a_resume():
    wait = worst({"t": once({"alarm": "1s"})}, suspend=True, screen=False)
    assert (parts(wait), causes(wait)) == (
        {"suspend": 10},
        [("the system had suspended, and had to resume first", None)],
    )
