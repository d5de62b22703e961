"""From a task's marks to its program, and what it goes on to do if the replay outruns the recording."""

from enum import Enum

import numpy as np

from pykern.base.units import MS
from pykern.trace.events import State
from pykern.workload.infer.columns import ints, median
from pykern.workload.infer.history import TaskHistory
from pykern.workload.infer.marks import Op, Script
from pykern.workload.infer.runs import Timeline
from pykern.workload.program import Loop, Run, Sleep, Step, Wait, Yield

LONG_BURST = 20 * MS  # runnable for less than this is never taken for a hog
FEWEST_ROUNDS = 8  # to take an uneven task for one that goes on
SHORT_SCRIPT = 16  # steps: up to here a tuple is smaller than columns
HOG_BURST = 100 * MS  # any length would do, since it repeats
UNUSUAL = 2  # times the longest seen: a wait or a burst beyond that is of another kind


class Ending(Enum):
    EXITS = "exits"
    RESTS = "sleeps for good"
    REPEATS = "goes round again"
    HOGS = "keeps wanting the CPU"


def build_program(history: TaskHistory, timeline: Timeline) -> tuple[tuple[Step, ...], Ending]:
    rows = history.marks.in_order()
    ending = _ending(history, rows, timeline)
    if ending is Ending.REPEATS:
        return _repeating(history, rows, timeline.events.trace.duration_ns), ending
    if ending is Ending.HOGS and history.yields_every:
        last_wait = rows["work"][rows["op"] != Op.STEP].max(initial=0)
        if len(history.marks.steps) == 1 + np.count_nonzero(
            rows["op"] == Op.ONCE
        ):  # yields are all that it does
            opening = _steps(history, rows[rows["work"] <= last_wait], int(last_wait))
            return (*opening, Loop((Run(history.yields_every), Yield()))), ending
    last_steps: dict[Ending, tuple[Step, ...]] = {
        Ending.EXITS: (),
        Ending.RESTS: (Wait("never"),),
        Ending.HOGS: (Loop((Run(HOG_BURST),)),),
    }
    work = max(history.work, int(rows["work"].max(initial=0)))
    return (*_steps(history, rows, work), *last_steps[ending]), ending


def _ending(history: TaskHistory, rows: np.ndarray, timeline: Timeline) -> Ending:
    runs, waits, end = history.runs, history.waits, timeline.events.trace.duration_ns
    if runs.state[-1] == State.DEAD:
        return Ending.EXITS
    if history.last_round_end is not None and len(_loop_waits(rows)):
        return Ending.REPEATS
    enough = len(_loop_waits(rows)) >= (1 if history.rounds else FEWEST_ROUNDS)
    if waits.asleep_at_end:
        overdue = not enough or end - runs.end[-1] > UNUSUAL * (waits.woken - waits.slept)[1:].max(initial=0)
        in_its_period = (
            history.rounds
            and enough
            and end - runs.end[-1] <= UNUSUAL * rows["value"][_loop_waits(rows)].max()
        )
        return Ending.RESTS if overdue and not in_its_period else Ending.REPEATS
    if history.rounds and history.rounds.to_the_end and enough:
        return Ending.REPEATS
    awake_since = waits.woken[-1] if len(waits.woken) else runs.start[0]
    last_burst = history.work - (waits.work[-1] if len(waits.work) else 0)
    unlike_the_rest = last_burst > UNUSUAL * np.diff(waits.work).max(initial=0) or not enough
    places = runs.cpu[-1] * timeline.events.span + np.array([max(runs.end[-1], awake_since), end])
    # Had it really been waiting for its CPU since it was last seen, that would have been mostly busy.
    kept_waiting = 2 * np.diff(timeline.busy.covered(places))[0] >= np.diff(places)[0]
    if end - awake_since >= min(LONG_BURST, end // 2) and unlike_the_rest and kept_waiting:
        return Ending.HOGS
    return Ending.REPEATS if enough else Ending.RESTS


def _loop_waits(rows: np.ndarray) -> np.ndarray:
    """The waits that could come round again: those after the last one for a fixed instant."""
    fixed = np.flatnonzero(rows["op"] == Op.UNTIL)
    waits = np.flatnonzero(rows["op"] >= Op.TAKE)
    return ints(waits[waits > fixed.max(initial=-1)])


def _repeating(history: TaskHistory, rows: np.ndarray, end: int) -> tuple[Step, ...]:
    """All that was recorded, the last round completed, then the same from its first wait on, for ever."""
    waits = _loop_waits(rows)
    if history.rounds and history.rounds.to_the_end:
        last_round_end = int(history.rounds.ends[-1]) + history.rounds.size
    else:
        usual = 0 if history.waits.asleep_at_end or len(waits) < 2 else median(np.diff(rows["work"][waits]))
        last_round_end = max(history.work, int(rows["work"][waits[-1]]) + usual)
    last_round_end = max(history.last_round_end or last_round_end, int(rows["work"][-1]))

    first = waits[min(1, len(waits) - 1)]  # the very first may be a start-up delay
    body = rows[first:][rows["op"][first:] != Op.ONCE]
    silence = end - int(history.runs.end[-1]) - int(body["value"][0]) if history.waits.asleep_at_end else 0
    pause = [Sleep(silence, device=True)] if body["op"][0] == Op.SLEEP and silence > 0 else []
    begin = int(body["work"][0])
    again = Script(history.marks, body, begin, max(last_round_end, begin + 1))
    return (
        *_steps(history, rows, last_round_end),
        *pause,
        Loop(tuple(again) if len(again) <= SHORT_SCRIPT else again),
    )


def _steps(history: TaskHistory, rows: np.ndarray, last_work: int) -> list[Step]:
    """Long stretches stay columns. What --set may have to override stands outside them."""
    steps: list[Step] = []
    first = work = 0
    for once in [*np.flatnonzero(rows["op"] == Op.ONCE).tolist(), len(rows)]:
        until = int(rows["work"][once]) if once < len(rows) else last_work
        script = Script(history.marks, rows[first:once], work, until)
        steps += script if len(script) <= SHORT_SCRIPT else [Loop(script, 1)]
        steps += [history.marks.steps[it] for it in rows["value"][once : once + 1].tolist()]
        first, work = once + 1, until
    return steps
