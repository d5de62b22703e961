"""The stretches in which a recorded task held its CPU against a wake-up that had won it.

Only waits that the scheduler cannot have chosen count. Any other is time behind another task.
"""

import numpy as np

from pykern.base.costs import Costs
from pykern.base.units import SECOND, US
from pykern.trace.events import DEADLINE_PRIO, IDLE, Kind
from pykern.workload.infer.clocks import Clocks
from pykern.workload.infer.columns import (
    NONE,
    Flags,
    Ints,
    RowsByTask,
    Spans,
    flags,
    ints,
    last_at_or_before,
    lookup,
)
from pykern.workload.infer.machine.stays import LOWEST_RT_PRIO, UNKNOWN, Wakeups
from pykern.workload.infer.timeline import Timeline

SHORTEST_SECTION = 20 * US  # beyond the costs; a shorter one is lost among them
LONGEST_PRESUMED = 300 * US  # a normal task that waited longer may have lost, and got in on a tick
RT_PERIOD = SECOND
MAY_BE_THROTTLED = 0.75  # of the last period, spent on real-time tasks


class Sections:
    def __init__(self, wakeups: Wakeups, clocks: Clocks, stolen: Spans, costs: Costs) -> None:
        which = np.flatnonzero(wakeups.ran_next & ~wakeups.found_idle)
        waited = wakeups.until_switch(which, stolen)
        slow = waited >= costs.irq + costs.wakeup + costs.switch + SHORTEST_SECTION
        which, brief = which[slow], waited[slow] <= LONGEST_PRESUMED
        which = which[_outranks(wakeups, which) | (brief & _preempted_unaided(wakeups, which, clocks))]
        holder = wakeups.found[which]
        self._task, self._first_row = ints(wakeups.stays.task[holder]), ints(wakeups.row[which])
        self._last_row = ints(wakeups.stays.last_row[holder])

    def in_work(self, timeline: Timeline) -> tuple[Ints, Ints, Ints]:
        """The task, the work that it had done as the stretch began, and the stretch's work. In that order."""
        start, _ = timeline.place_of(self._task, self._first_row)
        end, _ = timeline.place_of(self._task, self._last_row)
        order = np.lexsort((start, self._task))
        order = order[(end > start)[order]]
        return self._task[order], start[order], (end - start)[order]


def _outranks(wakeups: Wakeups, which: Ints) -> Flags:
    """A real-time task preempts a less urgent one at once, unless its class is throttled."""
    stays, events, holder = wakeups.stays, wakeups.stays.events, wakeups.found[which]
    came_at = np.where(stays.after_switch[holder], events.get("other_prio", stays.first_row[holder]), UNKNOWN)
    held_at, prio = np.minimum(came_at, stays.prio[holder]), wakeups.prio[which]
    boosts = RowsByTask(events, "task", events.rows(Kind.PI_SETPRIO))
    inherited = boosts.last_at_or_before(stays.task[holder], stays.last_row[holder]) > stays.first_row[holder]
    less_urgent = (prio < held_at) & (np.maximum(came_at, stays.prio[holder]) != DEADLINE_PRIO) & ~inherited

    real_time = stays.spans((stays.prio != UNKNOWN) & (stays.prio <= LOWEST_RT_PRIO) & (stays.task != IDLE))
    now, seen = (
        stays.events.place_on(wakeups.cpu[which], wakeups.time[which]),
        np.minimum(wakeups.time[which], RT_PERIOD),
    )
    throttled = real_time.covered(now) - real_time.covered(now - seen) > MAY_BE_THROTTLED * seen
    return flags((prio <= LOWEST_RT_PRIO) & less_urgent & ~throttled)


def _preempted_unaided(wakeups: Wakeups, which: Ints, clocks: Clocks) -> Flags:
    """No later wake-up, and no tick, came between to be the cause."""
    stays, cpu = wakeups.stays, wakeups.cpu[which]
    ticks = stays.events.place(clocks.ticks)
    last_tick = lookup(
        ticks, last_at_or_before(ticks, stays.events.place_on(cpu, stays.end[wakeups.found[which]])), NONE
    )
    return flags(
        wakeups.preempted[which]
        & wakeups.came_last[which]
        & (last_tick < stays.events.place_on(cpu, wakeups.time[which]))
    )
