"""Each task's life as spans of running, waiting and sleeping.

Events are taken a block at a time: the work stays in the CPU's cache, and the memory it needs does
not grow with the trace.
"""

from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from pykern._native import ffi, lib
from pykern.analysis.arrays import Flags, Ints, Memory, Runs, grouping_order
from pykern.analysis.gaps import Gaps
from pykern.trace.events import Events, State
from pykern.trace.trace import Trace

BLOCK = 1 << 16


class Phase(IntEnum):
    RUNNING = 0
    PREEMPTED = 1
    WOKEN = 2
    FORKED = 3  # waits for its first turn
    ASLEEP = 4
    UNKNOWN = 5  # not seen yet, dead, or hidden by lost events
    END = 6  # only as what comes next: the trace is over


# numpy compares with a plain int several times faster than with an enum member.
RUNNING, PREEMPTED, WOKEN, FORKED, ASLEEP, UNKNOWN, END = map(int, Phase)
_AFTER_LEAVING = [{State.RUNNABLE: PREEMPTED, State.DEAD: UNKNOWN}.get(state, ASLEEP) for state in State]
_PHASES = ffi.new(
    "struct phases *",
    {
        "switched_in": RUNNING,
        "woken": WOKEN,
        "forked": FORKED,
        "lost": UNKNOWN,
        "switched_out": _AFTER_LEAVING,
    },
)
_CHANGE = {"task": "int32", "phase": "int8", "time": "int64", "cpu": "int16", "row": "int64"}


class Spans(NamedTuple):
    """Columns, grouped by task and in time order within each."""

    task: Ints
    phase: Ints
    start: Ints
    end: Ints
    cpu: Ints  # where it runs, is queued, or went to sleep
    next_phase: Ints
    next_cpu: Ints
    row: Ints  # of the event that began it; -1 if that is not in the trace

    def where(self, chosen: Flags | Ints | slice) -> "Spans":
        return Spans(*(column[chosen] for column in self))

    @property
    def waiting(self) -> Flags:
        return (self.phase >= PREEMPTED) & (self.phase <= FORKED)


def span_blocks(trace: Trace) -> Iterator[Spans]:
    """Every span of every task. The last block holds those that the trace's end cut short."""
    count = len(trace.tasks)
    gaps = Gaps(trace)
    last_seen, last_phase = Memory(count, UNKNOWN, np.int8), Memory(count, UNKNOWN, np.int8)
    last_time, last_cpu = Memory(count, trace.start, np.int64), Memory(count, -1, np.int16)
    for waiter, wait in trace.waits_at_start.items():
        if wait.preempted:
            last_seen.last[waiter] = last_phase.last[waiter] = PREEMPTED
            last_cpu.last[waiter] = wait.cpu
    last_row = Memory(count, -1, np.int64)
    for first in range(0, len(trace.events), BLOCK):
        task, phase, time, cpu, row = _changes(trace.events[first : first + BLOCK], count, bool(gaps))
        runs = Runs(task)
        # Only a sleeper can be woken. After a wake-up that is dropped here, the task is no sleeper either.
        void = (last_seen.shift(runs, phase) < ASLEEP) & (phase >= WOKEN) & (phase <= FORKED)
        if void.any():
            task, phase, time, cpu, row = (column[~void] for column in (task, phase, time, cpu, row))
            runs = Runs(task)
        before = last_phase.shift(runs, phase), last_time.shift(runs, time)
        spans = Spans(
            task, *before, time, last_cpu.shift(runs, cpu), phase, cpu, last_row.shift(runs, row + first)
        )
        yield _trusted(spans, trace, gaps)
    end, over = np.full(count, trace.end), np.full(count, END, np.int8)
    cut = Spans(
        np.arange(count),
        last_phase.last,
        last_time.last,
        end,
        last_cpu.last,
        over,
        last_cpu.last,
        last_row.last,
    )
    yield _trusted(cut, trace, gaps)


def _changes(events: Events, tasks: int, with_gaps: bool) -> tuple[Ints, Ints, Ints, Ints, Ints]:
    """The task, new phase, time, CPU and row of each change, grouped by task. A switch or gap makes two."""
    columns = {name: np.empty(2 * len(events), kind) for name, kind in _CHANGE.items()}
    views = {name: ffi.from_buffer(f"{kind}_t[]", columns[name]) for name, kind in _CHANGE.items()}
    count = lib.group_changes(
        ffi.from_buffer("struct event[]", np.ascontiguousarray(events)),
        len(events),
        _PHASES,
        with_gaps,
        ffi.new("int64_t[]", tasks),
        tasks,
        ffi.new("struct changes *", views),
    )
    task, phase, time, cpu, row = (it[:count] for it in columns.values())
    return task, phase, time, cpu, row


def _trusted(spans: Spans, trace: Trace, gaps: Gaps) -> Spans:
    """Apply what a span's end says about it, and leave out what lost events may hide."""
    phase, next_phase = spans.phase, spans.next_phase
    leaves = (next_phase == PREEMPTED) | (next_phase == ASLEEP) | (next_phase == UNKNOWN)
    entered_unseen = np.flatnonzero(leaves & (phase != RUNNING))
    if not gaps and not len(entered_unseen):
        return spans
    spans = spans._replace(phase=phase.copy(), end=spans.end.copy(), cpu=spans.cpu.copy())
    # A task that leaves a CPU was on it: since the trace began.
    spans.phase[entered_unseen], spans.cpu[entered_unseen] = RUNNING, spans.next_cpu[entered_unseen]
    if trace.followed:
        spans.phase[~np.isin(spans.task, list(trace.followed))] = UNKNOWN
    if gaps:
        near = gaps.overlap(spans.start, spans.end)
        running = np.flatnonzero(near & (spans.phase == RUNNING))
        start, cpu = spans.start[running], spans.cpu[running]
        spans.end[running] = np.clip(gaps.first_start(cpu, start), start, spans.end[running])
        if not trace.followed:
            off = np.flatnonzero(near & (spans.phase != RUNNING))
            spans.phase[off[_hidden(spans.where(off), gaps)]] = UNKNOWN
    return spans


def _hidden(spans: Spans, gaps: Gaps) -> Flags:
    got = np.where(spans.next_phase == RUNNING, spans.next_cpu, -1)
    moved = np.flatnonzero((got >= 0) & (got != spans.cpu))
    columns = (spans.task, spans.row, spans.end, spans.cpu, got)
    got[moved[~gaps.seen_to_move(*(column[moved] for column in columns))]] = -1
    return gaps.hide(spans.cpu, spans.start, spans.end, got)


def spans_of(trace: Trace, tasks: list[int] | None = None) -> Spans:
    """The spans of these tasks, or of all, in one block."""
    blocks = [
        block if tasks is None else block.where(np.isin(block.task, tasks)) for block in span_blocks(trace)
    ]
    spans = Spans(*map(np.concatenate, zip(*blocks, strict=True)))
    return spans.where(grouping_order(spans.task, len(trace.tasks)))
