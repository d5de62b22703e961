"""The events beyond the scheduler's own, in the words of the kernel's format strings."""

import pytest

from pykern.trace.events import AWAKE, DEADLINE_PRIO, Binder, BlockFlags, Kind, Syscall
from tests.trace.helpers import header, line, read, rows, switch, wakeup, written


def around(*texts):
    """Task 7 runs on CPU 0, and says these things a microsecond apart."""
    said = [line(10 + index, 0, 7, text) for index, text in enumerate(texts)]
    return read(header(2), switch(0, 0, 0, 7), switch(1, 1, 0, 8), *said, switch(99, 0, 7, 0))


@pytest.fixture(params=["read", "written and read again"])
def said(request):
    return around if request.param == "read" else lambda *texts: read(written(around(*texts)))


def test_idle_states_and_frequencies(said):
    trace = said(
        "cpu_idle: state=2 cpu_id=0",
        "cpu_idle: state=4294967295 cpu_id=0",
        "cpu_frequency: state=300000 cpu_id=1",
    )
    assert rows(trace, Kind.CPU_IDLE, "cpu", "arg") == [(0, 2), (0, AWAKE)]
    assert rows(trace, Kind.CPU_FREQUENCY, "arg", "value") == [(1, 300_000)]


def test_only_the_first_step_of_a_hotplug_counts(said):
    steps = [(233, 100), (90, 232), (90, 200), (0, 90), (90, 1), (233, 233)]  # the first sets up a driver
    trace = said(*(f"cpuhp_enter: cpu: 0001 target: {to:3} step: {step:3} (f)" for to, step in steps))
    assert rows(trace, Kind.CPU_ONLINE, "time", "arg", "value") == [(11, 1, 0), (14, 1, 1)]


def test_a_hotplug_that_failed_is_none():
    trace = around("sched_cpu_hotplug: cpu 1 offline error=-16")
    assert (rows(trace, Kind.CPU_ONLINE), trace.warnings[1:]) == ([], [])


@pytest.mark.parametrize(
    ("entry", "use", "first"),
    [
        ("sys_futex(uaddr: 7f00a0, op: 80, val: 0)", Syscall.FUTEX_WAIT, 0x7F00A0),
        ("sys_enter_futex: uaddr: 0x007f00a0, op: 0x00000081, val: 0x1", Syscall.FUTEX_WAKE, 0x7F00A0),
        ("syscalls:sys_enter_futex: uaddr: 0x10, op: 0x00000086", Syscall.FUTEX_LOCK_PI, 16),
        ("sys_enter: NR 202 (7f00a0, 189, 0, 0, 0, 0)", Syscall.FUTEX_WAIT, 0x7F00A0),  # x86-64
        ("sys_enter: NR 98 (7f00a0, 87, 0, 0, 0, 0)", Syscall.FUTEX_UNLOCK_PI, 0x7F00A0),  # arm64
        ("sys_read(fd: 1a, buf: 7ffe0b, count: 1)", Syscall.READ, 26),
        ("sys_sched_yield()", Syscall.YIELD, 0),
        ("sys_close(fd: 3)", Syscall.OTHER, 3),
    ],
)
def test_system_calls(said, entry, use, first):
    assert rows(said(entry), Kind.SYSCALL_ENTRY, "task", "arg", "value") == [(7, use, first)]


def test_what_system_calls_return(said):
    trace = said("sys_futex -> 0xfffffffffffffff5", "sys_exit_read: 0x10", "sys_exit: NR 0 = -4")
    assert rows(trace, Kind.SYSCALL_EXIT, "value") == [(-11,), (16,), (-4,)]


def test_a_stated_architecture_decides_what_a_number_means():
    call = line(10, 0, 7, "sys_enter: NR 202 (3, 0, 0, 0, 0, 0)")
    trace = read("# os release : 5.10.43-android12\n# arch : aarch64\n", switch(0, 0, 0, 7), call)
    assert rows(trace, Kind.SYSCALL_ENTRY, "arg") == [(Syscall.OTHER,)]
    assert trace.system.version == (5, 10, 43)


def test_binder(said):
    send = (
        "binder_transaction: transaction={} dest_node=5 dest_proc=8 dest_thread=0 reply={} flags={} code=0x3"
    )
    calls = send.format(1, 0, "0x10"), send.format(2, 0, "0x11"), send.format(3, 1, "0x0")
    trace = said(*calls, "binder_transaction_received: transaction=3")
    assert rows(trace, Kind.BINDER_SEND, "value", "arg") == [
        (1, Binder.CALL),
        (2, Binder.ONE_WAY),
        (3, Binder.REPLY),
    ]
    assert rows(trace, Kind.BINDER_RECEIVE, "task", "value") == [(7, 3)]


@pytest.mark.parametrize("event", ["tracing_mark_write: ", "0: ", "print:   tracing_mark_write: "])
def test_markers(said, event):
    marks = "B|5|Choreographer#doFrame 8812", "C|5|queue|2", "B|5|draw2|a=1|gfx", "E", "E|5", "End of run"
    trace = said(*(event + mark for mark in marks))
    begun = [(time, trace.strings[name]) for time, name in rows(trace, Kind.SPAN_BEGIN, "time", "value")]
    assert begun == [(10, "Choreographer#doFrame"), (12, "draw2")]
    assert rows(trace, Kind.SPAN_END, "time", "task") == [(13, 7), (14, 7)]
    assert trace.tasks[0].tgid == 5


def test_block_requests(said):
    trace = said(
        "block_rq_insert: 8,0 WS 4096 () 2048 + 8 [jbd2]",
        "block_rq_issue: 179,0 RA 65536 () 96 + 128 be,0,4 [cat]",
        "block_rq_complete: 8,0 WS () 2048 + 8 [0]",
        "sched_blocked_reason: pid=8 iowait=1 caller=wait_on_page_bit+0x18/0x24",
    )
    fields, write = ("arg", "prio", "value", "other"), BlockFlags.WRITE | BlockFlags.SYNC
    assert (
        rows(trace, Kind.BLOCK_INSERT, *fields)
        == rows(trace, Kind.BLOCK_COMPLETE, *fields)
        == [(0, write, 2048, 8)]
    )
    assert rows(trace, Kind.BLOCK_ISSUE, *fields) == [(1, BlockFlags.READ | BlockFlags.READ_AHEAD, 96, 128)]
    assert trace.system.disks == ["8,0", "179,0"]
    [(task, for_io, function)] = rows(trace, Kind.BLOCKED_REASON, "task", "arg", "value")
    assert (task, for_io, trace.strings[function]) == (8, 1, "wait_on_page_bit")


def test_processes_come_from_the_tgid_column_and_from_forks():
    trace = read(
        switch(0, 0, 0, 7),
        line(1, 0, 7, "task_newtask: pid=8 comm=t8 clone_flags=3d0f00 oom_score_adj=0").replace(
            "[000]", "(    5) [000]"
        ),
        line(2, 0, 7, "task_newtask: pid=9 comm=t9 clone_flags=1200011 oom_score_adj=0"),
        switch(3, 0, 7, 6),
    )
    for it in (trace, read(written(trace))):
        assert {task.pid: task.tgid for task in it.tasks} == {7: 5, 8: 5, 9: 9, 6: None}


def test_the_names_of_all_events_are_noted():
    assert around("clock_set_rate: pll state=1", "vfs_read <-ksys_read").system.events == {
        "sched_switch",
        "clock_set_rate",
    }


def test_a_wakeup_knows_when_its_waking_came():
    trace = read(wakeup(2, 0, 0, 7, event="sched_waking"), wakeup(9, 0, 0, 7), switch(10, 0, 0, 7))
    assert rows(trace, Kind.WAKEUP, "time", "value") == [(9, 7000)]


@pytest.mark.parametrize("printed", [-1, 4294967295, "0xffffffff"])
def test_a_deadline_task_however_its_prio_is_printed(printed):
    trace = read(switch(0, 0, 0, 7, prios=(120, printed)))
    assert rows(trace, Kind.SWITCH, "other_prio") == [(DEADLINE_PRIO,)]
