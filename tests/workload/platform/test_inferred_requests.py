"""Inference from block events, on traces written out by hand."""

import random

import pytest

import pykern
from pykern.base.units import MS
from pykern.workload.infer import infer
from pykern.workload.platform.settings import resolve
from pykern.workload.platform.steps import DiskIo
from pykern.workload.program import Sleep, Take, walk

PIDS = {"<idle>": 0, "reader": 10, "writer": 11, "other": 12}


class Script:
    """Times are in ms."""

    def __init__(self):
        self.lines, self.current = [], "<idle>"

    def event(self, time, text, flags="...."):
        self.lines.append(
            f"{self.current}-{PIDS[self.current]} [000] {flags} {100 + time / 1000:.6f}: {text}"
        )
        return self

    def switch(self, time, to, state="D"):
        old, state = self.current, "R" if self.current == "<idle>" else state
        before = f"prev_comm={old} prev_pid={PIDS[old]} prev_prio=120 prev_state={state}"
        self.event(time, f"sched_switch: {before} ==> next_comm={to} next_pid={PIDS[to]} next_prio=120")
        self.current = to
        return self

    def block(self, time, what, rwbs, sector, sectors=8):
        size = "" if what == "complete" else f"{512 * sectors} "
        text = f"block_rq_{what}: 8,0 {rwbs} {size}() {sector} + {sectors} [0]"
        return self.event(time, text, "d.h." if what == "complete" or self.current == "<idle>" else "....")

    def wake(self, time, name):
        self.event(time, f"sched_wakeup: comm={name} pid={PIDS[name]} prio=120 target_cpu=000", "d.h.")
        return self.switch(time + 0.001, name)

    def load(self, folder):
        (path := folder / "trace.txt").write_text("\n".join(self.lines) + "\n")
        return pykern.load(path)


def steps_of(workload, name, *kinds):
    (task,) = [it for it in workload.tasks if it.name == name]
    return [step for step in walk(task.program) if isinstance(step, kinds)]


@pytest.fixture
def read_behind_writes(tmp_path):
    """Five writes are queued and then a read. Each takes 10 ms, in order of arrival."""
    script = Script().switch(0, "writer")
    for n in range(5):
        script.block(0.1 + n / 10, "insert", "W", 1000 * n)
    script.block(0.6, "issue", "W", 0).switch(1, "reader", "S").block(2, "insert", "R", 9000).switch(
        2.01, "<idle>"
    )
    for n in range(5):
        script.block(10.6 + 10 * n, "complete", "W", 1000 * n)
        script.block(10.6 + 10 * n, "issue", *(("W", 1000 * n + 1000) if n < 4 else ("R", 9000)))
    script.block(60.6, "complete", "R", 9000).wake(60.61, "reader").switch(62, "<idle>", "S")
    return script.event(70, "cpu_idle: state=1 cpu_id=0").load(tmp_path)


def test_the_io_scheduler_becomes_a_what_if(read_behind_writes):
    def waited(**options):
        return pykern.replay(read_behind_writes, **options).figure("disk_wait", "reader") / MS

    # The replay's disk starts at 0.1 ms, and the read comes at 2 ms.
    assert waited() == pytest.approx(60.1 - 2, abs=0.1)
    assert waited(iosched="cfq") == pytest.approx(20.1 - 2, abs=0.1)


def test_why_names_who_was_in_the_way(read_behind_writes):
    (wait,) = pykern.why(read_behind_writes, "reader", top=1, sched="cfs").waits
    assert wait.stalls[0].words.startswith("read queued behind 5 writes by writer")


def test_the_saved_workload_replays_the_same(read_behind_writes, tmp_path):
    pykern.convert(read_behind_writes, tmp_path / "saved.json")
    first, again = (pykern.replay(it).trace.events for it in (read_behind_writes, tmp_path / "saved.json"))
    assert first.tobytes() == again.tobytes()


def test_a_disks_seeks_and_rate_are_learned(tmp_path):
    script, head, now, draw = Script().switch(0, "reader"), 0, 0.1, random.Random(1)
    places = [0, 1_000_000 - 8, *(draw.choice([None, draw.randrange(900_000)]) for _ in range(30))]
    for place in places:
        first, sectors = (
            head if place is None else place,
            8 if head == 8 else draw.choice([8, 256]) if head else 8,
        )
        took = sectors / 2048 / 50 * 1000 + (first != head) * (4 + 9 * abs(first - head) / 1_000_000)
        script.block(now, "issue", "R", first, sectors).switch(now + 0.01, "<idle>")
        script.block(now + took, "complete", "R", first, sectors).wake(now + took + 0.005, "reader")
        now, head = now + took + 0.1, first + sectors
    workload = infer(script.load(tmp_path))
    disk = resolve(workload.platform.disks["disk 8,0"])
    full_stroke = disk.stroke_time * 512_000_000 / disk.capacity
    assert (disk.seek_time / MS, full_stroke / MS, disk.read_rate / 2**20) == pytest.approx(
        (4, 9, 50), rel=0.01
    )
    assert "disk 8,0 shows no queue" in " ".join(workload.warnings)


def test_merged_requests_are_one_and_a_flush_has_no_size(tmp_path):
    script = Script().switch(0, "writer").block(1, "insert", "WS", 108).block(1.1, "insert", "WS", 200)
    script.block(1.2, "insert", "WS", 208).block(2, "issue", "WS", 100, 16).block(2, "issue", "WS", 200, 16)
    script.block(3, "issue", "FF", 0, 0).switch(4, "<idle>").block(5, "complete", "WS", 100, 16)
    script.block(6, "complete", "WS", 200, 16).block(9, "complete", "FF", 2**64 - 1, 0).wake(9.01, "writer")
    workload = infer(script.switch(10, "<idle>", "X").load(tmp_path))
    assert [(it.offset // 512, it.size // 512) for it in steps_of(workload, "writer", DiskIo)] == [
        (100, 16),
        (200, 16),
        (0, 0),
    ]
    assert len(steps_of(workload, "writer", Take)) == 3


def test_a_task_can_wait_for_anothers_request_but_a_late_wake_up_is_no_such_wait(tmp_path):
    script = (
        Script().switch(0, "writer").block(1, "issue", "W", 0).switch(2, "reader", "S").switch(3, "other")
    )
    script.switch(4, "<idle>").block(9, "complete", "W", 0).wake(9.01, "reader").switch(9.5, "<idle>", "X")
    workload = infer(script.wake(10, "other").switch(11, "<idle>", "X").load(tmp_path))
    (request,) = steps_of(workload, "writer", DiskIo)
    assert steps_of(workload, "reader", Take, Sleep) == [Take(*request.posts)]
    assert steps_of(workload, "other", Take, Sleep) == [Sleep(6 * MS, device=True)]
