"""The stretches in which a recorded task held its CPU against a wake-up that had won it."""

import numpy as np

from pykern.base.costs import Costs
from pykern.base.units import SECOND, US
from pykern.trace.events import DEADLINE_PRIO, IDLE
from pykern.workload.infer.clocks import Clocks
from pykern.workload.infer.columns import Flags, Ints, Spans, flags, last_at_or_before, lookup
from pykern.workload.infer.machine.stays import LOWEST_RT_PRIO, UNKNOWN, Wakeups
from pykern.workload.infer.timeline import Timeline

SHORTEST_SECTION = 20 * US  # beyond the costs; a shorter one is lost among them
LONGEST_PRESUMED = 300 * US  # a normal task that waited longer may have lost, and got in on a tick
RT_PERIOD = SECOND
MAY_BE_THROTTLED = 0.75  # of the last period, spent on real-time tasks


def learn_sections(
    wakeups: Wakeups, clocks: Clocks, stolen: Spans, costs: Costs, timeline: Timeline
) -> tuple[Ints, Ints, Ints]:
    """The task, the work that it had done as the stretch began, and the stretch's work. In that order.

    Only waits that the scheduler cannot have chosen count. Any other is time behind another task.
    """
    stays = wakeups.stays
    woken, switched = (
        wakeups.cpu * stays.events.span + it for it in (wakeups.time, stays.end[wakeups.found])
    )
    waited = switched - woken - (stolen.covered(switched) - stolen.covered(woken))
    slow = waited >= costs.irq + costs.wakeup + costs.switch + SHORTEST_SECTION
    candidates = slow & wakeups.ran_next & ~wakeups.found_idle
    won = _outranks(wakeups, candidates) | _won_at_once(
        wakeups, clocks, candidates & (waited <= LONGEST_PRESUMED)
    )
    holder = wakeups.found[won]
    task = stays.task[holder]
    start, end = (
        timeline.place_of(task, wakeups.row[won])[0],
        timeline.place_of(task, stays.last_row[holder])[0],
    )
    order = np.lexsort((start, task))
    order = order[(end > start)[order]]
    return task[order], start[order], (end - start)[order]


def _outranks(wakeups: Wakeups, candidates: Flags) -> Flags:
    """A real-time task preempts a less urgent one at once, unless its class is throttled."""
    stays, span = wakeups.stays, wakeups.stays.events.span
    held_at = stays.prio[wakeups.found]
    outranks = (
        candidates & (wakeups.prio <= LOWEST_RT_PRIO) & (wakeups.prio < held_at) & (held_at != DEADLINE_PRIO)
    )
    real_time = (stays.prio != UNKNOWN) & (stays.prio <= LOWEST_RT_PRIO) & (stays.task != IDLE)
    offsets = stays.cpu[real_time] * span
    busy = Spans(offsets + stays.start[real_time], offsets + stays.end[real_time])
    offset, time = wakeups.cpu[outranks] * span, wakeups.time[outranks]
    seen = np.minimum(time, RT_PERIOD)
    outranks[outranks] = (
        busy.covered(offset + time) - busy.covered(offset + time - seen) <= MAY_BE_THROTTLED * seen
    )
    return flags(outranks)


def _won_at_once(wakeups: Wakeups, clocks: Clocks, candidates: Flags) -> Flags:
    """It soon preempted, and no later wake-up or tick came between to be the cause."""
    stays, events = wakeups.stays, wakeups.stays.events
    won = candidates & wakeups.preempted & wakeups.came_last
    ticks, offset = events.place(clocks.ticks), wakeups.cpu[won] * events.span
    last_tick = lookup(ticks, last_at_or_before(ticks, offset + stays.end[wakeups.found[won]]), -1)
    won[won] = last_tick < offset + wakeups.time[won]
    return flags(won)
