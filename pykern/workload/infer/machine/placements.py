"""Where the recorded kernel put each burst, and whether the model's rules would have done alike."""

from array import array
from collections.abc import Sequence
from itertools import groupby, pairwise

import numpy as np

from pykern.base.units import MAX_CPUS
from pykern.trace.events import IDLE, State
from pykern.trace.sorting import search
from pykern.workload.hardware import Outage, Place, Placements, Source
from pykern.workload.infer.columns import Flags, Ints, ints, last_at_or_before, narrow, numbered, starts
from pykern.workload.infer.machine.idle import UNKNOWN_STATE, IdleExits
from pykern.workload.infer.machine.stays import Wakeups
from pykern.workload.infer.timeline import Timeline

FEWEST_MISPLACED = 20  # fewer may be races with a CPU that was just going idle


class RecordedPlaces:
    """A place is kept only where it differs from the task's last."""

    def __init__(self, wakeups: Wakeups, exits: IdleExits) -> None:
        stays, runs = wakeups.stays, wakeups.runs
        begins = wakeups.first_run | (np.roll(stays.state[runs], 1) != State.RUNNABLE)  # a burst
        begins[wakeups.run] = True
        table = np.array([stays.cpu[runs]] * 3)
        table[1], table[2] = Source.LOCAL, UNKNOWN_STATE
        table[:, wakeups.run] = wakeups.cpu, exits.source, exits.state
        numbers, self._places = _numbered_places(table[:, begins], np.cumsum(begins) - 1, stays.cpu[runs])
        kept = wakeups.first_run[begins] | starts(numbers)
        stay = runs[begins][kept]
        self._task, self._row, self._number = (
            stays.task[stay],
            stays.first_row[stay],
            narrow(numbers[kept], np.int32),
        )

    def in_work(self, timeline: Timeline) -> dict[int, Placements]:
        """By task."""
        task, opens = self._task, starts(self._task)
        work = array(
            "q", ints(np.where(opens, 0, timeline.place_of(ints(task), ints(self._row))[0])).tobytes()
        )
        places = tuple(map(self._places.__getitem__, self._number.tolist()))
        bounds = [*np.flatnonzero(opens).tolist(), len(task)]
        return {
            int(task[low]): Placements(work[low:high], places[low:high]) for low, high in pairwise(bounds)
        }


def _numbered_places(table: Ints, burst: Ints, ran_on: Ints) -> tuple[Ints, list[Place]]:
    """The places are few, so each is made once. `table` has a column for each burst; the rest are by run."""
    cpu, source, state = table
    keys = ((ints(state) - UNKNOWN_STATE) * len(Source) + source) * MAX_CPUS + cpu
    examples, numbers = numbered(keys)
    plain = [
        Place(cpu, Source(source), None if state == UNKNOWN_STATE else state)
        for cpu, source, state in table[:, examples].T.tolist()
    ]
    known = {place: number for number, place in enumerate(plain)}
    elsewhere = ran_on != cpu[burst]
    moves = np.unique(burst[elsewhere] * MAX_CPUS + ran_on[elsewhere]).tolist()
    for moved, others in groupby(moves, lambda move: move // MAX_CPUS):
        first = plain[numbers[moved]]
        place = Place(first.cpu, first.source, first.idle_state, tuple([it % MAX_CPUS for it in others]))
        numbers[moved] = known.setdefault(place, len(known))
    return numbers, list(known)


class IdleCpusPassedOver:
    """The model gives a wake-up an idle CPU whenever there is one. How often did the recorded kernel not?"""

    def __init__(self, wakeups: Wakeups, outages: Sequence[Outage]) -> None:
        roused = wakeups.found_idle & wakeups.came_first
        could = roused | (_idle_cpus(wakeups, roused, outages) > 0)
        tasks = len(wakeups.stays.events.trace.tasks)
        self._could = np.bincount(wakeups.task[could], minlength=tasks)
        self._queued = np.bincount(wakeups.task[could & ~roused & ~wakeups.preempted], minlength=tasks)

    def share(self, free: Flags) -> float:
        """Over the tasks that are `free` to run anywhere."""
        queued = int(self._queued[free].sum())
        return round(queued / int(self._could[free].sum()), 2) if queued >= FEWEST_MISPLACED else 0.0


def _idle_cpus(wakeups: Wakeups, roused: Flags, outages: Sequence[Outage]) -> Ints:
    """How many were online, idle and not yet spoken for, as each wake-up came."""
    stays = wakeups.stays
    until = stays.end.copy()
    until[wakeups.found[roused]] = wakeups.time[roused]
    idle = stays.task == IDLE
    bounds = search(stays.cpu, np.arange(stays.events.trace.cpus + 1, dtype=stays.cpu.dtype))
    for outage in outages:
        first, last = bounds[outage.cpu : outage.cpu + 2]
        middle = (outage.start + (outage.end or stays.events.span)) // 2
        if first < last:
            idle[first + last_at_or_before(stays.start[first:last], ints(middle))] = False
    begun = search(np.sort(stays.start[idle]), wakeups.time)
    return ints(begun - search(np.sort(until[idle]), wakeups.time, "right"))
