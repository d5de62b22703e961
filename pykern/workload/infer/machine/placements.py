"""Where the recorded kernel put each burst, and whether the model's rules would have done alike."""

from array import array
from collections.abc import Sequence
from itertools import groupby, pairwise

import numpy as np

from pykern.base.units import MAX_CPUS
from pykern.trace.events import IDLE, State
from pykern.workload.hardware import Outage, Place, Placements, Source
from pykern.workload.infer.columns import Flags, Ints, ints, last_at_or_before
from pykern.workload.infer.machine.idle import UNKNOWN_STATE, IdleExits
from pykern.workload.infer.machine.stays import Wakeups
from pykern.workload.infer.timeline import Timeline

FEWEST_MISPLACED = 20  # fewer may be races with a CPU that was just going idle


def learn_placements(wakeups: Wakeups, exits: IdleExits, timeline: Timeline) -> dict[int, Placements]:
    """By task. A place is kept only where it differs from the task's last."""
    stays, runs = wakeups.stays, wakeups.runs
    begins = wakeups.first_run | (np.roll(stays.state[runs], 1) != State.RUNNABLE)
    begins[wakeups.run] = True
    table = np.array([stays.cpu[runs], np.full(len(runs), Source.LOCAL), np.full(len(runs), UNKNOWN_STATE)])
    table[:, wakeups.run] = wakeups.cpu, exits.source, exits.state
    numbers, places = _numbered_places(table[:, begins], np.cumsum(begins) - 1, stays.cpu[runs])

    opens = wakeups.first_run[begins]
    kept = opens | (np.diff(numbers, prepend=-1) != 0)
    stay, opens = runs[begins][kept], opens[kept]
    task = stays.task[stay]
    work = array("q", ints(np.where(opens, 0, timeline.place_of(task, stays.first_row[stay])[0])).tobytes())
    in_turn = tuple(map(places.__getitem__, numbers[kept].tolist()))
    bounds = [*np.flatnonzero(opens).tolist(), len(task)]
    return {int(task[low]): Placements(work[low:high], in_turn[low:high]) for low, high in pairwise(bounds)}


def _numbered_places(table: Ints, burst: Ints, ran_on: Ints) -> tuple[Ints, list[Place]]:
    """The places are few, so each is made once. `table` has a column for each burst; the rest are by run."""
    cpu, source, state = table
    cpus = int(ran_on.max(initial=0)) + 1
    keys = ((state - UNKNOWN_STATE) * len(Source) + source) * MAX_CPUS + cpu
    _, firsts, numbers = np.unique(keys, return_index=True, return_inverse=True)
    plain = [
        Place(cpu, Source(source), None if state == UNKNOWN_STATE else state)
        for cpu, source, state in table[:, firsts].T.tolist()
    ]
    known = {place: number for number, place in enumerate(plain)}
    elsewhere = ran_on != cpu[burst]
    moves = np.unique(burst[elsewhere] * cpus + ran_on[elsewhere]).tolist()
    for moved, others in groupby(moves, lambda move: move // cpus):
        place = plain[numbers[moved]]._replace(moved_to=tuple(move % cpus for move in others))
        numbers[moved] = known.setdefault(place, len(known))
    return numbers, list(known)


def misplaced_share(wakeups: Wakeups, outages: Sequence[Outage], bound: Flags) -> float:
    """Of the wake-ups that could have had an idle CPU, the share that were left to wait behind a task.

    The model gives every one of them the idle CPU. `bound` tells the tasks that it would have no choice for.
    """
    roused = wakeups.found_idle & wakeups.came_first
    could = (roused | (_idle_cpus(wakeups, roused, outages) > 0)) & ~bound[wakeups.task]
    misplaced = np.count_nonzero(could & ~roused & ~wakeups.preempted)
    return round(float(misplaced / np.count_nonzero(could)), 2) if misplaced >= FEWEST_MISPLACED else 0.0


def _idle_cpus(wakeups: Wakeups, roused: Flags, outages: Sequence[Outage]) -> Ints:
    """How many were online, idle and not yet spoken for, as each wake-up came."""
    stays = wakeups.stays
    until = stays.end.copy()
    until[wakeups.found[roused]] = wakeups.time[roused]
    idle = stays.task == IDLE
    for outage in outages:
        first, last = np.searchsorted(stays.cpu, [outage.cpu, outage.cpu + 1])
        middle = (outage.start + (outage.end or stays.events.span)) // 2
        if first < last:
            idle[first + last_at_or_before(stays.start[first:last], ints(middle))] = False
    begun = np.searchsorted(np.sort(stays.start[idle]), wakeups.time)
    return ints(begun - np.searchsorted(np.sort(until[idle]), wakeups.time, "right"))
