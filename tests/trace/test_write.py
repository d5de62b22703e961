import re

import numpy as np
import pytest

from pykern.trace.events import EVENT, IDLE, Context, Kind, State
from pykern.trace.trace import TaskInfo, Trace
from tests.trace.helpers import RECORDING, gaps, read, read_file, switch, written

COLUMNS = re.compile(r"[^[]*-\d+ +\[\d+\] [a-zA-Z0-9.]{4} +\d+\.\d{6}: \w+: ")


def emulated(name="audio"):
    task, hardirq = Context.TASK, Context.HARDIRQ
    events = [
        (1_000_000_900, 0, 0, IDLE, 1, 1, Kind.WAKEUP, hardirq, 110, 0),
        (1_000_000_950, 3, 0, IDLE, 1, 1, Kind.REASON, task, 0, 0),
        (1_000_002_100, 0, IDLE, 0, 1, State.RUNNABLE, Kind.SWITCH, task, 120, 110),
        (1_000_009_999, 0, 0, IDLE, 1, State.SLEEPING, Kind.SWITCH, task, 110, 120),
    ]
    tasks = [TaskInfo(25, name, name)]
    return Trace(np.array(events, EVENT), tasks, 4, 10**9, 2 * 10**9, 2, 77, "cfs", emulated=True)


def event_lines(trace):
    return [line for line in written(trace).splitlines() if not line.startswith("#")]


def test_the_text_is_the_kernels():
    woken = "comm=audio pid=25 prio=110 success=1 target_cpu=001"
    assert event_lines(emulated())[:3] == [
        f"          <idle>-0     [001] d.h1     1.000000: sched_waking: {woken}",
        f"          <idle>-0     [001] d.h1     1.000000: sched_wakeup: {woken}",
        "          <idle>-0     [001] d..3     1.000002: sched_switch: prev_comm=swapper/1 prev_pid=0 "
        "prev_prio=120 prev_state=R ==> next_comm=audio next_pid=25 next_prio=110",
    ]


def test_an_emulation_reads_back_to_the_nanosecond():
    back = read(written(emulated()))
    assert back.events["time"].tolist() == [1_000_000_900, 1_000_002_100, 1_000_009_999]
    assert (back.cpus, back.start, back.end, back.ticks, back.warnings) == (4, 10**9, 2 * 10**9, 77, [])


def test_once_lines_are_removed_only_the_stamps_count():
    kept = [line for line in written(emulated()).splitlines(True) if "sched_waking" not in line]
    assert read(*kept).events["time"].tolist() == [1_000_000_000, 1_000_002_000, 1_000_009_000]


def test_a_recording_reads_back_the_same():
    trace = read_file(RECORDING)
    back = read(written(trace))
    assert (back.events == trace.events).all()
    assert (back.tasks, back.strings, back.ticks) == (trace.tasks, trace.strings, trace.ticks)


def test_gaps_and_cpu_numbers_read_back():
    back = read(written(read(switch(0, 2, 0, 5), switch(9, 2, 6, 0))))
    assert (gaps(back), back.cpu_numbers) == ([(0, 0, 9, 5, 6)], (2,))


@pytest.mark.parametrize(
    "name", ["a b", "a=b", "k/0:1", "x [3]", "a ==> b", "\u65e5\u672c", "a-long-name-of-many-parts-7"]
)
def test_odd_names_are_kept(name):
    assert read(written(emulated(name))).tasks[0].name == name


@pytest.mark.parametrize(
    "name",
    [
        "a\n" + switch(0, 0, 8, 9),
        switch(0, 0, 8, 9).strip(),
        "# a long comment, it seems",
        "</script>",
        "x" * 999,
        "\ud800\x1b[2J",
    ],
    ids=range(6),
)
def test_hostile_names_forge_nothing(name):
    lines = event_lines(emulated(name))
    assert len(lines) == 4
    assert all(COLUMNS.match(line) and line.count(" prev_pid=") <= 1 and "</" not in line for line in lines)
    back = read(written(emulated(name)))
    assert ([task.pid for task in back.tasks], len(back.events), back.warnings) == ([25], 3, [])
