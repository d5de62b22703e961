"""Each stay of a task on a CPU, and how much of the task's own work got done in it.

A place in a task's life is given as the work that it had done by then. Unlike a time, that does not
depend on the scheduler.
"""

from dataclasses import dataclass

import numpy as np

from pykern.trace.events import IDLE, Kind, State
from pykern.trace.sorting import order_by, search
from pykern.workload.infer.columns import Events, Ints, Spans, Table, bounds_of, ints, narrow, starts
from pykern.workload.infer.runs import WorkClock

UNKNOWN = -1  # a state or a prio that a gap in the trace hides


@dataclass(frozen=True)
class Runs(Table):
    """In order of task, then of time. Rows are the trace's; times count from its start."""

    task: Ints
    first_row: Ints
    last_row: Ints
    cpu: Ints
    start: Ints
    end: Ints
    state: Ints  # as it left
    prio: Ints  # as it came
    last_prio: Ints
    clock: Ints  # its CPU's work clock as it came


class Timeline:
    """All tasks' runs in one table. A "run" is an index into that."""

    def __init__(self, events: Events, clock: WorkClock) -> None:
        self.events = events
        self._clock = clock
        table, self._work_line = self._runs()  # on that line, each task's work follows the last one's
        self.table = table
        self.tasks = len(events.trace.tasks)
        self.bounds = bounds_of(table.task, self.tasks)  # of each task's runs
        self.ran = np.diff(self.bounds) > 0
        self._keys = events.key(table.task, table.first_row)
        self.work = np.diff(self._work_line[self.bounds])  # by task

    def busy(self, run: Ints | slice = slice(None)) -> Spans:
        """The places that these runs fill."""
        cpu = self.table.cpu[run]
        start, end = (self.events.place_on(cpu, it[run]) for it in (self.table.start, self.table.end))
        return Spans.union(Spans(start, end))

    def work_before(self, run: Ints) -> Ints:
        """How much work each run's task had done as it came."""
        return self._work_of(run, self._work_line[run])

    def work_after(self, run: Ints) -> Ints:
        return self._work_of(run, self._work_line[run + 1])

    def _work_of(self, run: Ints, on_the_line: Ints) -> Ints:
        return ints(on_the_line - self._work_line[self.bounds[self.table.task[run]]])

    def run_at(self, tasks: Ints, rows: Ints) -> Ints:
        """The run of each task during which, or last before which, its row came; else its first."""
        return np.maximum(search(self._keys, self.events.key(tasks, rows)) - 1, self.bounds[tasks])

    def work_at(self, run: Ints, times: Ints) -> Ints:
        """How much work each run's task had done by that time, or by the run's end."""
        table = self.table
        place = self.events.place_on(table.cpu[run], np.clip(times, table.start[run], table.end[run]))
        within = np.maximum(self._clock.at(place) - table.clock[run], 0)
        return self._work_of(run, np.minimum(self._work_line[run] + within, self._work_line[run + 1]))

    def place_of(self, tasks: Ints, rows: Ints) -> tuple[Ints, Ints]:
        """Each task's work as its row came, and its run."""
        run = self.run_at(tasks, rows)
        return self.work_at(run, self.events.time(rows)), run

    def work_by(self, tasks: Ints, times: Ints) -> Ints:
        return self.work_at(self.run_at(tasks, self.events.row_after(times)), times)

    def work_key(self, tasks: Ints, work: Ints) -> Ints:
        """A line on which each task's work follows the last one's, with no point in common."""
        return ints(self._work_line[self.bounds[tasks]] + tasks + np.minimum(work, self.work[tasks]))

    def run_with(self, tasks: Ints | int, work: Ints) -> Ints:
        """The run in which each task got to this much work."""
        first, last = self.bounds[tasks], self.bounds[tasks + 1] - 1
        return ints(np.clip(search(self._work_line, self._work_line[first] + work) - 1, first, last))

    def time_of(self, tasks: Ints | int, work: Ints) -> Ints:
        """When each task had done this much work."""
        table, run = self.table, self.run_with(tasks, work)
        left = (self.work_after(run) - work) / np.maximum(self._work_line[run + 1] - self._work_line[run], 1)
        return table.end[run] - ints(left * (table.end[run] - table.start[run]))

    def _runs(self) -> tuple[Runs, Ints]:
        """One for each switch, which ends it, and one for each CPU's last task."""
        events, trace = self.events, self.events.trace
        rows = events.by("cpu", events.rows(Kind.SWITCH, Kind.GAP))
        first = starts(events.get("cpu", rows))
        last = rows[np.roll(first, -1)]
        task = np.append(events.get("task", rows), events.get("other", last))
        first_row = np.append(np.where(first, -1, np.roll(rows, 1)), last)
        order = np.flatnonzero(task != IDLE)
        order = order[order_by(task[order], first_row[order])]
        task, first_row, still_on = task[order], first_row[order], order >= len(rows)
        ending = np.append(rows, last)[order]
        task, first_row, ending = (narrow(it, np.int32) for it in (task, first_row, ending))
        del rows, order

        def unless_gap(column: str, rows: Ints) -> Ints:
            values = np.where(events.get("kind", rows) == Kind.GAP, UNKNOWN, events.get(column, rows))
            return narrow(values, np.int16)

        cpu, end = narrow(events.get("cpu", ending), np.int16), events.time(ending)
        start = np.where(first_row < 0, 0, events.time(first_row))
        gaps = np.flatnonzero(events.get("kind", ending) == Kind.GAP)
        end[gaps] = np.clip(events.get("value", ending[gaps]) - trace.start, start[gaps], end[gaps])
        end[still_on] = trace.duration_ns
        state = np.where(still_on, int(State.RUNNABLE), unless_gap("arg", ending))
        prio = np.where(first_row < 0, unless_gap("prio", ending), unless_gap("other_prio", first_row))
        last_prio = np.where(still_on, prio, unless_gap("prio", ending))
        ending[still_on] = len(trace.events)

        clock = self._clock.at(events.place_on(cpu, start))
        work = np.maximum(self._clock.on_leaving(events.place_on(cpu, end)) - clock, 0)
        runs = Runs(task, first_row, ending, cpu, start, end, state, prio, last_prio, clock)
        return runs, np.append(0, np.cumsum(work))
