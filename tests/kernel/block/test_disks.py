import pytest

from pykern.base.errors import PykernError
from pykern.trace.events import Context, Kind, Softirq, State
from tests.kernel.platform.helpers import once, play


def read(size="100kB", offset="next", **more):
    return {"disk_read": {"size": size, "offset": offset, **more}}


def write(size="100kB", offset="next", **more):
    return {"disk_write": {"size": size, "offset": offset, **more}}


def test_a_disk_seeks_unless_a_request_is_contiguous():
    """1 MB takes 10 ms, and half the disk 6 + 6 ms."""
    result = play(
        {"t": once(read("1MB"), read("1MB", "251MB"), write("1MB"))}, capacity="500MB", max_request="1MB"
    )
    assert result.lane() == [(0, 10, "read", "t"), (10, 32, "read", "t"), (32, 42, "write", "t")]


def test_flash_has_no_seeks_and_writes_slowly():
    result = play({"t": once(read("4MB", "9GB"), write("1MB", 0))}, disk="flash", max_request="4MB")
    assert result.lane() == [(0, 100.1, "read", "t"), (100.1, 201.1, "write", "t")]


def test_the_published_example_from_end_to_end():
    def order(iosched):
        tasks = {"first": once(read("1MB", "49GB"))}
        for at, (name, event) in enumerate({"90": write, "60": read, "10": read, "70": read}.items()):
            tasks[name] = once(event("4kB", f"{name}GB"), delay=1000 + at)
        return [task for *_, task in play(tasks, machine={"iosched": iosched}, max_request="1MB").lane()][1:]

    assert order("noop") == ["90", "60", "10", "70"]
    assert order("elevator") == ["60", "70", "90", "10"]
    assert order("deadline") == ["60", "70", "10", "90"]


def test_a_reader_sleeps_until_the_interrupt_and_its_softirq_are_done():
    result = play({"t": once(read("512kB"))}, irq_time=20, softirq_time=30)
    assert (result.times(Kind.IRQ_ENTRY), result.times(Kind.SOFTIRQ_EXIT), result.end("t")) == (
        [5],
        [5.05],
        5.05,
    )
    assert result.events(Kind.SOFTIRQ_ENTRY)["arg"].tolist() == [Softirq.BLOCK]
    assert result.events(Kind.WAKEUP, "t")["context"][-1] == Context.SOFTIRQ
    assert result.events(Kind.SWITCH, "t")["arg"][0] == State.BLOCKED


def test_under_rt_a_disks_interrupt_has_a_thread_at_fifo_50():
    def end(priority):
        busy = once({"run": 20000}, policy="SCHED_FIFO", priority=priority, delay=1000)
        tasks = {"t": once(read("512kB"), policy="SCHED_FIFO", priority=90), "busy": busy}
        return play(tasks, machine={"preempt": "rt"}).end("t")

    assert (end(49), end(51)) == (5, 21)


def test_the_129th_request_of_a_kind_sleeps():
    def end(writes, *then):
        events = [write("4kB", f"{2 * n}MB", wait=False) for n in range(writes)]
        return play({"t": once(*events, *then)}, iosched="noop", disk="flash", write_rate="4000kB/s").end("t")

    assert (end(128), end(128, read("4kB", wait=False)), end(129)) == (0, 0, 2)


def test_requests_of_one_instant_merge():
    result = play({"t": once(*[read("128kB", wait=False)] * 3, read("128kB"))})
    assert (result.lane(), result.table("disks")[0]["merges"]) == ([(0, 5, "read", "t")], 3)


def test_a_large_request_is_split():
    assert [end for _, end, *_ in play({"t": once(read("1280kB"))}).lane()] == [5, 10, 12.5]


def test_a_completion_can_post_a_semaphore():
    result = play({"t": once(read("512kB", wait=False, post="done")), "u": once({"sem_wait": "done"})})
    assert (result.end("t"), result.end("u"), result.trace.warnings[:-1]) == (0, 5, [])


def test_two_disks_work_at_once_each_by_its_own_settings():
    tasks = {"a": once(read("512kB", disk="hdd")), "b": once(read("400kB", disk="card"))}
    result = play(tasks, disks={"hdd": {}, "card": {"disk": "flash", "read_rate": "4000kB/s"}})
    assert (result.end("a"), result.end("b")) == (5, 100.1)


def test_an_option_wins_over_a_disks_own_settings():
    machine = {"platform": {"disk": "flash"}, "iosched": "noop"}
    result = play(
        {"t": once(read("400kB"))}, machine=machine, disks={"d": {"read_time": "1s", "iosched": "cfq"}}
    )
    assert (result.end("t"), result.table("disks")[0]["iosched"]) == (9.866, "noop")


@pytest.mark.parametrize(
    ("keys", "share"),
    [
        ({"priority": -20}, 180 / 280),
        ({"priority": 19}, 40 / 140),
        ({"ioprio": "be/0", "priority": 19}, 180 / 280),
        ({"policy": "SCHED_FIFO"}, 10 / 11),
        ({"policy": "SCHED_IDLE"}, 1 / 11),
    ],
)
def test_cfq_shares_the_disk_by_io_priority(keys, share):
    """A read takes 10 ms. A lower class gets one in whenever a turn ends on an empty queue."""
    tasks = {"other": read("400kB"), "t": read("400kB") | keys}
    result = play(tasks, seconds=1.4, seek_time=0, stroke_time=0, read_rate="40000kB/s")
    assert result.figure("bytes_read", "t") / result.figure("bytes_read") == pytest.approx(share, abs=0.01)


def test_anticipation_saves_two_streams_their_seeks():
    """A read is 1.25 ms of transfer; between these files a seek is 12 ms."""

    def megabytes(iosched):
        tasks = {name: {"read": {"file": name, "size": "128kB"}, "run": 100} for name in "ab"}
        return play(tasks, seconds=0.5, iosched=iosched).figure("bytes_read") / 2**19

    assert megabytes("deadline") == pytest.approx(0.125 / 0.01325, rel=0.03)
    assert megabytes("anticipatory") == pytest.approx(0.125 / 0.00135 * 113 / 125, rel=0.05)


def test_a_disk_that_has_spun_down_has_to_spin_up():
    result = play({"t": once({"sleep": "4s"}, read("512kB"), {"sleep": "5s"}, read("512kB"))}, spin_up="2s")
    assert [stretch[:3] for stretch in result.lane()] == [
        (4000, 4005, "read"),
        (9005, 11005, "spin-up"),
        (11005, 11010, "read"),
    ]


def test_dma_slows_work_by_its_share_during_a_transfer():
    """Of the 100 ms of transfer, a quarter is lost. The 6 ms of seek cost nothing."""
    tasks = {"io": once(read("10MB", "4kB")), "work": once({"run": "200ms"}, delay=1)}
    assert play(tasks, dma_slowdown="25%", max_request="10MB").end("work") == 225.001


def test_a_request_past_the_end_is_refused():
    with pytest.raises(PykernError, match="task 't' goes to 2 GB on sda, whose capacity is 1 GB"):
        play({"t": once(read("1GB", "1GB"))}, capacity="1GB")


def test_the_output_says_what_was_not_checked():
    assert "block I/O" in play({"t": once(read())}).trace.warnings[-1]
    assert play({"t": once({"run": 5})}, machine={"iosched": "noop"}).trace.warnings == [
        "--iosched changes nothing here: no task did any I/O"
    ]


def test_options_that_change_nothing_are_named():
    assert (
        "only --iosched cfq heeds"
        in play({"t": once(read(), ioprio="idle")}, iosched="noop").trace.warnings[-1]
    )
    assert (
        play({"t": once({"run": 5})}, machine={"platform": {"ram": "2GB"}})
        .trace.warnings[0]
        .endswith(": ram")
    )
