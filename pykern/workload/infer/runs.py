"""How much of a CPU's time went into its task's own work."""

import numpy as np

from pykern.base.costs import Costs
from pykern.base.units import SECOND
from pykern.trace.events import Context, Kind
from pykern.trace.sorting import search
from pykern.workload.hardware import FULL_SPEED
from pykern.workload.infer.clocks import Clocks
from pykern.workload.infer.columns import Events, Ints, Spans, ints, last_at_or_before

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
        each = costs.wakeup + costs.irq * (events.get("context", wakeups) == Context.HARDIRQ)
        self._wakeup_costs = np.append(0, np.cumsum(each))  # of those before each
        self._speeds = speeds
        if speeds:
            self._time_at_change = self._task_time(speeds[0])
            self._work_at_change = np.append(
                0, np.cumsum(_work(np.diff(self._time_at_change), speeds[1][:-1]))
            )

    def at(self, places: Ints) -> Ints:
        return self._as_work(places, self._task_time(places))

    def on_leaving(self, places: Ints) -> Ints:
        """For stays that end here, each with a pass through schedule()."""
        return self._as_work(places, self._task_time(places) - self._costs.switch)

    def _task_time(self, places: Ints) -> Ints:
        times = places - places // self._span * self._span  # numpy is far slower at remainders
        ticks = (times + self._uptime) // self._tick_period
        waking = self._wakeup_costs[search(self._wakeups, places)]
        return ints(places - self._stolen.covered(places) - waking - ticks * self._costs.tick)

    def _as_work(self, places: Ints, task_time: Ints) -> Ints:
        if not self._speeds:
            return task_time
        change = last_at_or_before(self._speeds[0], places)
        return ints(
            self._work_at_change[change]
            + _work(task_time - self._time_at_change[change], self._speeds[1][change])
        )


def _work(time: Ints, speed: Ints) -> Ints:
    whole = time // FULL_SPEED  # apart from the rest, so that no product overflows
    return ints(whole * speed + (time - whole * FULL_SPEED) * speed // FULL_SPEED)
