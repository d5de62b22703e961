"""Waits that no task ended: a clock did, or a device."""

from functools import partial

import numpy as np

from pykern.base.units import US
from pykern.trace.events import Syscall
from pykern.workload.infer.clocks import Clocks
from pykern.workload.infer.columns import NONE, Flags, Ints, flags, medians
from pykern.workload.infer.grids import FEWEST_ARMED, FEWEST_UNEXPLAINED, find_grid, find_rounds
from pykern.workload.infer.history import History
from pykern.workload.infer.waits import FEWEST_STEADY, INTERRUPT_JITTER, MOSTLY_STEADY, RELATIVE_JITTER
from pykern.workload.script import Op


class TimedWaits:
    """Making one finds the periodic tasks. `loose` are the timed waits that lie on no grid."""

    def __init__(self, history: History, clocks: Clocks) -> None:
        self._history = history
        waits = history.sleeps.waits
        self.loose = (waits.waker == NONE) & ~(waits.opening | history.for_disks)
        self._armed = armed = self.loose & (waits.expiry != NONE)
        self._counted = self.loose & (waits.jiffies != NONE) & ~armed
        self._unexplained = self.loose & ~armed & ~self._counted
        self.due = waits.woken.copy()
        if armed.any():
            self.due[armed] += waits.expiry[armed] - clocks.monotonic(waits.woken[armed])
        self._find_grids()

    def mark(self, handled: Flags, has_event_loop: Flags) -> int:
        """All but the waits that an event loop has `handled`. Gives the number with no known cause."""
        history, waits = self._history, self._history.sleeps.waits
        for task, rounds in history.rounds.items():
            first, later = (Op.DEVICE_UNTIL, Op.DEVICE_TIMER) if rounds.device else (Op.UNTIL, Op.TIMER)
            ops = np.append(first, np.full(len(rounds.ends) - 1, later))
            history.marks.add(ops, task, rounds.ends, rounds.runs, rounds.steps)

        # A wait for a fixed instant would restart a grid, and stand still in an event loop.
        may_be_fixed = ~has_event_loop
        may_be_fixed[list(history.rounds)] = False
        may_be_fixed = may_be_fixed[waits.task]
        # The clock reads odd nanoseconds, so an expiry on a whole microsecond was not counted from now.
        absolute = self._armed & (waits.expiry % US == 0) & may_be_fixed
        interrupted = self._unexplained & may_be_fixed & ~self._counts_from_its_start()
        op = np.select(
            [absolute, self._armed, self._counted, interrupted],
            [Op.UNTIL, Op.SLEEP, Op.JIFFIES, Op.INTERRUPT],
            Op.DEVICE_SLEEP,
        )
        value = np.select(
            [absolute | interrupted, self._counted],
            [np.maximum(self.due, 0), waits.jiffies],
            np.maximum(self.due - waits.slept, 1),
        )
        which = self.loose & ~handled
        history.marks.add(op[which], waits.task[which], waits.work[which], waits.run[which], value[which])
        return int(np.count_nonzero(self.loose & self._unexplained))

    def _find_grids(self) -> None:
        history, waits = self._history, self._history.sleeps.waits
        candidates = (self._by_task(self._armed) >= FEWEST_ARMED) | (
            self._by_task(self._unexplained) >= FEWEST_UNEXPLAINED
        )
        for task in np.flatnonzero(candidates).tolist():
            own, time_of = history.sleeps.of(task), partial(history.timeline.time_of, task)
            if grid := find_grid(
                waits[own], self._armed[own], self._unexplained[own], self.due[own], time_of
            ):
                history.rounds[task] = find_rounds(grid, waits[own], task, history.timeline)
                self.loose[own] &= ~grid.slots.which

    def _counts_from_its_start(self) -> Flags:
        """I/O does, since the task asked for it; and so do sleeps, which show by their equal lengths."""
        waits, which = self._history.sleeps.waits, self._unexplained
        length = waits.woken - waits.slept
        typical = medians(waits.task[which], length[which], self._history.timeline.tasks)[waits.task]
        alike = which & (abs(length - typical) <= np.maximum(INTERRUPT_JITTER, typical // RELATIVE_JITTER))
        count = self._by_task(alike)
        steady = (count >= FEWEST_STEADY) & (count > MOSTLY_STEADY * self._by_task(which))
        return flags(waits.blocked | (waits.syscall == Syscall.SLEEP) | (alike & steady[waits.task]))

    def _by_task(self, which: Flags) -> Ints:
        return np.bincount(self._history.sleeps.waits.task[which], minlength=self._history.timeline.tasks)
