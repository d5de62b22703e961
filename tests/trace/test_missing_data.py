"""A hole is never counted as running or waiting, and a wait that is fully recorded is never dropped."""

import pytest

from pykern.base.units import MS as MS_NS
from pykern.base.units import US
from tests.trace.helpers import SMALL, figures, gaps, header, line, read, switch, tick, wakeup, warned

MS, SECOND = 1000, 1_000_000
TWO_BUSY = switch(0, 0, 0, 5), switch(0, 1, 0, 6), tick(400, 1, 6)
THE_END = switch(SECOND, 0, 5, 0)


def hrtick(us, cpu, pid):
    return line(
        us, cpu, pid, f"hrtimer_expire_entry: hrtimer=1 function=tick_sched_timer now={us}000", "d.h1"
    )


def test_a_wrapped_buffer_is_named_on_one_cpu_too():
    assert warned(read(header(1, kept=3, written=90_000), SMALL), "wrapped, so 3 of 90,000 events")


@pytest.mark.parametrize(
    "evidence",
    [
        pytest.param([wakeup(ms * MS, 0, 5, 6, target=1) for ms in (100, 200)], id="its task is woken"),
        pytest.param([wakeup(ms * MS, 0, 5, 7, target=1) for ms in (100, 200)], id="another is woken twice"),
        pytest.param(["CPU:1 [LOST EVENTS]\n"], id="lost events"),
    ],
)
def test_a_cpu_that_ends_early(evidence):
    trace = read(*TWO_BUSY, *evidence, THE_END)
    tasks = figures(trace)
    assert (tasks[6].cpu_ns, max(task.open_wait_ns for task in tasks.values())) == (400 * US, 0)
    assert warned(trace, "end early on CPU 1")


def test_a_busy_cpu_whose_ticks_stop_ends_early():
    trace = read(*TWO_BUSY, *(hrtick(ms * MS, 1, 6) for ms in range(1, 61)), THE_END)
    assert figures(trace)[6].cpu_ns == 60 * MS_NS


def test_an_idle_cpu_that_never_answers_a_wakeup_ends_early():
    trace = read(*TWO_BUSY, switch(500, 1, 6, 0), wakeup(900, 0, 5, 6, target=1), THE_END)
    assert (figures(trace)[6].open_wait_ns, warned(trace, "end early")) == (0, True)


def test_a_task_that_starves_on_a_quiet_cpu_does_wait():
    trace = read(*TWO_BUSY, wakeup(MS, 0, 5, 7, target=1), THE_END)
    assert (figures(trace)[7].open_wait_ns, trace.warnings) == (999 * MS_NS, [])


def test_a_cpu_whose_task_turns_up_elsewhere_is_unknown_to_the_end():
    trace = read(*TWO_BUSY, switch(500, 0, 5, 6), wakeup(600, 0, 6, 7, target=1), switch(9 * MS, 0, 6, 0))
    assert figures(trace)[7].open_wait_ns == 0


def test_a_task_woken_twice_ran_in_between():
    trace = read(wakeup(0, 0, 0, 5), wakeup(30 * MS, 0, 0, 5), switch(30 * MS + 20, 0, 0, 5))
    assert (figures(trace)[5].latencies.tolist(), warned(trace, "events are missing")) == ([20 * US], True)


def test_a_wait_just_after_an_unannounced_hole_is_kept():
    trace = read(switch(0, 0, 0, 5), wakeup(900 * MS, 0, 0, 6), switch(902 * MS, 0, 0, 6))
    assert (figures(trace)[5].cpu_ns, figures(trace)[6].latencies.tolist()) == (0, [2 * MS_NS])


@pytest.mark.parametrize(("recorded", "latencies"), [(True, [300 * US]), (False, [])])
def test_across_a_third_cpus_hole_a_wait_needs_its_migration_recorded(recorded, latencies):
    move = line(390, 1, 6, "sched_migrate_task: comm=t7 pid=7 prio=120 orig_cpu=0 dest_cpu=1") * recorded
    hole = "CPU:2 [LOST EVENTS]\n", tick(900, 2, 0)
    trace = read(*TWO_BUSY[:2], wakeup(100, 0, 5, 7), move, switch(400, 1, 6, 7), *hole)
    assert figures(trace)[7].latencies.tolist() == latencies


@pytest.mark.parametrize(
    ("begin", "end"),
    [
        ("suspend_resume: machine_suspend[3] begin", "suspend_resume: machine_suspend[3] end"),
        ("machine_suspend: state=3", "machine_suspend: state=4294967295"),
    ],
)
def test_a_suspend(begin, end):
    asleep = line(MS, 0, 5, begin), tick(60 * SECOND, 0, 5), line(60 * SECOND + MS, 0, 5, end)
    trace = read(switch(0, 0, 0, 5), wakeup(900, 0, 5, 6), *asleep, switch(60 * SECOND + 2 * MS, 0, 5, 6))
    assert (figures(trace)[5].cpu_ns, figures(trace)[6].longest_wait_ns) == (2 * MS_NS, 0)
    assert warned(trace, "suspended for 60 s")


@pytest.mark.parametrize(("running", "holes"), [(5, [(0, 59, 60 * SECOND, 5, 5)]), (0, [])])
def test_a_silent_machine_was_suspended_unless_it_idled(running, holes):
    lively = (tick(us, 0, running) for us in range(60))
    trace = read(switch(0, 0, 6, running), *lively, switch(60 * SECOND, 0, running, 6))
    assert (gaps(trace), warned(trace, "a suspend")) == (holes, bool(holes))


def test_a_trace_filtered_to_one_pid_has_all_its_waits_and_none_of_the_others():
    trace = read(
        switch(0, 0, 0, 5),
        switch(1 * MS, 0, 5, 6),
        wakeup(10 * MS, 0, 7, 5),
        switch(30 * MS, 0, 8, 5, "R"),
        switch(31 * MS, 0, 5, 9, "R"),
        switch(35 * MS, 0, 8, 5, "R"),
        switch(36 * MS, 0, 5, 6),
        wakeup(90 * MS, 0, 0, 5),
    )
    tasks = figures(trace)
    own = tasks.pop(5)
    assert (own.latencies.tolist(), own.preempted_ns, own.cpu_ns) == ([20 * MS_NS], 4 * MS_NS, 3 * MS_NS)
    assert not any(task.cpu_ns or task.longest_wait_ns for task in tasks.values())
    assert warned(trace, "filtered by pid, to t5")


def test_one_break_is_lost_events_and_no_filter():
    trace = read(switch(0, 0, 0, 5), switch(MS, 0, 5, 6, "R"), switch(SECOND, 0, 7, 5))
    assert (figures(trace)[5].preempted_ns, trace.followed) == (0, frozenset())


def test_two_recordings_one_after_the_other_have_a_hole_between():
    trace = read(header(1), switch(0, 0, 0, 5), header(1), switch(SECOND, 0, 5, 0))
    assert figures(trace)[5].cpu_ns == 0
