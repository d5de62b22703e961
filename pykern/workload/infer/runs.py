"""Each stay of a task on a CPU, and how much of the task's own work got done in it.

A place in a task's life is given as the work that it had done by then. Unlike a time, that does not
depend on the scheduler.
"""

from dataclasses import dataclass

import numpy as np

from pykern.base.costs import Costs
from pykern.base.units import SECOND
from pykern.trace.events import IDLE, Context, Kind, State
from pykern.workload.hardware import FULL_SPEED
from pykern.workload.infer.clocks import Clocks
from pykern.workload.infer.columns import Events, Ints, Spans, ints, last_at_or_before, lookup

UNKNOWN = -1  # a state or a prio that a gap in the trace hides
ASSUMED_HZ = 1000


class WorkClock:
    """Runs while a CPU does its task's work: not in device interrupts, nor for what the model will add.

    Work is measured at full speed, so the clock runs slow where the CPU did.
    """

    def __init__(
        self,
        events: Events,
        clocks: Clocks,
        stolen: Spans,
        costs: Costs | None = None,
        speeds: tuple[Ints, Ints] | None = None,
    ) -> None:
        """`speeds`: the places at which each begins, and the speeds."""
        self._span = events.span
        self._stolen = stolen
        self._costs = costs = costs or Costs()
        self._tick_period = SECOND // (clocks.hz or ASSUMED_HZ)
        self._uptime = clocks.uptime() or 0
        wakeups = events.by("cpu", events.rows(Kind.WAKEUP, Kind.WAKEUP_NEW))
        self._wakeups = events.place(wakeups)
        self._wakeup_costs = np.cumsum(
            costs.wakeup + costs.irq * (events.get("context", wakeups) == Context.HARDIRQ)
        )
        self._speeds = speeds
        if speeds:
            self._time_at_change = self._task_time(speeds[0])
            self._work_at_change = np.append(
                0, np.cumsum(_work(np.diff(self._time_at_change), speeds[1][:-1]))
            )

    def at(self, places: Ints) -> Ints:
        return self._as_work(places, self._task_time(places))

    def work(self, came: Ints, left: Ints) -> Ints:
        """Of the stays between these places. Each ends with a pass through schedule()."""
        return np.maximum(self._as_work(left, self._task_time(left) - self._costs.switch) - self.at(came), 0)

    def _task_time(self, places: Ints) -> Ints:
        ticks = (places % self._span + self._uptime) // self._tick_period
        waking = lookup(self._wakeup_costs, last_at_or_before(self._wakeups, places - 1), 0)
        return places - self._stolen.covered(places) - waking - ticks * self._costs.tick

    def _as_work(self, places: Ints, task_time: Ints) -> Ints:
        if not self._speeds:
            return task_time
        change = last_at_or_before(self._speeds[0], places)
        return self._work_at_change[change] + _work(
            task_time - self._time_at_change[change], self._speeds[1][change]
        )


def _work(time: Ints, speed: Ints) -> Ints:
    whole, part = np.divmod(time, FULL_SPEED)  # so that no product overflows
    return ints(whole * speed + part * speed // FULL_SPEED)


@dataclass(frozen=True)
class Runs:
    """One task's, in order. Rows are the trace's; times count from its start."""

    first_row: Ints
    last_row: Ints
    cpu: Ints
    start: Ints
    end: Ints
    state: Ints  # as it left
    prio: Ints  # as it came
    last_prio: Ints
    work: Ints

    @property
    def work_by_end(self) -> Ints:
        return np.cumsum(self.work)

    def holding(self, rows: Ints) -> Ints:
        """The run during which, or last before which, each row came."""
        return np.maximum(last_at_or_before(self.first_row, rows - 1), 0)

    def time_of(self, work: Ints) -> Ints:
        """When the task had done this much work."""
        by_end = self.work_by_end
        run = np.minimum(np.searchsorted(by_end, work), len(by_end) - 1)
        left = (by_end[run] - work) / np.maximum(self.work[run], 1)
        return self.end[run] - ints(left * (self.end - self.start)[run])


class Timeline:
    def __init__(self, events: Events, clock: WorkClock) -> None:
        self.events = events
        self._clock = clock
        task, table = self._stays()
        first_row, _, cpu, start, end, *_ = table
        stays = Spans(cpu * events.span + start, cpu * events.span + end)
        self.busy = Spans.union(Spans(stays.start[task != IDLE], stays.end[task != IDLE]))
        work = clock.work(stays.start, stays.end)
        table = np.vstack([table, work])
        order = np.lexsort((first_row, task))
        bounds = np.searchsorted(task[order], np.arange(len(events.trace.tasks)))
        self.runs = [Runs(*part) for part in np.split(table[:, order], bounds, axis=1)[1:]]

    def work_at(self, runs: Runs, rows: Ints) -> Ints:
        """How much work the task had done as each of these rows came."""
        run = runs.holding(rows)
        offset = runs.cpu[run] * self.events.span
        now = np.clip(self.events.time(rows), runs.start[run], runs.end[run])
        within = self._clock.at(offset + now) - self._clock.at(offset + runs.start[run])
        return ints((runs.work_by_end - runs.work)[run] + np.clip(within, 0, runs.work[run]))

    def _stays(self) -> tuple[Ints, Ints]:
        """One for each switch, which ends it, and one for each CPU's last task."""
        events, trace = self.events, self.events.trace
        rows = events.by("cpu", events.rows(Kind.SWITCH, Kind.GAP))
        cpu, time, gap = events.get("cpu", rows), events.time(rows), events.get("kind", rows) == Kind.GAP
        first, last = np.diff(cpu, prepend=-1) != 0, np.diff(cpu, append=-1) != 0
        prio_in, prio_out, state = (
            np.where(gap, UNKNOWN, events.get(it, rows)) for it in ("other_prio", "prio", "arg")
        )
        start = np.where(first, 0, np.roll(time, 1))
        end = np.where(gap, np.clip(events.get("value", rows) - trace.start, start, time), time)
        came_at = np.where(first, prio_out, np.roll(prio_in, 1))
        ended = [np.where(first, -1, np.roll(rows, 1)), rows, cpu, start, end, state, came_at, prio_out]
        still_on: list[Ints | int] = [
            rows,
            len(trace.events),
            cpu,
            time,
            trace.duration_ns,
            State.RUNNABLE,
            prio_in,
            prio_in,
        ]
        table = np.hstack([np.array(ended), np.array(np.broadcast_arrays(*still_on), np.int64)[:, last]])
        return np.append(events.get("task", rows), events.get("other", rows)[last]), table
