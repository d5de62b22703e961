"""The policy for traces that do not add up, as docs/formats.md states it."""

import pytest

from pykern.trace.events import Context, Kind, State
from tests.trace.helpers import (
    SMALL,
    assert_consistent,
    assert_is_small,
    gaps,
    header,
    line,
    read,
    rows,
    switch,
    tick,
    wakeup,
    warned,
)

MS = 1000
WAKES = wakeup(0, 0, 0, 1)


def fork(us, parent, child):
    return line(
        us,
        0,
        parent,
        f"sched_process_fork: comm=t{parent} pid={parent} child_comm=t{child} child_pid={child}",
    )


def test_a_clean_trace_has_no_warnings():
    assert read(header(1), SMALL).warnings == []


def test_a_new_name_in_a_payload_is_a_rename():
    trace = read(switch(0, 0, 0, 5, names=("swapper/0", "sh")), switch(9, 0, 5, 0, names=("ls", "swapper/0")))
    assert [(task.first_name, task.name) for task in trace.tasks] == [("sh", "ls")]
    assert [(time, trace.strings[name]) for time, name in rows(trace, Kind.RENAME, "time", "value")] == [
        (9, "ls")
    ]


@pytest.mark.parametrize("left", ["<...>", "stale"])
def test_the_left_column_renames_nobody(left):
    trace = read(switch(0, 0, 0, 5), line(1, 0, 5, "softirq_raise: vec=1", name=left), switch(2, 0, 5, 0))
    assert ([task.name for task in trace.tasks], rows(trace, Kind.RENAME, "time")) == (["t5"], [])


def test_a_pid_used_again_is_another_task():
    after_death = read(switch(0, 0, 5, 1, "X"), switch(1, 0, 1, 5))
    after_fork = read(switch(0, 0, 5, 1, "S"), fork(1, 1, 5), switch(2, 0, 1, 5))
    for trace in (after_death, after_fork):
        assert [task.pid for task in trace.tasks] == [5, 1, 5]


def test_a_task_may_be_preempted_after_its_exit_event():
    exits = line(1, 0, 5, "sched_process_exit: comm=t5 pid=5 prio=120")
    trace = read(
        switch(0, 0, 1, 5), exits, switch(2, 0, 5, 1, "R+"), switch(3, 0, 1, 5), switch(4, 0, 5, 1, "x")
    )
    assert [task.pid for task in trace.tasks] == [1, 5]


def test_newtask_and_fork_are_one_fork():
    newtask = line(1, 0, 1, "task_newtask: pid=5 comm=t5 clone_flags=0 oom_score_adj=0")
    assert rows(read(switch(0, 0, 0, 1), newtask, fork(2, 1, 5)), Kind.FORK, "task", "other") == [(1, 5)]


def test_waking_gives_the_waker_and_wakeup_the_time():
    trace = read(
        wakeup(0, 0, 1, 5, target=0, event="sched_waking", flags="..s1"),
        wakeup(3, 1, 0, 5, target=1, flags="d.h1"),
        switch(4, 1, 0, 5),
    )
    assert rows(trace, Kind.WAKEUP, "time", "cpu", "other", "context", "arg") == [
        (3, 0, 1, Context.SOFTIRQ, 1)
    ]


def test_waking_alone_is_the_wakeup_and_a_migration_gives_its_target():
    moves = line(1, 0, 1, "sched_migrate_task: comm=t5 pid=5 prio=120 orig_cpu=0 dest_cpu=1")
    trace = read(wakeup(0, 0, 1, 5, event="sched_waking"), moves, switch(4, 1, 0, 5))
    assert rows(trace, Kind.WAKEUP, "time", "arg") == [(0, 1)]


def test_waking_a_task_on_its_way_out_counts_from_when_it_is_out():
    before = switch(0, 1, 0, 5), wakeup(10, 0, 1, 5, 1, "sched_waking"), switch(12, 1, 5, 0)
    assert rows(read(*before, switch(20, 1, 0, 5)), Kind.WAKEUP, "time") == [(12,)]
    woken_again = read(*before, wakeup(500, 0, 1, 5, 1, "sched_waking"), switch(520, 1, 0, 5))
    assert rows(woken_again, Kind.WAKEUP, "time") == [(500,)]


def test_no_wakeups_means_no_latency():
    assert warned(read(switch(0, 0, 0, 5)), "latency cannot be known")


def test_a_wrong_header_gives_way_to_the_events():
    trace = read(header(1), switch(0, 0, 0, 5), switch(1, 1, 0, 6))
    assert trace.cpus == 2
    assert warned(trace, "the header says 1 CPU")


def test_a_cpu_that_only_idled_counts():
    trace = read(header(4), switch(0, 0, 0, 5), switch(1, 2, 0, 6))
    assert (trace.cpus, trace.cpu_numbers) == (4, ())
    assert warned(trace, "CPUs 1, 3; taken to be idle")


def test_one_cpu_out_of_many():
    trace = read(
        header(8), switch(0, 2, 0, 5), wakeup(1, 2, 5, 6, target=3), wakeup(2, 2, 5, 7), switch(3, 2, 5, 7)
    )
    assert (trace.cpus, trace.cpu_numbers) == (1, (2,))
    assert rows(trace, Kind.WAKEUP, "task", "cpu", "arg") == [(7, 0, 0)]
    assert warned(trace, "only CPU 2")
    assert warned(trace, "1 wake-up onto CPUs that were not traced")


def test_a_silent_cpu_that_is_sent_work_was_not_traced():
    trace = read(header(4), wakeup(0, 2, 0, 6, target=0), switch(1, 3, 0, 7), switch(900 * MS, 2, 0, 5))
    assert trace.cpu_numbers == (2, 3)


def test_a_task_that_moves_out_of_sight_stops_waiting():
    leaves = line(1, 2, 6, "sched_migrate_task: comm=t5 pid=5 prio=120 orig_cpu=2 dest_cpu=0")
    assert rows(read(switch(0, 2, 5, 6, "R"), leaves), Kind.SWITCH, "arg") == [(State.SLEEPING,)]


def test_a_waiting_task_that_an_untraced_cpu_took_has_no_latency():
    waits = switch(0, 2, 0, 5), wakeup(1, 2, 5, 6)
    woken_again = read(*waits, wakeup(30 * MS, 2, 5, 6), switch(31 * MS, 2, 5, 6))
    assert rows(woken_again, Kind.WAKEUP, "time") == [(30 * MS,)]
    went_idle = read(*waits, switch(9, 2, 5, 0), switch(31 * MS, 2, 0, 6))
    assert rows(went_idle, Kind.WAKEUP, "time") == []
    assert rows(read(*waits, switch(31 * MS, 2, 5, 6)), Kind.WAKEUP, "time") == [(1,)]


def test_a_task_with_a_cpu_to_itself_runs_throughout():
    trace = read(switch(0, 0, 0, 5), tick(7, 1, 9), switch(20, 0, 5, 0))
    assert rows(trace, Kind.SWITCH, "time", "cpu", "other")[0] == (0, 1, 9)
    assert (trace.switches, trace.tasks[1].name) == (2, "t9")


@pytest.mark.parametrize(
    "evidence",
    [
        pytest.param("##### CPU 1 buffer started ####\n", id="marker"),
        pytest.param(header(2, kept=9, written=99), id="overwritten"),
        pytest.param(wakeup(0, 0, 0, 8, target=1), id="unanswered wake-up"),
        pytest.param(switch(0, 0, 6, 0), id="its task was elsewhere"),
    ],
)
def test_a_buffer_that_starts_late(evidence):
    trace = read(evidence, switch(0, 0, 0, 5), switch(200 * MS, 1, 6, 0))
    assert gaps(trace) == [(1, 0, 200 * MS, 0, 6)]
    assert warned(trace, "start late on CPU 1")


def test_a_busy_cpu_after_a_long_silence_started_late():
    trace = read(switch(0, 0, 0, 5), *(tick((200 + i) * MS, 1, 0) for i in range(60)))
    assert gaps(trace) == [(1, 0, 200 * MS, 0, 0)]


def test_a_quiet_cpu_did_not_start_late():
    assert gaps(read(switch(0, 0, 0, 5), switch(200 * MS, 1, 6, 0))) == []


@pytest.mark.parametrize(
    "marker",
    [
        "CPU:0 [LOST 12 EVENTS]\n",
        "CPU:0 [12 EVENTS DROPPED]\n",
        "t5 5 [000] 100.000090: PERF_RECORD_LOST lost 12\n",
    ],
)
def test_lost_events(marker):
    trace = read(WAKES, switch(1, 0, 0, 5), tick(10, 0, 5), marker, switch(90, 0, 6, 0))
    assert gaps(trace) == [(0, 10, 90, 5, 6)]
    assert [warning.split(",")[0] for warning in trace.warnings] == ["the kernel lost 12 events in 1 gap"]


def test_a_broken_chain():
    trace = read(switch(0, 0, 0, 5), tick(10, 0, 5), tick(20, 0, 7), tick(30, 0, 6), switch(90, 0, 6, 0))
    assert gaps(trace) == [(0, 10, 30, 5, 6)]
    assert warned(trace, "1 break in the chain")


def test_a_task_leaves_one_cpu_when_it_shows_on_another():
    trace = read(switch(0, 0, 0, 5), switch(10, 1, 0, 5), switch(9 * MS, 0, 6, 0))
    assert gaps(trace) == [(0, 0, 10, 5, 0), (0, 10, 9 * MS, 0, 6)]
    assert warned(trace, "1 break in the chain")
    assert_consistent(trace)


def test_clock_skew_makes_no_gap():
    trace = read(switch(0, 0, 0, 5), switch(10, 1, 0, 5), switch(12, 0, 5, 0, "R"))
    assert rows(trace, Kind.SWITCH, "time", "cpu") == [(0, 0), (10, 0), (10, 1)]
    assert gaps(trace) == []
    assert warned(trace, "1 switch moved earlier")


def test_two_cpus_that_swap_tasks_never_share_one():
    """Found by the fuzzer."""
    assert_consistent(read(switch(0, 0, 0, 5), switch(0, 1, 0, 6), switch(9, 0, 5, 6), switch(9, 1, 6, 5)))


def test_lines_are_sorted_and_equal_stamps_keep_their_order():
    trace = read(switch(9, 0, 3, 0), switch(5, 0, 0, 4), switch(5, 0, 4, 2), switch(5, 0, 2, 3))
    assert rows(trace, Kind.SWITCH, "other") == [(4,), (2,), (3,), (0,)]
    assert warned(trace, "1 line out of order")


def test_a_last_line_cut_anywhere_is_never_misread():
    last = switch(60, 0, 0, 7, "R", ("swapper/0", "caf\u00e9")).encode()
    for length in range(last.index(b"<") + 1, len(last) - 1):
        trace = read(SMALL, last[:length])
        assert_is_small(trace)
        assert trace.warnings == ["the last line is cut short or no event, and was left out"]


def test_a_shell_around_the_text():
    trace = read("root@board:/ # cat /d/tracing/trace\n", SMALL, "^C\nroot@board:/ # \n")
    assert_is_small(trace)
    assert trace.warnings == ["skipped 3 lines of other text (first: line 1)"]


def test_a_damaged_event_is_counted():
    trace = read(SMALL, line(60, 0, 0, "sched_switch: prev_comm=x prev_pid=?"))
    assert trace.warnings == ["skipped 1 line with a damaged scheduler event (first: line 4)"]


def test_without_a_cpu_column_the_pids_lead():
    def perf(us, prev, following):
        name, pid = prev.split(":")
        payload = f"{prev} [120] S ==> {following} [120]"
        return f"{name:>16} {pid:>5} {100 + us / 1e6:.6f}: sched:sched_switch: {payload}\n"

    trace = read(
        perf(0, "swapper/3:0", "a:5"),
        perf(1, "b:6", "swapper/1:0"),
        "               a     5 100.000002: sched:sched_wakeup: b:6 [120] CPU:003\n",
        perf(3, "a:5", "swapper/3:0"),
        perf(4, "swapper/3:0", "b:6"),
        perf(5, "swapper/1:0", "a:5"),
    )
    assert rows(trace, Kind.SWITCH, "cpu") == [(0,), (1,), (0,), (0,), (1,)]
    assert rows(trace, Kind.WAKEUP, "cpu", "task") == [(0, 6)]
    assert (trace.cpus, gaps(trace)) == (2, [])
