"""The recorded schedule seen from the CPUs: who was on each, and what each wake-up found there."""

import numpy as np

from pykern.trace.events import IDLE, Kind, State
from pykern.workload.infer.columns import Events, Flags, Ints, flags, ints, last_at_or_before, lookup

UNKNOWN = -1  # a state or a prio that a gap hides, or the trace's end
LOWEST_RT_PRIO = 99


class Stays:
    """One for each time that a task, or the idle task, held a CPU. In order of CPU, then of time."""

    def __init__(self, events: Events) -> None:
        self.events = events
        self._rows = rows = len(events.trace.events)
        ends = events.by("cpu", events.rows(Kind.SWITCH, Kind.GAP))
        cpus = events.get("cpu", ends)
        after_last = np.flatnonzero(np.diff(cpus, append=-1)) + 1

        def column(when_ended: Ints, still_on: Ints | int) -> Ints:
            return np.insert(when_ended, after_last, still_on)

        last = ends[after_last - 1]
        gap = events.get("kind", ends) == Kind.GAP
        self.cpu = column(cpus, cpus[after_last - 1])
        self.task = column(events.get("task", ends), events.get("other", last))
        self.last_row = column(ends, rows)
        self.state = column(np.where(gap, UNKNOWN, events.get("arg", ends)), UNKNOWN)  # as it left
        self.prio = column(np.where(gap, UNKNOWN, events.get("prio", ends)), UNKNOWN)
        first = np.diff(self.cpu, prepend=-1) != 0
        self.first_row = np.where(first, -1, np.roll(self.last_row, 1))
        times = column(events.time(ends), events.trace.duration_ns)
        self.start = np.where(first, 0, np.roll(times, 1))
        last_seen = column(
            np.where(gap, events.get("value", ends) - events.trace.start, events.span), events.span
        )
        self.end = np.clip(last_seen, self.start, times)
        self.after_switch = ~first & (np.roll(self.state, 1) != UNKNOWN)

    def holding(self, cpus: Ints, rows: Ints) -> Ints:
        """The stay that was on each CPU as each row came; -1 on a CPU that never switched."""
        found = np.searchsorted(self.cpu * (self._rows + 1) + self.last_row, cpus * (self._rows + 1) + rows)
        return np.where(lookup(self.cpu, found, -1) == cpus, found, -1)

    def of_tasks(self) -> Ints:
        """All but the idle tasks', in order of task, then of time."""
        stays = np.flatnonzero(self.task != IDLE)
        return stays[np.argsort(self.task[stays] * (self._rows + 2) + self.first_row[stays] + 1)]


class Wakeups:
    """Those whose wait for a CPU is recorded whole. In order of task, then of time."""

    def __init__(self, stays: Stays) -> None:
        self.stays = stays
        events, width = stays.events, len(stays.events.trace.events) + 2
        self.runs = runs = stays.of_tasks()
        tasks = stays.task[runs]
        self.first_run = np.diff(tasks, prepend=-1) != 0
        left_row = np.where(self.first_run, -1, np.roll(stays.last_row[runs], 1))

        rows = events.by("task", events.rows(Kind.WAKEUP, Kind.WAKEUP_NEW))
        keys = events.get("task", rows) * width + rows
        first_since = np.searchsorted(keys, tasks * width + left_row, "right")
        woken = lookup(keys, first_since, np.iinfo(np.int64).max) < tasks * width + stays.first_row[runs]
        self.run = np.flatnonzero(woken)  # among `runs`
        self.run = self.run[self._is_whole(rows[first_since[woken]], runs[woken])]

        self.row = rows[first_since[self.run]]
        self.stay = runs[self.run]  # the one that it woke into
        self.task, self.time = stays.task[self.stay], events.time(self.row)
        self.latency = stays.start[self.stay] - self.time
        self.waker_cpu, self.context, self.prio = (
            events.get(it, self.row) for it in ("cpu", "context", "prio")
        )
        self.cpu = self._queued_on()
        self.found = stays.holding(self.cpu, self.row)  # the stay that it found there
        self.found_idle = stays.task[self.found] == IDLE
        self.local = self.waker_cpu == self.cpu

        # Of the wake-ups that one stay met, the first rouses an idle CPU, and the last may end a task's turn.
        earliest, latest = np.full(len(stays.cpu), width), np.full(len(stays.cpu), -1)
        np.minimum.at(earliest, self.found, self.row)
        np.maximum.at(latest, self.found, self.row)
        self.came_first, self.came_last = earliest[self.found] == self.row, latest[self.found] == self.row
        self.ran_next = self.stay == self.found + 1
        self.preempted = self.ran_next & ~self.found_idle & (stays.state[self.found] == State.RUNNABLE)

    def __len__(self) -> int:
        return len(self.row)

    def _is_whole(self, rows: Ints, woke_into: Ints) -> Flags:
        """No gap lies between the wake-up and the switch, on the CPU that it was sent to or ran on."""
        stays, events = self.stays, self.stays.events
        whole = stays.after_switch[woke_into]
        gaps = events.by("cpu", events.rows(Kind.GAP))
        if len(gaps):
            gap_starts = events.place(gaps) - np.clip(
                events.get("time", gaps) - events.get("value", gaps), 0, events.time(gaps)
            )
            for cpus in (events.get("arg", rows), stays.cpu[woke_into]):
                latest = last_at_or_before(gap_starts, cpus * events.span + stays.start[woke_into])
                whole &= lookup(events.place(gaps), latest, -1) <= cpus * events.span + events.time(rows)
        return flags(whole)

    def _queued_on(self) -> Ints:
        """The wake-up's target, unless the task plainly never waited there."""
        stays, events = self.stays, self.stays.events
        ran_on, names = stays.cpu[self.stay], events.trace.system.events
        if "sched_waking" in names and "sched_wakeup" not in names:  # that shows only the last CPU
            return ran_on
        target = events.get("arg", self.row)
        busy = lookup(stays.task, stays.holding(target, self.row), IDLE) != IDLE
        return ints(np.where(busy, target, ran_on))
