import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pykern.base.units import MS
from pykern.kernel.memory.processes import Processes
from pykern.kernel.memory.space import Shared
from pykern.kernel.memory.zone import Watermarks, Zone
from pykern.kernel.pagecache.source import PageCache
from pykern.trace.stalls import Cause
from pykern.workload.platform.values import GB, KB, MB
from tests.kernel.platform.helpers import once, open_up, play, workload

THOUSAND_PAGES = "4000kB"


def touch(size=THOUSAND_PAGES, ref="heap", **more):
    return {"touch": {"ref": ref, "size": size, **more}}


def test_a_first_touch_costs_1_us_a_page_once():
    assert play({"t": once(touch(), touch())}).end("t") == 1
    assert play({"t": once(touch(), {"free": "heap"}, touch())}).end("t") == 2
    assert play({"t": once(touch(offset="next"), touch(offset="next"))}).figure("peak_memory") == 8000 * KB


def forked(parent_first, *child):
    parent = once(parent_first, {"fork": "child"}, {"sleep": "50ms"}, touch(), {"sleep": "50ms"})
    return play({"parent": parent, "child": once(*child, instance=0)})


def test_writing_1000_shared_pages_costs_3_ms_once():
    result = forked(touch(), touch(), touch(), {"sleep": "1s"})
    assert (result.figure("fault_wait", "child"), result.figure("peak_memory")) == (3 * MS, 8000 * KB)
    assert result.figure("fault_wait", "parent") == 2 * MS  # its pages are its own again, so it copies none


def test_reading_shared_pages_is_free_and_the_parent_copies_too():
    result = forked(touch(), touch(write=False), {"sleep": "1s"})
    assert (result.figure("fault_wait", "child"), result.figure("fault_wait", "parent")) == (0, 4 * MS)


def test_locked_pages_never_fault_again_even_after_a_fork():
    assert forked(touch(lock=True), {"sleep": "1s"}).stalls("parent") == [(0, 1)]


def test_threads_of_an_app_share_their_pages():
    result = play({"a": once(touch(), app="x"), "b": once(touch(), app="x", delay=5000)})
    assert (result.end("a"), result.end("b")) == (1, 5)


def test_a_gigabyte_is_one_range():
    emulation = open_up(workload({"t": once(touch("1GB"), {"sleep": "1s"})}, 0.5, ram="2GB"))
    emulation.run()
    (process,) = emulation.interpreter.part(Processes).live
    assert (process.space.resident, len(process.space.regions["heap"])) == (262_144, 1)


def test_the_watermarks_of_a_gigabyte():
    assert [4 * pages for pages in Watermarks.of(GB)] == [4096, 5120, 6144, 1536]


def nearly_full(*events, free_kb, **keys):
    """A gigabyte, all but `free_kb` of it clean page cache."""
    files = {"f": {"size": f"{1024 * 1024 - free_kb}kB", "cached": True}}
    return play({"t": once(*events, **keys)}, seconds=1, files=files)


def free_kb(result):
    (free,) = [it for it in result.trace.extras.series if it.name == "free"]
    return free.values[-1] / KB


def test_under_low_kswapd_reclaims_up_to_high():
    rest = {"sleep": "2s"}
    assert "kswapd0" not in nearly_full(touch("1024kB"), rest, free_kb=6144).names
    result = nearly_full(touch("1028kB"), rest, free_kb=6144)
    assert (free_kb(result), result.cpu_time("kswapd0")) == (5116 + 9 * 128, pytest.approx(9 * 0.032))


def test_under_min_the_caller_reclaims_32_pages_a_round():
    """It is real-time, so kswapd gets no CPU. 2048 kB come free, and the other 512 kB take four rounds."""
    result = nearly_full(touch("2560kB"), free_kb=6144, policy="SCHED_FIFO")
    assert [round(end - start, 3) for start, end in result.stalls("t", Cause.RECLAIM)] == [0.032] * 4
    assert (result.figure("reclaim_stalls"), result.end("t")) == (4, 0.64 + 0.128)


def test_reclaim_waits_for_io_when_all_the_cache_is_dirty():
    events = {"write": {"file": "f", "size": "2MB"}}, touch("14MB")
    result = play({"t": once(*events, policy="SCHED_FIFO", delay=1)}, ram="16MB", write_rate="10MB/s")
    (first, *_) = result.stalls("t", Cause.RECLAIM)
    assert first[1] - first[0] == pytest.approx(50, abs=0.1)  # one request of 512 kB
    assert result.figure("peak_memory") == 14 * MB


@pytest.mark.parametrize(("size", "failures"), [("4608kB", 0), ("4612kB", 1)])
def test_an_atomic_caller_never_sleeps_and_fails_under_three_eighths_of_min(size, failures):
    result = nearly_full({"atomic_alloc": {"size": size}}, free_kb=6144, policy="SCHED_FIFO")
    assert (result.figure("atomic_failures"), result.end("t")) == (failures, 0)


def test_an_interrupt_allocates_and_gives_back():
    def failures(hold):
        nic = {"interval": 1000, "atomic_alloc": {"size": "1MB", "hold": hold}}
        return play({"t": {"sleep": "1s"}}, 0.01, {"nic": nic}, ram="4MB").figure("atomic_failures")

    assert (failures("2500us"), failures("1s")) == (0, 7)


def test_when_memory_runs_out_the_largest_process_dies():
    tasks = {
        "big": once(touch("10MB"), {"sleep": "1s"}, {"run": "1s"}),
        "small": once(touch("8MB"), delay=10_000),
    }
    result = play(tasks, ram="16MB")
    assert "memory ran out and the kernel killed 'big', which had 10 MB" in result.trace.warnings[0]
    assert (result.figure("kills"), result.end("small"), result.end("big")) == (1, 12.049, 1002.56)


def test_a_process_that_outgrows_memory_is_itself_killed():
    assert play({"t": once(touch("1GB"), {"run": "1s"})}, ram="16MB").end("t") == 3.969


def test_rt_apps_mem_faults_in_its_buffer_and_takes_copying_time():
    def end(**keys):
        return play({"t": once({"mem": 10 * MB}, **keys)}, copy_rate="1000MB/s").end("t")

    assert (end(), end(policy="SCHED_FIFO")) == (11.024, 10)


sizes = st.sampled_from(["4kB", "300kB", "2MB"])
places = st.fixed_dictionaries({"size": sizes, "offset": st.sampled_from([0, "100kB", "next"])})
files = st.builds(dict.__or__, places, st.fixed_dictionaries({"file": st.sampled_from("fg")}))
regions = st.builds(
    dict.__or__, places, st.fixed_dictionaries({"ref": st.sampled_from("rs"), "lock": st.booleans()})
)
events = st.one_of(
    *(st.fixed_dictionaries({key: files}) for key in ("read", "write", "touch_file")),
    st.fixed_dictionaries({"touch": regions}),
    st.sampled_from([{"free": "r"}, {"fsync": "f"}, {"sleep": 3000}, {"atomic_alloc": {"size": "64kB"}}]),
)
programs = st.lists(events, min_size=2, max_size=6)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(programs, programs, programs, programs, st.sampled_from(["cfs", "bfs"]), st.integers(1, 2))
def test_pages_are_conserved(before_fork, after_fork, child, other, sched, cpus):
    tasks = {
        "parent": once(*before_fork, {"fork": "child"}, *after_fork),
        "child": once(*child, instance=0),
        "other": once(*other),
    }
    emulation = open_up(workload(tasks, ram="6MB", copy_rate="1GB/s", disk="flash"), sched=sched, cpus=cpus)
    kernel, part = emulation.kernel, emulation.interpreter.part

    def count(_):
        backings = [it for process in part(Processes).live for it in process.space.backings()]
        private = sum(end - start for start, end, it in backings if not isinstance(it, Shared))
        shared = sum(it.users.size for it in {it for _, _, it in backings if isinstance(it, Shared)})
        cached = sum(file.pages.size for file in part(PageCache).files.values())
        zone = part(Zone)
        assert (zone.free + zone.lent + private + shared + cached, zone.cached()) == (1536, cached)
        assert zone.free >= zone.marks.atomic
        kernel.agenda.at(kernel.now + max(kernel.now // 8, 100_000), count, None)
        return private + shared

    kernel.agenda.at(0, count, None)
    emulation.run()
    assert count(None) == 0
    assert all(task.exited for task in kernel.tasks if task.spec.program)
