"""Every way that kernels and tools print the same events."""

import pytest

from pykern.trace.events import DEADLINE_PRIO, Context, Kind, State, TimerUse
from tests.trace.helpers import EPOCH, line, read, rows, switch, wakeup

PAYLOAD = "prev_comm=a prev_pid=12 prev_prio=110 prev_state=D ==> next_comm=b next_pid=34 next_prio=120"
RUNS = switch(0, 0, 0, 12, "R")


@pytest.mark.parametrize(
    ("columns", "context"),
    [
        ("               a-12    [002]   100.000005:", Context.UNKNOWN),
        ("               a-12    [002] d..3   100.000005:", Context.TASK),
        ("               a-12    [002] dNh2. 100.000005:", Context.HARDIRQ),
        ("               a-12    [002] d.H2. 100.000005:", Context.HARDIRQ),
        ("               a-12    [002] d..s1.. 100.000005:", Context.SOFTIRQ),
        ("               a-12    [002] dNLh211 100.000005:", Context.HARDIRQ),
        ("               a-12    (   10) [002] d..3 100.000005:", Context.TASK),
        ("<...>-12  (-------) [002] d.... 100.000005000:", Context.TASK),
        ("a-12 [02] 100.000005:", Context.UNKNOWN),
        ("       a-12      2d.s3. 100.000005:", Context.SOFTIRQ),
        ("       a-12      2d..3 100000005us+:", Context.TASK),
        ("       a-12      2d..3 100000005us :", Context.TASK),
        ("instance:          a-12    [002]   100.000005:", Context.UNKNOWN),
        ("               a    12 [002]   100.000005:", Context.UNKNOWN),
        ("               a    10/12    [002]   100.000005:          1", Context.UNKNOWN),
        ("             :-1    -1 [002]   100.000005:", Context.UNKNOWN),
    ],
)
@pytest.mark.parametrize("event", ["sched_switch:", "    sched:sched_switch:    "])
def test_columns(columns, context, event):
    trace = read(f"{columns} {event} {PAYLOAD}\n")
    assert rows(trace, Kind.SWITCH, "time", "task", "other", "context") == [(5, 12, 34, context)]
    assert trace.cpu_numbers == (2,)


def test_nanoseconds_are_kept():
    assert read(f"a-12 [000] 100.000000007: sched_switch: {PAYLOAD}\n").start == EPOCH + 7


SWITCHES = [
    "prev_comm={0} prev_pid=12 prev_prio=110 prev_state=D ==> next_comm={0} next_pid=34 next_prio=120",
    "prev_comm={0} prev_pid=12 prev_prio=110 prev_state=2 next_comm={0} next_pid=34 next_prio=120",
    "[FAILED TO PARSE] "
    "prev_comm={0} prev_pid=12 prev_prio=110 prev_state=0x2 next_comm={0} next_pid=34 next_prio=120",
    "{0}:12 [110] D ==> {0}:34 [120]",
    "task {0}:12 [110] (D) ==> {0}:34 [120]",
]
NAMES = [
    "a b",
    "a-1",
    "k/0:1",
    "x:5 [7]",
    "a=b",
    "a ==> b",
    "x prev_pid=9",
    "(sd)",
    "\u65e5\u672c",
    "1-1 [0] 1.0: a:",
    "$",
]


@pytest.mark.parametrize("payload", SWITCHES)
@pytest.mark.parametrize("name", NAMES)
def test_switch_payloads_with_awkward_names(payload, name):
    trace = read(line(0, 0, 12, "sched_switch: " + payload.format(name), name=name))
    assert rows(trace, Kind.SWITCH, "task", "prio", "arg", "other", "other_prio") == [
        (12, 110, State.BLOCKED, 34, 120)
    ]
    assert [task.name for task in trace.tasks] == [name, name]


@pytest.mark.parametrize(
    "payload",
    [
        "comm=a pid=1 pid=34 prio=110 success=1 target_cpu=001",
        "comm=a pid=1 pid=34 prio=110 target_cpu=001",
        "a pid=1:34 [110] success=1 CPU:001",
        "a pid=1:34 [110] CPU:001",
        "a pid=1:34 [110]<CANT FIND FIELD success> CPU:001",
        "task a pid=1:34 [110] success=1 [001]",
    ],
)
def test_wakeup_payloads(payload):
    trace = read(RUNS, line(1, 0, 12, f"sched_wakeup: {payload}"), switch(2, 1, 0, 5))
    assert rows(trace, Kind.WAKEUP, "task", "other", "prio", "arg") == [(34, 12, 110, 1)]
    assert trace.tasks[1].name == "a pid=1"


def test_a_failed_wakeup_is_none():
    trace = read(RUNS, line(1, 0, 12, "sched_wakeup: comm=b pid=34 prio=120 success=0 target_cpu=000"))
    assert rows(trace, Kind.WAKEUP, "task") == []


def states(*words):
    trace = read(*(switch(i, 0, i + 1, i + 2, str(word)) for i, word in enumerate(words)))
    return "".join("RSDX"[state] for (state,) in rows(trace, Kind.SWITCH, "arg"))


def test_state_letters():
    assert states("R", "R+", "S", "I", "T", "t", "P", "W") == "RRSSSSSS"
    assert states("D", "D|K", "D|W", "D|N", "x", "X", "Z") == "DDDSXXX"


@pytest.mark.parametrize(
    ("numbers", "expected"),
    [
        pytest.param([0, 1, 2, 130, 64, 512], "RSDDXR", id="3.7"),
        pytest.param([1024, 512, 64, 258], "RSXD", id="3.10"),
        pytest.param(["0x800", "0x402", "0x40"], "RSX", id="4.4"),
        pytest.param([4096, 512, 1026, 4], "RSSS", id="4.9"),
        pytest.param([256, 128, 64, 32, 16, 2], "RSSXXD", id="4.19 and later"),
    ],
)
def test_state_numbers_by_kernel_version(numbers, expected):
    assert states(*numbers) == expected


def test_idle_never_sleeps_and_deadline_prio_is_kept():
    trace = read(switch(0, 0, 0, 5, "S", prios=(140, -1)))
    assert rows(trace, Kind.SWITCH, "arg", "prio", "other_prio") == [(State.RUNNABLE, 120, DEADLINE_PRIO)]


@pytest.mark.parametrize(
    ("text", "kind", "expected"),
    [
        ("sched_process_fork: comm=t12 pid=12 child_comm=c child_pid=13", Kind.FORK, {"other": 13}),
        (
            "sched_process_fork: parent_comm=t12 parent_pid=12 child_comm=c child_pid=13",
            Kind.FORK,
            {"other": 13},
        ),
        ("sched_process_fork: parent t12:12  child c:13", Kind.FORK, {"other": 13}),
        ("task_newtask: pid=13 comm=c clone_flags=3d0f00 oom_score_adj=0", Kind.FORK, {"other": 13}),
        ("sched_process_exit: comm=t12 pid=12 prio=120 group_dead=true", Kind.EXIT, {"prio": 120}),
        (
            "sched_pi_setprio: comm=t12 pid=12 oldprio=89 newprio=69",
            Kind.PI_SETPRIO,
            {"prio": 69, "other_prio": 89},
        ),
        (
            "sched_migrate_task: comm=t12 pid=12 prio=120 orig_cpu=1 dest_cpu=0",
            Kind.MIGRATE,
            {"value": 1, "arg": 0},
        ),
        (
            "sched_stat_runtime: comm=t12 pid=12 runtime=5 [ns] vruntime=7 [ns]",
            Kind.RUNTIME,
            {"other": 5, "value": 7},
        ),
        ("sched_stat_runtime: comm=t12 pid=12 runtime=5 [ns]", Kind.RUNTIME, {"other": 5}),
        ("irq_handler_entry: irq=19 name=eth0", Kind.IRQ_ENTRY, {"other": 19}),
        ("irq_handler_exit: irq=19 ret=handled", Kind.IRQ_EXIT, {"other": 19}),
        ("softirq_entry: vec=3 [action=NET_RX]", Kind.SOFTIRQ_ENTRY, {"arg": 3}),
        ("softirq_exit: softirq=3 action=NET_RX", Kind.SOFTIRQ_EXIT, {"arg": 3}),
        (
            "hrtimer_start: hrtimer=ff80 function=hrtimer_wakeup expires=1050 softexpires=1000",
            Kind.HRTIMER_START,
            {"arg": TimerUse.SLEEP, "value": 1000, "other": 50},
        ),
        (
            "hrtimer_expire_entry: hrtimer=0xff now=9 function=tick_nohz_handler/0x0",
            Kind.HRTIMER_ENTRY,
            {"arg": TimerUse.TICK, "value": 9},
        ),
        (
            "hrtimer_expire_entry: hrtimer=ff function=hrtick now=9",
            Kind.HRTIMER_ENTRY,
            {"arg": TimerUse.SCHEDULER},
        ),
        (
            "timer_start: timer=ff function=process_timeout expires=99 [timeout=7]",
            Kind.TIMER_START,
            {"arg": TimerUse.SLEEP, "value": 7},
        ),
        (
            "timer_expire_entry: timer=ff function=my_poll now=99",
            Kind.TIMER_ENTRY,
            {"arg": TimerUse.OTHER, "value": 99},
        ),
    ],
)
def test_other_events(text, kind, expected):
    trace = read(RUNS, line(1, 0, 12, text), switch(2, 1, 0, 5))
    assert rows(trace, kind, "task", *expected) == [(12, *expected.values())]


def test_a_move_to_the_same_cpu_is_none():
    trace = read(RUNS, line(1, 0, 12, "sched_migrate_task: comm=t12 pid=12 prio=120 orig_cpu=0 dest_cpu=0"))
    assert len(trace.events) == 1


def test_other_lines_are_passed_over_in_silence():
    trace = read(
        "version = 6\nCPU 1 is empty\n",
        wakeup(0, 0, 0, 12),
        line(1, 0, 0, "do_idle <-cpu_startup_entry"),
        line(2, 0, 0, "kmalloc: call_site=f ptr=7ffe bytes_req=1"),
        line(3, 0, 0, "tracing_mark_write: " + switch(3, 0, 8, 9).strip()),
        " => try_to_wake_up\n\tffffffff8100 schedule+0x1 ([kernel.kallsyms])\n\n",
        switch(4, 0, 0, 12),
    )
    assert (trace.switches, len(trace.events), trace.warnings) == (1, 2, [])


def test_ticks_are_tick_timers_or_else_timer_softirqs():
    raised = line(1, 0, 12, "softirq_raise: vec=1 [action=TIMER]")
    expired = line(1, 0, 12, "hrtimer_expire_entry: hrtimer=ff function=tick_sched_timer now=9")
    assert read(RUNS, raised, raised).ticks == 2
    assert read(RUNS, raised, raised, expired).ticks == 1


@pytest.mark.parametrize(
    ("following", "prios", "scheduler"),
    [
        (0, (102, 104), "bfs"),
        (0, (102, 103), "bfs"),
        (6, (102, 102), "bfs"),
        (0, (102, 120), "cfs"),
        (6, (9, 49), "cfs"),
    ],
)
def test_bfs_shows_in_its_prios(following, prios, scheduler):
    assert read(switch(0, 0, 5, following, prios=prios)).scheduler == scheduler
