"""Estimates of SCHED_DEADLINE's parameters, which no event shows."""

from dataclasses import dataclass

import numpy as np

from pykern.base.units import MS, SECOND, US
from pykern.trace.events import DEADLINE_PRIO, State
from pykern.workload.infer.columns import Ints, Spans, ints, median, nearest_multiple
from pykern.workload.infer.history import History
from pykern.workload.program import Reservation

SHORTEST_THROTTLE = 100 * US  # of other work on its CPU while it was runnable: less may be the stop class
FEWEST_THROTTLES = 3  # to measure a budget by
HEADROOM = 1.25  # over its most work in a period: the model adds its costs, and must not throttle it
ADMITTED = 0.9  # of a CPU: what Linux admits, less the fair server's share
SHORTEST_PERIOD, LONGEST_PERIOD = 1 * MS, 1 * SECOND  # for a task whose wake-ups show none
SMALLEST_BUDGET = 20 * US  # Linux refuses 1 us, and a switch costs more than that


@dataclass
class _Estimate:
    period: int
    need: int  # its work in a period
    throttled: bool  # so `need` is its budget, and not just a lower bound
    start: int
    end: int


def estimate_reservations(history: History) -> dict[int, Reservation]:
    """For each task that was seen at prio -1. The deadline is taken to be the period."""
    table = history.timeline.table
    run = np.flatnonzero((table.prio == DEADLINE_PRIO) | (table.last_prio == DEADLINE_PRIO))
    run = run[history.replayed[table.task[run]]]
    busy = history.timeline.busy(run)
    tasks, firsts = np.unique(table.task[run], return_index=True)
    estimates = {
        task: _estimate(history, task, own, busy)
        for task, own in zip(tasks.tolist(), np.split(run, firsts)[1:], strict=True)
    }
    # They were all admitted, so the estimates must be too.
    capacity = ADMITTED * history.timeline.events.trace.cpus
    fixed = _peak_bandwidth([it for it in estimates.values() if it.throttled])
    loose = _peak_bandwidth([it for it in estimates.values() if not it.throttled])
    headroom = min(HEADROOM, max((capacity - fixed) / loose, 1)) if loose else 1
    squeeze = min(capacity / (fixed + loose * headroom), 1) if estimates else 1
    reservations = {}
    for task, it in estimates.items():
        budget = int(it.need * squeeze * (1 if it.throttled else headroom))
        reservations[task] = Reservation(min(max(budget, SMALLEST_BUDGET), it.period), it.period, it.period)
    return reservations


def _estimate(history: History, task: int, run: Ints, busy: Spans) -> _Estimate:
    table, waits = history.timeline.table, history.sleeps.waits[history.sleeps.of(task)]
    start, end, rounds = int(table.start[run[0]]), int(table.end[run[-1]]), history.rounds.get(task)
    waits = waits[(waits.run >= run[0] - 1) & (waits.run < run[-1])]
    throttled = _throttled(history, run[:-1], busy)
    if len(throttled) >= FEWEST_THROTTLES:
        # What it overruns is owed, so the mean is its budget, however coarse the tick that stops it.
        spent = history.timeline.work_after(throttled)
        began = np.sort(np.concatenate([history.timeline.work_before(run[:1]), waits.work, spent]))
        used = spent - began[np.maximum(np.searchsorted(began, spent) - 1, 0)]
        in_a_row = np.diff(spent) == used[1:]
        if in_a_row.sum() >= FEWEST_THROTTLES:
            gaps = np.diff(table.start[throttled + 1])[in_a_row]
            periods = int(np.maximum(nearest_multiple(gaps, max(int(np.percentile(gaps, 25)), 1)), 1).sum())
            period = max(int(gaps.sum()) // periods, SMALLEST_BUDGET)
            return _Estimate(period, int(used[1:][in_a_row].sum()) // periods, True, start, end)
        if rounds:
            return _Estimate(rounds.period, int(used[1:].mean()), True, start, end)
    if rounds:
        return _Estimate(
            rounds.period, max(int(np.diff(rounds.ends).max(initial=0)), SMALLEST_BUDGET), False, start, end
        )
    released = np.append(start, waits.woken)
    spacing = median(np.diff(waits.woken)) if len(waits) > 1 else LONGEST_PERIOD
    period, tasks = min(max(spacing, SHORTEST_PERIOD), LONGEST_PERIOD), np.full(len(released), task)
    work = history.timeline.work_by(tasks, released + period) - history.timeline.work_by(tasks, released)
    return _Estimate(period, max(int(work.max()), SMALLEST_BUDGET), False, start, end)


def _throttled(history: History, run: Ints, busy: Spans) -> Ints:
    """The runs after which it was runnable while its CPU did lesser things."""
    table = history.timeline.table
    run = run[table.state[run] == State.RUNNABLE]
    offset = history.timeline.events.place_on(table.cpu[run], 0)
    left, back = offset + table.end[run], offset + table.start[run + 1]
    return ints(run[back - left - (busy.covered(back) - busy.covered(left)) > SHORTEST_THROTTLE])


def _peak_bandwidth(estimates: list[_Estimate]) -> float:
    changes = sorted(
        [(it.start, it.need / it.period) for it in estimates]
        + [(it.end + it.period, -it.need / it.period) for it in estimates]
    )
    return float(np.cumsum([0, *(change for _, change in changes)]).max())
