import pytest

from pykern.base.errors import PykernError
from pykern.kernel.pagecache.pages import Mapping, Page, Pages, cached
from pykern.kernel.pagecache.source import PageCache
from pykern.trace.stalls import Cause
from pykern.workload.platform.values import KB, MB
from tests.kernel.platform.helpers import once, open_up, play, workload

NO_SEEKS = {"seek_time": 0, "stroke_time": 0}


def read(size, offset="next", file="f", **more):
    return {"read": {"file": file, "size": size, "offset": offset, **more}}


def write(size, offset="next", file="f", **more):
    return {"write": {"file": file, "size": size, "offset": offset, **more}}


def kilobytes_read(*events, **platform):
    return play({"t": once(*events)}, **platform).figure("bytes_read") / KB


def test_a_hit_costs_no_io():
    assert kilobytes_read(read("1MB", 0), read("1MB", 0)) == 1024
    assert kilobytes_read(read("1MB", 0), files={"f": {"size": "1MB", "cached": True}}) == 0
    assert kilobytes_read(read("1MB", 0, direct=True), read("1MB", 0, direct=True)) == 2048


def test_a_sequential_miss_reads_128_kb_and_a_random_one_a_page():
    assert kilobytes_read(*[read("4kB")] * 32) == 128
    assert kilobytes_read(*[read("4kB")] * 33) == 256
    assert kilobytes_read(read(100, "8MB")) == 4
    assert kilobytes_read(read("4kB"), files={"f": {"size": "40kB"}}) == 40


def test_two_readers_of_a_page_share_one_request():
    result = play({"a": once(read("512kB")), "b": once(read("4kB"), delay=1000)})
    assert (len(result.lane()), result.end("b")) == (1, 5)


def test_copying_takes_cpu_time():
    files = {"f": {"size": "50MB", "cached": True}}
    assert play({"t": once(read("50MB"))}, files=files, copy_rate="1000MB/s").cpu_time("t") == pytest.approx(
        50
    )


def use(pages, file, start, end):
    for low, high, state in cached(file, start, end):
        pages.use(file, low, high, state)


def present(file):
    return [page for start, end, _ in file.pages for page in range(start, end)]


def test_new_pages_are_inactive_and_a_second_use_makes_them_active():
    pages, file = Pages(), Mapping()
    pages.add(file, 0, 10, Page())
    use(pages, file, 0, 10)
    assert (pages.active, pages.inactive) == (0, 10)
    use(pages, file, 2, 5)
    assert (pages.active, pages.inactive) == (3, 7)


def test_the_oldest_clean_inactive_page_goes_first():
    pages, file = Pages(), Mapping()
    for start, state in [
        (6, Page(dirty=True)),
        (8, Page(active=True)),
        (4, Page()),
        (0, Page()),
        (2, Page()),
    ]:
        pages.add(file, start, start + 2, state)
    assert (pages.evict(3), present(file)) == (3, [1, 2, 3, 6, 7, 8, 9])


def test_the_oldest_active_pages_are_demoted_while_they_outnumber_the_inactive():
    pages, file = Pages(), Mapping()
    pages.add(file, 0, 8, Page(active=True))
    pages.add(file, 8, 10, Page())
    assert (pages.evictable(), pages.active) == (5, 5)
    assert (pages.evict(3), present(file)) == (3, [1, 2, 3, 4, 5, 6, 7])


@pytest.mark.parametrize(("uses", "again"), [(1, 4), (2, 0)])
def test_one_scan_spares_the_active_pages(uses, again):
    hot = read("4MB", 0, "hot")
    assert kilobytes_read(*[hot] * uses, read("32MB"), hot, ram="16MB") == (36 + again) * 1024


def test_reading_a_page_in_small_pieces_is_one_use():
    emulation = open_up(workload({"t": once(*[read("1kB")] * 8)}))
    emulation.run()
    assert emulation.interpreter.part(PageCache).pages.active == 0


def test_a_gigabyte_of_a_file_is_one_range():
    emulation = open_up(workload({"t": once(read("1GB"))}, ram="2GB", max_request="16MB"))
    emulation.run()
    pages = emulation.interpreter.part(PageCache).files["f"].pages
    assert (pages.size, len(pages)) == (262_144, 1)


def test_a_write_only_dirties_and_the_flusher_comes_every_5_s_for_what_is_30_s_old():
    task = once({"sleep": "1s"}, write("512kB"), {"sleep": "4500ms"}, write("512kB"), {"sleep": "60s"})
    result = play({"t": task})
    assert result.lane() == [(35_000, 35_005, "write", "t"), (40_000, 40_005, "write", "t")]
    assert (result.stalls("t"), result.wakeups["flush-sda"]) == ([], [35_000, 40_000])


@pytest.fixture(scope="module")
def fast_writer():
    return play({"t": write("100MB")}, seconds=4, ram="1000MB", copy_rate="100MB/s", write_rate="20MB/s")


def test_flushing_starts_at_1_s_and_throttling_at_1625_ms(fast_writer):
    """To within the 128 kB that a writer dirties at a time, and the 512 kB that a request cleans."""
    assert fast_writer.lane()[0][0] == pytest.approx(1000, abs=1.25)
    assert fast_writer.stalls("t", Cause.DIRTY)[0][0] == pytest.approx(1625, abs=7)


def test_a_throttled_writer_settles_at_the_disks_rate_half_way_to_the_limit(fast_writer):
    (dirty,) = [it for it in fast_writer.trace.extras.series if it.name == "dirty"]
    assert dirty.values[-1] / MB == pytest.approx(175, abs=13)


def test_many_writers_stay_under_20_percent_and_sleep_200_ms_at_most():
    tasks = {f"t{n}": write("1MB", file=f"f{n}") for n in range(8)}
    result = play(tasks, seconds=3, ram="20MB", copy_rate="1GB/s", write_rate="1MB/s")
    (dirty,) = [it for it in result.trace.extras.series if it.name == "dirty"]
    assert max(dirty.values) == 4 * MB
    assert max(end - start for start, end in result.stalls("t0", Cause.DIRTY)) == pytest.approx(200)


def test_fsync_waits_for_its_own_file_only():
    result = play(
        {"t": once(write("4MB", file="other"), write("1MB"), {"fsync": "f"}, {"fsync": "f"})}, **NO_SEEKS
    )
    assert (result.end("t"), result.figure("bytes_written")) == (10, MB)


def test_fsync_waits_for_what_the_flusher_has_begun():
    task = once(write("512kB"), {"sleep_until": "35001ms"}, {"fsync": "f"}, delay=1)
    assert play({"t": task}).end("t") == 35_005


@pytest.mark.parametrize(("laptop_mode", "stretches"), [(False, ["read"]), (True, ["read", "write"])])
def test_laptop_mode_writes_all_when_the_disk_wakes(laptop_mode, stretches):
    task = once(write("512kB"), {"sleep": "6s"}, read("4kB", file="g"), {"sleep": "1s"})
    assert [what for _, _, what, _ in play({"t": task}, laptop_mode=laptop_mode).lane()] == stretches


def test_a_mapped_page_costs_a_fault_and_a_read_once():
    touch = {"touch_file": {"file": "f", "size": "400kB"}}
    result = play({"a": once(touch, touch), "b": once(touch, delay=20_000)}, read_rate="40000kB/s")
    assert (result.end("a"), result.end("b")) == (10.1, 20.1)


@pytest.mark.parametrize(("lock", "again"), [(False, 1), (True, 0)])
def test_locked_pages_of_a_file_are_never_evicted(lock, again):
    code = {"file": "code", "size": "1MB"}
    events = {"touch_file": code | {"lock": lock}}, read("16MB"), {"touch_file": code}
    assert kilobytes_read(*events, ram="8MB", file_size="16MB") == (17 + again) * 1024


def test_next_starts_again_at_the_end_and_a_place_past_it_is_refused():
    files = {"f": {"size": "1MB"}}
    assert kilobytes_read(*[read("512kB")] * 5, files=files) == 1024
    with pytest.raises(PykernError, match="task 't' goes to 2 MB in file 'f', whose size is 1 MB"):
        kilobytes_read(read("1MB", "1MB"), files=files)
