"""Events that mean something other than they seem to."""

import pytest

from pykern.base.units import US
from pykern.trace.events import Kind, State, TimerUse
from tests.trace.helpers import figures, gaps, header, line, read, rows, switch, wakeup, warned

R, S, D, DEAD = State
MS = 1000


def states(trace):
    return [state for task, state in rows(trace, Kind.SWITCH, "task", "arg") if task]


@pytest.mark.parametrize(
    "printed", [["S", "D", "T", "R+", "Z"], [1, 2, 4, 256, 32]], ids=["letters", "numbers"]
)
@pytest.mark.parametrize("idles", [True, False])
def test_states_shifted_by_one_bit(printed, idles):
    """As stored before 3054426dc68e: R, S, D, I or a preemption, and X."""
    runnable, asleep, blocked, plus, dead = printed
    trace = read(
        switch(0, 0, 0, 5, runnable) * idles,
        switch(10, 0, 5, 6, runnable),
        switch(20, 0, 6, 7, asleep),
        switch(30, 0, 7, 8, blocked),
        switch(40, 0, 8, 5, plus),
        *(wakeup(45, 0, 5, pid) for pid in (6, 8)),
        switch(50, 0, 5, 6, plus),
        switch(60, 0, 6, 5, dead),
    )
    assert (states(trace), warned(trace, "one place too high")) == ([R, S, D, S, R, DEAD], True)


def test_a_trace_in_which_all_tasks_sleep_is_not_shifted():
    trace = read(switch(0, 0, 5, 6, "S"), wakeup(5, 0, 6, 5), switch(9, 0, 6, 5, "D"), wakeup(12, 0, 5, 6))
    assert states(trace) == [S, D]


@pytest.mark.parametrize("printed", ["x", "P", "W", "I", 64, "0x40"])
def test_a_parked_thread_comes_back_as_itself(printed):
    trace = read(switch(0, 0, 5, 0, printed), wakeup(5, 0, 0, 5), switch(9, 0, 0, 5))
    assert (states(trace), figures(trace)[5].latencies.tolist(), len(trace.tasks)) == ([S], [4 * US], 1)


def test_after_an_exit_x_is_death():
    exits = line(0, 0, 5, "sched_process_exit: comm=t5 pid=5 prio=120")
    trace = read(exits, switch(1, 0, 5, 0, "x"), switch(9, 0, 0, 5))
    assert (states(trace), len(trace.tasks)) == ([DEAD], 2)


def test_the_cpu_in_a_waking_is_only_the_last_one():
    waking = wakeup(5, 1, 6, 7, target=0, event="sched_waking")
    trace = read(switch(0, 0, 0, 5), switch(0, 1, 0, 6), waking, switch(9, 1, 6, 7))
    assert rows(trace, Kind.WAKEUP, "arg") == [(1,)]


def test_a_last_cpu_that_stays_silent_is_no_sign_of_missing_events():
    waking = wakeup(5, 1, 0, 7, target=2, event="sched_waking")
    trace = read(header(2), switch(0, 0, 0, 5), waking, switch(9, 1, 0, 7), switch(900 * MS, 0, 5, 0))
    assert (figures(trace)[7].latencies.tolist(), trace.warnings) == ([4 * US], [])


def test_a_waking_of_a_running_task_that_then_sleeps_for_good():
    waking = wakeup(500, 1, 6, 5, target=0, event="sched_waking")
    trace = read(
        switch(0, 0, 0, 5), switch(0, 1, 0, 6), waking, switch(MS, 0, 5, 0), switch(900 * MS, 0, 0, 7)
    )
    assert figures(trace)[5].open_wait_ns == 0


@pytest.mark.parametrize("preempted", [False, True])
def test_a_thread_that_calls_exec_takes_its_leaders_pid(preempted):
    trace = read(
        switch(0, 0, 5, 6, "Z"),
        (switch(10, 0, 5, 7, "R") + switch(20, 0, 7, 5)) * preempted,
        line(30, 0, 5, "sched_process_exec: filename=/bin/a b pid=5 old_pid=6"),
        switch(100, 0, 5, 0),
    )
    assert (gaps(trace), [task.pid for task in trace.tasks[:2]]) == ([], [5, 5])
    assert figures(trace)[5].cpu_ns == (90 if preempted else 100) * US


def test_a_containers_pids_in_the_left_column_are_no_tasks():
    text = switch(0, 0, 0, 502) + wakeup(5, 0, 502, 501) + switch(9, 0, 502, 501)
    trace = read(text.replace("t502-502", "t502-8"))
    assert ([task.pid for task in trace.tasks], rows(trace, Kind.WAKEUP, "other")) == ([502, 501], [(502,)])


@pytest.mark.parametrize(("online", "numbers"), [(2, (0, 4)), (3, (0, 1, 4))])
def test_offline_cpus_do_not_count(online, numbers):
    assert read(header(online), switch(0, 0, 0, 5), switch(0, 4, 0, 6)).cpu_numbers == numbers


def test_a_preempted_softirq_stops_while_its_thread_is_off_the_cpu():
    entry, leave = (line(us, 0, 5, f"softirq_{edge}: vec=3") for us, edge in [(20, "entry"), (950, "exit")])
    trace = read(switch(0, 0, 0, 5), entry, switch(60, 0, 5, 6, "R+"), switch(900, 0, 6, 5), leave)
    assert rows(trace, Kind.SOFTIRQ_ENTRY, "time", "task", "arg") == [(20, 5, 3), (900, 5, 3)]
    assert rows(trace, Kind.SOFTIRQ_EXIT, "time", "task", "arg") == [(60, 5, 3), (950, 5, 3)]


def instance(text, name="audio: "):
    return name + text


def test_two_buffers_with_the_same_events_count_once():
    turns = [(0, 0, 0, 5), (10, 0, 5, 6, "R"), (20, 0, 6, 5)]
    both = (instance(switch(us, *rest), " " * 7) + instance(switch(us + 1, *rest)) for us, *rest in turns)
    trace = read("cpus=1\n", *both)
    assert (trace.switches, gaps(trace), warned(trace, "3 lines of a second buffer")) == (3, [], True)


def test_two_buffers_with_different_events_are_merged():
    trace = read("cpus=1\n", instance(wakeup(0, 0, 0, 5)), instance(switch(9, 0, 0, 5), " " * 7))
    assert (figures(trace)[5].latencies.tolist(), trace.warnings) == ([9 * US], [])


def test_an_instance_that_drops_events():
    dropped = instance("CPU:0 [90 EVENTS DROPPED]\n") + switch(500, 0, 5, 0)
    trace = read("cpus=1\n", instance(switch(0, 0, 0, 5)), dropped, instance(switch(600, 0, 0, 6)))
    assert (trace.switches, figures(trace)[5].cpu_ns, warned(trace, "lost 90 events")) == (3, 0, True)


def test_two_machines_in_one_text():
    first, second = (switch(us, 0, 0, pid) + switch(us + 90, 0, pid, 0) for us, pid in [(0, 5), (10, 6)])
    trace = read(header(1), first, header(1), second)
    assert (list(figures(trace)), gaps(trace), warned(trace, "another machine")) == ([5], [], True)


def sleeper(lead=0, pointer="aa", names=("hrtimer_wakeup", "tick_sched_timer"), ticks=10):
    """5 sleeps until 41 ms, on a clock that is `lead` ns ahead. Its timer fires 300 us late."""

    def fires(us, function, lead, inside=""):
        entry = f"hrtimer_expire_entry: hrtimer={pointer} function={function} now={us * US + lead}"
        leave = f"hrtimer_expire_exit: hrtimer={pointer}"
        return line(us, 0, 0, entry, "d.h1") + inside + line(us + 2, 0, 0, leave, "d.h1")

    expiry = 41 * MS * US + lead
    start = f"hrtimer_start: hrtimer={pointer} function={names[0]} expires={expiry} softexpires={expiry}"
    return read(
        line(0, 0, 5, start),
        switch(1, 0, 5, 0),
        *(fires(4 * MS * number, names[1], 0) for number in range(1, ticks + 1)),
        fires(41_300, names[0], lead, wakeup(41_301, 0, 0, 5, flags="d.h2")),
        switch(41_310, 0, 0, 5),
    )


@pytest.mark.parametrize(
    "how",
    [
        pytest.param({}, id="plain"),
        pytest.param({"pointer": "(____ptrval____)"}, id="no pointers"),
        pytest.param({"names": ("0xffff8100", "0xffff8200")}, id="no symbols"),
        pytest.param({"lead": 1_790_000_000 * 10**9}, id="wall clock"),
        pytest.param({"lead": 7 * 10**9}, id="boot clock"),
    ],
)
def test_a_timer_is_known_by_its_use_and_on_the_monotonic_clock(how):
    trace = sleeper(**how)
    assert rows(trace, Kind.HRTIMER_START, "arg", "value") == [(TimerUse.SLEEP, 41 * MS * US)]
    assert rows(trace, Kind.HRTIMER_ENTRY, "arg", "value")[-1] == (TimerUse.SLEEP, 41_300 * US)
    assert (trace.ticks, figures(trace)[5].delays.tolist(), trace.warnings) == (10, [310 * US], [])


def test_nameless_timers_that_may_be_the_tick_are_left_out():
    assert rows(sleeper(names=("0x0", "0x0"), ticks=3), Kind.HRTIMER_ENTRY, "arg") == [(TimerUse.SLEEP,)]
