"""The recorded schedule seen from the CPUs: who was on each, and what each wake-up found there.

Columns that are only compared, or used as indices, are narrow, to save memory.
"""

import numpy as np

from pykern.trace.events import IDLE, Kind, State
from pykern.trace.sorting import order_by, search
from pykern.workload.infer.columns import (
    NONE,
    Events,
    Flags,
    Ints,
    RowsByTask,
    Spans,
    flags,
    ints,
    last_at_or_before,
    lookup,
    narrow,
    starts,
)

UNKNOWN = -1  # a state or a prio that a gap hides, or the trace's end
LOWEST_RT_PRIO = 99


class Stays:
    """One for each time that a task, or the idle task, held a CPU. In order of CPU, then of time."""

    def __init__(self, events: Events) -> None:
        self.events = events
        ends = events.by("cpu", events.rows(Kind.SWITCH, Kind.GAP))
        after_last = np.flatnonzero(np.roll(starts(events.get("cpu", ends)), -1)) + 1
        last, gap = ends[after_last - 1], events.get("kind", ends) == Kind.GAP

        def column(when_ended: Ints, still_on: Ints | int, kind: type) -> Ints:
            return np.insert(narrow(when_ended, kind), after_last, still_on)

        self.cpu = column(events.get("cpu", ends), events.get("cpu", last), np.int16)
        self.task = column(events.get("task", ends), events.get("other", last), np.int32)
        self.last_row = column(ends, len(events.trace.events), np.int32)
        self.state = column(np.where(gap, UNKNOWN, events.get("arg", ends)), UNKNOWN, np.int8)  # as it left
        self.prio = column(np.where(gap, UNKNOWN, events.get("prio", ends)), UNKNOWN, np.int16)  # likewise
        first = starts(self.cpu)
        self.first_row = np.where(first, NONE, np.roll(self.last_row, 1))
        self.after_switch = ~first & (np.roll(self.state, 1) != UNKNOWN)
        self.end = column(events.time(ends), events.trace.duration_ns, np.int64)
        self.start = np.where(first, 0, np.roll(self.end, 1))
        self.gaps = np.flatnonzero(column(gap, False, bool))  # the stays that a gap follows
        last_seen = events.get("value", self.last_row[self.gaps]) - events.trace.start
        self.end[self.gaps] = np.clip(last_seen, self.start[self.gaps], self.end[self.gaps])

    def spans(self, which: Flags) -> Spans:
        return Spans(
            self.events.place_on(self.cpu[which], self.start[which]),
            self.events.place_on(self.cpu[which], self.end[which]),
        )

    def holding(self, cpus: Ints, rows: Ints) -> Ints:
        """The stay that was on each CPU as each row came; NONE on a CPU that never switched."""
        found = search(self.events.key(self.cpu, self.last_row), self.events.key(cpus, rows))
        return narrow(np.where(lookup(self.cpu, found, NONE) == cpus, found, NONE), np.int32)

    def of_tasks(self) -> Ints:
        """All but the idle tasks', in order of task, then of time."""
        stays = narrow(np.flatnonzero(self.task != IDLE), np.int32)
        return stays[order_by(self.task[stays], self.first_row[stays])]

    def is_recorded(self, cpus: Ints, start: Ints, end: Ints) -> Flags:
        """No gap on each CPU lies between these times."""
        gap_cpus = self.cpu[self.gaps]
        latest = last_at_or_before(
            self.events.place_on(gap_cpus, self.end[self.gaps]), self.events.place_on(cpus, end)
        )
        return flags(
            lookup(self.events.place_on(gap_cpus, self.start[self.gaps + 1]), latest, NONE)
            <= self.events.place_on(cpus, start)
        )


class Wakeups:
    """Those whose wait for a CPU is recorded whole. In order of task, then of time."""

    def __init__(self, stays: Stays) -> None:
        self.stays = stays
        events = stays.events
        self.runs = stays.of_tasks()
        self.first_run = starts(stays.task[self.runs])
        self.run, self.row = self._first_of_each_sleep()  # `run` is among `runs`
        self.stay = self.runs[self.run]  # the one that it woke into
        self.task, self.time = stays.task[self.stay], events.time(self.row)
        self.waker_cpu, self.context, self.prio = (
            narrow(events.get(column, self.row), np.int16) for column in ("cpu", "context", "prio")
        )
        self.cpu, self.found = self._queued_on()  # `found` is the stay that was there
        self.found_idle = stays.task[self.found] == IDLE
        self.local = self.waker_cpu == self.cpu

        # Of the wake-ups that one stay met, the first rouses an idle CPU, and the last may end a task's turn.
        extreme = stays.last_row.copy()
        np.minimum.at(extreme, self.found, self.row)
        self.came_first = extreme[self.found] == self.row
        np.maximum.at(extreme, self.found, self.row)
        self.came_last = extreme[self.found] == self.row
        self.ran_next = self.stay == self.found + 1
        self.preempted = self.ran_next & ~self.found_idle & (stays.state[self.found] == State.RUNNABLE)

    def __len__(self) -> int:
        return len(self.row)

    def until_switch(self, which: Flags | Ints, stolen: Spans | None = None) -> Ints:
        """From these wake-ups to the next switch on their CPU, less the time that was `stolen`."""
        stays, cpu = self.stays, self.cpu[which]
        woken, switched = (
            stays.events.place_on(cpu, self.time[which]),
            stays.events.place_on(cpu, stays.end[self.found[which]]),
        )
        return ints(switched - woken - (stolen.covered(switched) - stolen.covered(woken) if stolen else 0))

    def _first_of_each_sleep(self) -> tuple[Ints, Ints]:
        stays, events = self.stays, self.stays.events
        left_row = np.where(self.first_run, NONE, np.roll(stays.last_row[self.runs], 1))
        wakeups = RowsByTask(events, "task", events.rows(Kind.WAKEUP, Kind.WAKEUP_NEW))
        row = wakeups.first_after(stays.task[self.runs], left_row)
        run = np.flatnonzero(
            (row != NONE) & (row < stays.first_row[self.runs]) & stays.after_switch[self.runs]
        )
        if len(stays.gaps):
            stay, woken = self.runs[run], events.time(row[run])
            sent_to, ran_on = events.get("arg", row[run]), stays.cpu[stay]
            run = run[
                stays.is_recorded(sent_to, woken, stays.start[stay])
                & stays.is_recorded(ran_on, woken, stays.start[stay])
            ]
        return narrow(run, np.int32), narrow(row[run], np.int32)

    def _queued_on(self) -> tuple[Ints, Ints]:
        """The wake-up's target, unless that was idle and the task ran elsewhere: it never waited there."""
        stays, ran_on = self.stays, self.stays.cpu[self.stay]
        cpu = narrow(stays.events.get("arg", self.row), np.int16)
        found = stays.holding(cpu, self.row)
        elsewhere = (cpu != ran_on) & (lookup(stays.task, found, IDLE) == IDLE)
        cpu[elsewhere] = ran_on[elsewhere]
        found[elsewhere] = stays.holding(cpu[elsewhere], self.row[elsewhere])
        return cpu, found
