"""Periodic tasks: those whose timed waits end on a grid.

A periodic task that came late to its timer did not sleep, so the recording shows several rounds as
one long burst. They are taken apart again here, since another scheduler may not make it late.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pykern.base.units import US
from pykern.workload.infer.columns import Flags, Ints, median, nearest_multiple, share
from pykern.workload.infer.cycles import MOST_HIDDEN, SHORTEST_ROUND, round_sizes, subdivide
from pykern.workload.infer.timeline import Timeline
from pykern.workload.infer.waits import (
    CLOCK_ERROR,
    INTERRUPT_JITTER,
    RELATIVE_JITTER,
    Waits,
    steadiness,
)
from pykern.workload.program import TimerMode

TimeOf = Callable[[Ints], Ints]  # when the task had done that much work

FEWEST_ARMED = 2  # timers: two give a period
FEWEST_UNEXPLAINED = 6  # wake-ups, to trust their spacing alone
SAME_SLEEP = 5 * US  # between reading the clock and leaving the CPU, a path varies by this much
WIDEST_JITTER = 10  # a tenth of a period: with more, wake-ups at random would fit a grid
MOSTLY_ON_GRID = 0.5  # of the gaps, where no timer vouches for the grid
ROUND_GAPS = 4  # if one gap in four is whole microseconds, they were added up, not read from the clock
LATE_ROUNDS_FIT = 0.7  # of the sleeps: such a period is itself estimated, so ask for more than half
PERIOD_ERROR = 0.01  # of an estimated period
ANOTHER_JOB = 2  # times the work that the slots gone by would bring: such a burst is not more rounds
SPARE_ROUNDS = 2  # the round that began at the last wake-up, and the one under way at the end


@dataclass(frozen=True)
class Slots:
    """Waits that may lie on one grid."""

    which: Flags  # among all the task's waits
    work: Ints
    slept: Ints
    due: Ints  # from the trace's start
    gaps: Ints  # between them: exact, if the trace has the timers
    tolerance: int
    device: bool


@dataclass(frozen=True)
class Grid:
    slots: Slots
    period: int
    round_work: int


@dataclass(frozen=True)
class Rounds:
    """Where each round of a periodic task ends, and whether the task goes on in that way."""

    ends: Ints
    runs: Ints
    steps: Ints  # the time of its first slot, and then from each slot to the next
    size: int
    period: int
    mode: TimerMode
    device: bool
    to_the_end: bool
    uncovered: int  # rounds that the recording ran together


def find_grid(waits: Waits, armed: Flags, unexplained: Flags, due: Ints, time_of: TimeOf) -> Grid | None:
    """Among one task's waits."""
    return _grid_of_timers(waits, armed, due, time_of) or _grid_of_wakeups(waits, unexplained, time_of)


def _grid_of_timers(waits: Waits, armed: Flags, due: Ints, time_of: TimeOf) -> Grid | None:
    if armed.sum() < FEWEST_ARMED:
        return None
    expiry = waits.expiry[armed]
    slots = Slots(armed, waits.work[armed], waits.slept[armed], due[armed], np.diff(expiry), 0, device=False)
    gaps, counts = np.unique(slots.gaps, return_counts=True)
    period, repeats = int(gaps[counts.argmax()]), counts.max()
    lengths = (slots.due - slots.slept)[1:]
    same_length = int(np.count_nonzero(abs(lengths - median(lengths)) <= SAME_SLEEP))
    if period > 0 and repeats >= max(same_length, 2):
        return _grid(slots, period)
    if grid := _grid_of_late_rounds(slots, time_of, to_beat=same_length / len(lengths)):
        return grid
    whole = slots.gaps[(slots.gaps % US == 0) & (slots.gaps > 0)]
    return (
        _grid(slots, int(whole.min()))
        if len(whole) > max(same_length - 1, len(lengths) // ROUND_GAPS)
        else None
    )


def _grid_of_wakeups(waits: Waits, unexplained: Flags, time_of: TimeOf) -> Grid | None:
    if unexplained.sum() < FEWEST_UNEXPLAINED:
        return None
    slept, due = waits.slept[unexplained], waits.woken[unexplained]
    period = max(median(np.diff(due)), 1)
    tolerance = min(max(INTERRUPT_JITTER, period // RELATIVE_JITTER), period // WIDEST_JITTER)
    slots = Slots(unexplained, waits.work[unexplained], slept, due, np.diff(due), tolerance, device=True)
    on_grid, same_length = share(_whole_periods(slots, period) > 0), steadiness((due - slept)[1:])
    if on_grid >= max(same_length, MOSTLY_ON_GRID):
        return _grid(slots, period)
    return _grid_of_late_rounds(slots, time_of, to_beat=same_length)


def _grid(slots: Slots, period: int) -> Grid:
    on_time = abs(slots.gaps - period) <= slots.tolerance
    return Grid(slots, period, max(median(np.diff(slots.work)[on_time]), 1) if on_time.any() else 1)


def _grid_of_late_rounds(slots: Slots, time_of: TimeOf, to_beat: float) -> Grid | None:
    """A task that is hardly ever on time still sleeps until one period after its last round but one.

    That must explain a larger share of its sleeps than `to_beat`, which a fixed length explains.
    """
    stretches = np.diff(slots.work)
    for size in round_sizes(stretches, MOST_HIDDEN) if len(stretches) > 1 else ():
        several = nearest_multiple(stretches, size) > 1
        periods = np.where(several, slots.due[1:] - time_of(slots.work[1:] - size), slots.gaps)
        period = median(periods)
        fits = abs(periods - period) <= 2 * CLOCK_ERROR + slots.tolerance
        their_periods = nearest_multiple(stretches, size) * period
        too_late_to_sleep = ~several | (slots.gaps >= their_periods * (1 - PERIOD_ERROR))
        if period > size and share(fits & too_late_to_sleep) > max(to_beat, LATE_ROUNDS_FIT):
            return Grid(slots, period, size)
    return None


def _whole_periods(slots: Slots, period: int) -> Ints:
    """How many periods each gap is; 0 where the grid has shifted."""
    periods = nearest_multiple(slots.gaps, period)
    return np.where(abs(slots.gaps - periods * period) <= slots.tolerance, periods, 0)


def find_rounds(grid: Grid, waits: Waits, task: int, timeline: Timeline) -> Rounds:
    slots, period, size = grid.slots, grid.period, grid.round_work
    periods, stretches = _whole_periods(slots, period), np.diff(slots.work)
    # A round in which it also waited for something else may have been long through no fault of a scheduler.
    undisturbed = np.diff(np.flatnonzero(slots.which)) == 1
    slots_missed = np.maximum(slots.slept[1:] - slots.due[:-1], 0) // period * undisturbed
    was_late = (slots_missed > 0) & (size >= SHORTEST_ROUND)
    rounds, most = nearest_multiple(stretches, size), slots.gaps // period + 1
    rounds = np.where(was_late & (rounds <= ANOTHER_JOB * most), np.clip(rounds, 1, most), 1)
    rounds = np.where(periods > 0, np.clip(rounds, 1, np.maximum(periods, 1)), np.maximum(rounds, 1))
    evidence = {
        TimerMode.RELATIVE: np.count_nonzero((periods == 0) & (rounds > 1)),
        TimerMode.ABSOLUTE: np.count_nonzero((periods > 1) & (rounds == periods)),
        TimerMode.SKIP: np.count_nonzero((periods > 1) & (rounds < periods) & (slots_missed > 0)),
    }
    # Never seen late: a task that sets its own timer can tell and go on, but an interrupt does not wait.
    presumed = TimerMode.SKIP if slots.device else TimerMode.RELATIVE
    if slots.device and not undisturbed.all():
        presumed = TimerMode.ABSOLUTE  # a slot missed here would hold back all who wait for this task
    mode = max(evidence, key=lambda mode: (evidence[mode], mode is presumed))
    if mode is TimerMode.SKIP:
        rounds[:] = 1
    own_gaps = slots.gaps - slots_missed * period * ((periods > 1) & (mode is TimerMode.SKIP))
    ends, stretch = subdivide(slots.work, rounds)
    run = waits.run[slots.which]
    return Rounds(
        ends=np.append(slots.work[0], ends),
        runs=np.append(run[0], run[1:][stretch]),
        steps=np.append(max(slots.due[0], 0), np.where(rounds > 1, period, np.maximum(own_gaps, 1))[stretch]),
        size=size,
        period=period,
        mode=mode,
        device=slots.device,
        to_the_end=_keeps_falling_behind(grid, task, timeline),
        uncovered=len(ends) - len(rounds),
    )


def _keeps_falling_behind(grid: Grid, task: int, timeline: Timeline) -> bool:
    """Could all that follows its last sleep be more rounds, each too late to sleep?"""
    work = timeline.work[task] - grid.slots.work[-1]
    time = timeline.table.end[timeline.bounds[task + 1] - 1] - grid.slots.due[-1]
    return bool(work <= (time // grid.period + SPARE_ROUNDS) * grid.round_work)
