"""The I/O schedulers by themselves, on a disk that takes 1 ms a request unless a test says otherwise."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pykern.base.units import MS
from pykern.kernel.block.queue import RequestQueue
from pykern.kernel.block.request import Request
from pykern.kernel.block.schedulers.base import Idle
from pykern.kernel.block.schedulers.cfq import slice_length
from pykern.workload.platform.settings import IO_SCHEDULERS, resolve
from pykern.workload.platform.values import GB, KB, parse_ioprio


class Bench:
    """Places are in GB, and times in ms."""

    def __init__(self, iosched, head=0, **texts):
        self.queue = RequestQueue(resolve({"iosched": iosched} | {k: str(v) for k, v in texts.items()}))
        self.now, self.head = 0, head * GB

    def read(self, *places, process="a", priority="be/4", **kind):
        for place in places:
            start = round(place * GB)
            request = Request(start, start + 4 * KB, process=process, priority=parse_ioprio(priority), **kind)
            if not self.queue.merge(request):
                self.queue.add(request, self.now * MS)
        return self

    def write(self, *places, writeback=True, **more):
        return self.read(*places, write=True, writeback=writeback, **more)

    def step(self, takes=1):
        """The place that it serves, or ('idle', until)."""
        choice = self.queue.dispatch(self.now * MS, self.head)
        if isinstance(choice, Idle):
            return "idle", choice.until // MS
        self.now, self.head = self.now + takes, choice.end
        self.queue.scheduler.completed(choice, self.now * MS)
        return choice.start / GB

    def serve(self, count=None, takes=1):
        served = []
        while any(self.queue.waiting) and len(served) != count:
            if isinstance(place := self.step(takes), tuple):
                self.now = place[1]
            else:
                served.append(place)
        return served


@pytest.mark.parametrize(
    ("iosched", "order"),
    [("noop", [90, 60, 10, 70]), ("elevator", [60, 70, 90, 10]), ("deadline", [60, 70, 10, 90])],
)
def test_the_published_example(iosched, order):
    assert Bench(iosched, head=50).write(90).read(60, 10, 70).serve() == order


@pytest.mark.parametrize(("kind", "passes"), [("read", 2048), ("write", 8192)])
def test_the_elevator_lets_a_request_be_passed_only_so_often(kind, passes):
    bench = getattr(Bench("elevator", head=1), kind)(0)
    served = [bench.read(2 + n).step() for n in range(passes + 2)]
    assert served.index(0) == passes


def test_the_elevator_does_not_count_older_requests_as_passing():
    assert Bench("elevator", head=1, elevator_read_passes=2).write(2, 3, 4).read(0, 5, 6, 7).serve() == [
        *(2, 3, 4, 5, 6, 0, 7)
    ]


def test_deadline_serves_batches_of_16_and_passes_writes_twice():
    served = Bench("deadline").write(*range(100, 120)).read(*range(1, 41)).serve()
    assert served == [*range(1, 33), *range(100, 116), *range(33, 41), *range(116, 120)]


@pytest.mark.parametrize(("kind", "expiry"), [("read", 500), ("write", 5000)])
def test_deadline_fetches_an_expired_request_between_batches(kind, expiry):
    def after_one_batch(at):
        bench = getattr(Bench("deadline"), kind)(10, 1, *range(11, 40))
        bench.serve(16)
        bench.now = at
        return bench.step()

    assert (after_one_batch(expiry - 1), after_one_batch(expiry)) == (26, 1)


def test_deadline_starts_at_the_oldest_when_the_kind_changes():
    assert Bench("deadline").read(50).write(70, 20, 60).serve() == [50, 70, 20, 60]


def test_anticipation_waits_6_ms_for_the_same_task():
    bench = Bench("anticipatory").read(10).read(90, process="b")
    assert [bench.step(), bench.step()] == [10, ("idle", 7)]
    bench.now = 3
    assert [bench.read(5).step(), bench.step()] == [5, ("idle", 10)]
    bench.now = 10
    assert bench.step() == 90


def test_anticipation_ends_for_a_near_request():
    bench = Bench("anticipatory").read(10).read(90, process="b")
    bench.step()
    assert bench.read(10 + 1 / 2048, process="c").step() == 10 + 1 / 2048


@pytest.mark.parametrize(
    ("thinks", "waits"), [([48], True), ([49], False), ([56, 0], False), ([56, 0, 0], True)]
)
def test_no_anticipation_of_a_slow_thinker(thinks, waits):
    """48/8 is just 6 ms. 56/8 is 7, which falls to 6.125 and then to 5.36."""
    bench = Bench("anticipatory").read(10)
    bench.step()
    for n, think in enumerate(thinks):
        bench.now += think
        bench.read(11 + n).step()
    assert isinstance(bench.read(90, process="b").step(), tuple) == waits


def test_anticipatory_batches_last_500_and_125_ms():
    bench = Bench("anticipatory").read(*range(1, 200)).write(*range(300, 400))
    assert bench.serve(126, takes=5) == [*range(1, 101), *range(300, 325), 101]


def test_anticipatory_fetches_a_read_after_125_ms_and_a_write_after_250():
    reads = Bench("anticipatory", head=5).read(10).read(1, process="b").read(*range(11, 60))
    assert reads.serve(takes=5).index(1) == 25
    assert Bench("anticipatory").write(10, 1, *range(11, 90)).serve(takes=5).index(1) == 50


def test_cfq_slices():
    default = resolve()
    assert [slice_length(default, level) / MS for level in (0, 4, 7)] == [180, 100, 40]
    assert slice_length(default, 4, writeback=True) == 40 * MS
    assert [slice_length(default, 4, busy_queues=n) / MS for n in (3, 4, 6)] == [100, 75, 50]


def test_cfq_gives_levels_0_and_7_turns_of_180_and_40_ms():
    bench = (
        Bench("cfq").read(*range(1, 40), priority="be/0").read(*range(100, 140), process="b", priority="be/7")
    )
    assert bench.serve(23, takes=10) == [*range(1, 19), *range(100, 104), 19]


def test_cfq_shortens_the_turns_of_six_queues_to_50_ms():
    bench = Bench("cfq")
    for process in range(6):
        bench.read(*range(20 * process + 1, 20 * process + 11), process=process)
    assert bench.serve(6, takes=10) == [1, 2, 3, 4, 5, 21]


def test_cfq_has_one_queue_for_all_writeback():
    bench = Bench("cfq").write(30, 10).write(20, 40, 50, process="b").write(90, writeback=False, process="c")
    assert bench.serve(takes=10) == [10, 20, 30, 40, 90, 50]


@pytest.mark.parametrize(
    ("disk", "then"),
    [({}, ("idle", 9)), ({"disk": "flash"}, ("idle", 9)), ({"disk": "flash", "queues_commands": "on"}, 90)],
)
def test_cfq_keeps_the_disk_8_ms_for_an_emptied_reader(disk, then):
    bench = Bench("cfq", **disk).read(10).read(90, process="b")
    assert [bench.step(), bench.step()] == [10, then]


def test_cfq_lets_a_read_preempt_writeback():
    bench = Bench("cfq").write(1, 2, 3)
    assert [bench.step(), bench.read(90).step()] == [1, 90]


def test_cfq_ranks_its_classes():
    bench = Bench("cfq").read(1, 2, process="i", priority="idle")
    assert [bench.step(), bench.read(10, 11).step()] == [1, 10]
    assert bench.read(90, 91, process="r", priority="rt/7").serve() == [90, 91, 11, 2]


def test_adjacent_requests_merge_at_the_back_at_the_front_and_across_a_gap():
    page = 4 * KB / GB
    bench = Bench("noop").read(1 + page, 5, 1 + 2 * page, 1, 1 + 4 * page, 1 + 3 * page)
    first = bench.queue.dispatch(0, 0)
    assert (first.start, first.size, bench.queue.merges, bench.serve()) == (GB, 20 * KB, 4, [5])


def test_what_does_not_merge():
    page = 4 * KB / GB
    assert len(Bench("noop").read(1).write(1 + page, writeback=False).serve()) == 2
    assert len(Bench("noop", max_request="8kB").read(1, 1 + page, 1 + 2 * page).serve()) == 2
    assert len(Bench("cfq").read(1).read(1 + page, process="b").serve()) == 2


requests = st.tuples(
    st.integers(0, 12),
    st.booleans(),
    st.booleans(),
    st.integers(0, 2),
    st.sampled_from(["rt/1", "be/4", "idle"]),
)


@pytest.mark.parametrize("iosched", IO_SCHEDULERS)
@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.lists(st.tuples(requests, st.integers(0, 2), st.sampled_from([0, 1, 300])), max_size=25))
def test_no_request_is_lost_or_served_twice(iosched, script):
    bench, done = Bench(iosched, max_request="16kB", elevator_read_passes=2, deadline_batch=2), []
    dispatch = bench.queue.dispatch

    def noting(now, head):
        if isinstance(choice := dispatch(now, head), Request):
            assert all(
                choice.start <= start < choice.end and write == choice.write
                for _, start, write in choice.on_done
            )
            assert choice.size == 4 * KB * len(choice.on_done)
            done.extend(number for number, _, _ in choice.on_done)
        return choice

    bench.queue.dispatch = noting
    for number, ((page, write, writeback, process, priority), steps, pause) in enumerate(script):
        kind = {"write": write, "writeback": write and writeback, "on_done": [(number, page * 4 * KB, write)]}
        bench.read(page * 4 * KB / GB, process=process, priority=priority, **kind).serve(steps)
        bench.now += pause
    bench.serve()
    assert sorted(done) == list(range(len(script)))
