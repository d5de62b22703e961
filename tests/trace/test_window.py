"""--from and --to."""

import io
import tracemalloc
from contextlib import ExitStack

import pytest

from pykern.base.errors import PykernError
from pykern.base.units import MS, SECOND, US
from pykern.trace import scan, stream
from pykern.trace.events import Kind
from pykern.trace.read import read_trace
from pykern.trace.source import Source
from pykern.trace.window import Window, cut
from tests.trace.helpers import (
    RECORDING,
    figures,
    gaps,
    line,
    read,
    read_file,
    rows,
    switch,
    tick,
    wakeup,
)

# 5 runs until 400 us and is preempted until 900. 6 is woken at 100, and runs from 400 to 900.
TURNS = (
    switch(0, 0, 0, 5, "R"),
    wakeup(100, 0, 5, 6),
    switch(400, 0, 5, 6, "R"),
    switch(900, 0, 6, 5),
    switch(1000, 0, 5, 0),
)


def window(start_us, end_us):
    return Window(start_us * US, end_us * US)


def read_window(text, window):
    with ExitStack() as cleanup:
        return read_trace(Source("input", io.BytesIO(text), cleanup), window=window)


def test_a_task_that_runs_across_both_edges_has_all_of_the_window():
    trace = cut(read(*TURNS), window(500, 800))
    assert (trace.duration_ns, trace.switches, figures(trace)[6].cpu_ns) == (300 * US, 0, 300 * US)


def test_a_wakeup_before_the_window_keeps_its_whole_latency():
    tasks = figures(cut(read(*TURNS), window(300, 600)))
    assert (tasks[6].latencies.tolist(), tasks[6].cpu_ns, tasks[5].cpu_ns) == ([300 * US], 200 * US, 100 * US)


def test_a_task_preempted_before_the_window_waits_in_it():
    task = figures(cut(read(*TURNS), window(600, 950)))[5]
    assert (task.preempted_ns, task.longest_wait_ns, task.preemptions) == (300 * US, 500 * US, 0)


def test_a_wait_that_outlasts_the_window_is_open():
    task = figures(cut(read(*TURNS), window(200, 300)))[6]
    assert (task.wakeups, task.open_wait_ns) == (0, 200 * US)


def test_a_window_of_a_window():
    twice = cut(cut(read(*TURNS), window(500, 1000)), window(100, 450))
    assert figures(twice)[5].longest_wait_ns == 500 * US


def test_only_the_tasks_in_it_are_kept_under_the_names_that_they_had():
    renames = [
        line(us, 0, 6, f"task_rename: pid=6 oldcomm={old} newcomm={new} oom_score_adj=0")
        for us, old, new in [(20, "t6", "a"), (40, "a", "b"), (60, "b", "c")]
    ]
    trace = cut(read(switch(0, 0, 5, 6), *renames), window(30, 50))
    assert [(task.pid, task.first_name, task.name) for task in trace.tasks] == [(6, "a", "b")]


def test_gaps_across_the_edges_stay_gaps():
    whole = read(switch(0, 0, 0, 5, "R"), tick(10, 0, 5), switch(90, 0, 6, 7), switch(99, 0, 7, 0))
    assert gaps(cut(whole, window(50, 95))) == [(0, 50, 90, 0, 6)]
    early = cut(whole, window(5, 50))
    assert (gaps(early), figures(early)[5].cpu_ns) == ([(0, 10, 50, 5, 0)], 5 * US)


def test_a_wait_on_a_cpu_whose_events_are_missing_is_not_carried_over():
    whole = read(
        switch(0, 0, 0, 5), wakeup(1, 0, 5, 6, target=1), switch(90_000, 1, 7, 6), switch(99_000, 0, 5, 0)
    )
    assert figures(cut(whole, window(50_000, 95_000)))[6].longest_wait_ns == 0


def test_a_cpu_keeps_its_frequency():
    speeds = [line(us, 0, 5, f"cpu_frequency: state={khz} cpu_id=0") for us, khz in [(1, 300), (2, 600)]]
    assert rows(
        cut(read(TURNS[0], *speeds, *TURNS[1:]), window(50, 60)), Kind.CPU_FREQUENCY, "time", "value"
    ) == [(50, 600)]


def test_the_windows_of_a_recording_add_up_to_it():
    whole = read_file(RECORDING)
    parts = [
        figures(cut(whole, Window(start, start + 777 * MS)))
        for start in range(0, whole.duration_ns, 777 * MS)
    ]
    for pid, task in figures(whole).items():
        own = [part[pid] for part in parts if pid in part]
        assert [int(ns) for it in own for ns in it.latencies] == task.latencies.tolist()
        assert sum(it.cpu_ns for it in own) == task.cpu_ns
        assert sum(it.preempted_ns for it in own) == task.preempted_ns
        assert sum(it.preemptions for it in own) == task.preemptions


def long_text(rounds):
    """7 is woken at the start and starves behind 8. On CPU 1, 5 and 6 take turns of 10 ms."""
    turns = (switch(10_000 * (1 + n), 1, 5 + n % 2, 6 - n % 2, "R") for n in range(rounds))
    return "".join([switch(0, 0, 0, 8, "R"), wakeup(0, 0, 8, 7), *turns]).encode()


def test_a_long_trace_needs_memory_for_the_window_alone(monkeypatch):
    monkeypatch.setattr(scan, "THINNED_AT_ONCE", 100)
    monkeypatch.setattr(stream, "CHUNK", 20_000)
    text = long_text(30_000)
    read_window(long_text(9), Window(0, MS))  # for the imports
    tracemalloc.start()
    trace = read_window(text, Window(100 * SECOND + 5 * MS, 101 * SECOND))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    tasks = figures(trace)
    assert peak < 30_000 * 32 / 2
    assert (tasks[8].cpu_ns, tasks[7].open_wait_ns) == (995 * MS, 101 * SECOND)
    assert (tasks[5].cpu_ns, tasks[6].cpu_ns, trace.switches, trace.warnings) == (495 * MS, 500 * MS, 99, [])


def test_a_start_that_comes_too_late_in_the_file_is_refused(monkeypatch):
    monkeypatch.setattr(scan, "THINNED_AT_ONCE", 100)
    with pytest.raises(PykernError, match="sort its lines"):
        read_window(long_text(4000) + tick(-9e6, 2, 0).encode(), Window(12 * SECOND, 13 * SECOND))


@pytest.mark.parametrize(
    ("start", "end", "message"),
    [
        ("2s", "1s", "must be later"),
        ("soon", None, "--from: 'soon'"),
        (None, 1.5, "--to: 1.5"),
        ("100", None, "lasts 1 ms"),
    ],
)
def test_bad_windows(start, end, message):
    with pytest.raises(PykernError, match=message):
        cut(read(*TURNS), Window.parse(start, end))
