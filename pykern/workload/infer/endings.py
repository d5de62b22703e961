"""What a task goes on to do if the replay outruns the recording."""

from enum import Enum

import numpy as np

from pykern.base.units import MS
from pykern.trace.events import State
from pykern.workload.infer.columns import Ints, lookup, maxima, starts
from pykern.workload.infer.history import History

LONG_BURST = 20 * MS  # runnable for less than this is never taken for a hog
FEWEST_ROUNDS = 8  # to take an uneven task for one that goes on
UNUSUAL = 2  # times the longest seen: a wait or a burst beyond that is of another kind


class Ending(Enum):
    EXITS = "exits"
    RESTS = "sleeps for good"
    REPEATS = "goes round again"
    HOGS = "keeps wanting the CPU"


def find_endings(history: History, loop_waits: Ints) -> dict[int, Ending]:
    """`loop_waits` counts, by task, the waits that could come round again."""
    timeline, sleeps, waits = history.timeline, history.sleeps, history.sleeps.waits
    table, tasks, end = timeline.table, timeline.tasks, timeline.events.trace.duration_ns
    last_run, later = np.maximum(timeline.bounds[1:] - 1, 0), ~starts(waits.task)
    last_wait = np.where(np.diff(sleeps.bounds) > 0, sleeps.bounds[1:] - 1, -1)
    enough = loop_waits >= FEWEST_ROUNDS
    keeps_time = np.zeros(tasks, bool)
    longest_wait = maxima(waits.task[later], (waits.woken - waits.slept)[later], tasks)
    for task, rounds in history.rounds.items():
        enough[task], keeps_time[task] = loop_waits[task] > 0, rounds.to_the_end
        longest_wait[task] = max(longest_wait[task], rounds.steps[1:].max(initial=0))
    in_a_chain = np.isin(np.arange(tasks), list(history.last_round_end)) & (loop_waits > 0)
    overdue = end - lookup(table.end, last_run, 0) > UNUSUAL * longest_wait

    awake_since = np.where(
        last_wait < 0, lookup(table.start, timeline.bounds[:-1], 0), lookup(waits.woken, last_wait, 0)
    )
    longest_burst = maxima(waits.task[later], np.diff(waits.work, prepend=0)[later], tasks)
    unlike_the_rest = (timeline.work - lookup(waits.work, last_wait, 0) > UNUSUAL * longest_burst) | ~enough
    # Had it really been waiting for its CPU since it was last seen, that would have been mostly busy.
    offset = timeline.events.place_on(lookup(table.cpu, last_run, 0), 0)
    last_seen = np.maximum(lookup(table.end, last_run, 0), awake_since)
    busy = timeline.busy()
    kept_waiting = 2 * (busy.covered(offset + end) - busy.covered(offset + last_seen)) >= end - last_seen
    hogs = (end - awake_since >= min(LONG_BURST, end // 2)) & unlike_the_rest & kept_waiting

    rules = [
        (lookup(table.state, last_run, 0) == State.DEAD, Ending.EXITS),
        (in_a_chain, Ending.REPEATS),
        (sleeps.asleep_at_end & (overdue | ~enough), Ending.RESTS),
        (~sleeps.asleep_at_end & overdue & ~kept_waiting, Ending.RESTS),  # the trace has lost sight of it
        (sleeps.asleep_at_end | (keeps_time & enough), Ending.REPEATS),
        (hogs, Ending.HOGS),
        (enough, Ending.REPEATS),
        (history.replayed, Ending.RESTS),
    ]
    replayed = np.flatnonzero(history.replayed)
    first_rule = np.argmax([holds[replayed] for holds, _ in rules], axis=0)
    return {task: rules[rule][1] for task, rule in zip(replayed.tolist(), first_rule.tolist(), strict=True)}
