"""Each time that a task slept, and what ended the sleep."""

from dataclasses import dataclass

import numpy as np

from pykern.base.units import SECOND, US
from pykern.trace.events import IDLE, Context, Kind, State, TimerUse
from pykern.workload.infer.clocks import Clocks
from pykern.workload.infer.columns import (
    NEARLY_ALL,
    Flags,
    Ints,
    Spans,
    last_at_or_before,
    lookup,
    median,
    share,
)
from pykern.workload.infer.runs import UNKNOWN, Runs, Timeline

NONE = -1
CLOCK_ERROR = 30 * US  # between a timer's expiry, brought over to the trace clock, and the stamps
INTERRUPT_JITTER = 60 * US  # a little over the default timer slack
RELATIVE_JITTER = 100  # a hundredth of a long interval: slack grows with the timeout
JIFFY_ERROR = 2  # a timeout starts within one jiffy, and ends on the tick after its last
JIFFY_SLACK = 128  # the timer wheel may round a timeout up by this part of it
FEWEST_STEADY = 4  # wake-ups, to call them steady
MOSTLY_STEADY = 0.6  # of them: a loaded machine makes the others late


@dataclass(frozen=True)
class Waits:
    """One task's finished waits. One before its first run has `run` -1."""

    run: Ints  # the run that it ended
    work: Ints
    slept: Ints
    woken: Ints
    wake_row: Ints  # NONE if the trace does not show the wake-up
    waker: Ints  # the task that it waited for, or NONE
    lends: Flags  # the waker inherited its priority meanwhile
    expiry: Ints  # of the hrtimer that woke it, on the monotonic clock; else NONE
    jiffies: Ints  # of the timeout that woke it; else NONE
    slack: int | None
    asleep_at_end: bool


class WaitFinder:
    def __init__(self, timeline: Timeline, clocks: Clocks, handlers: Spans, replayed: Flags) -> None:
        self.events = events = timeline.events
        self._timeline = timeline
        self._clocks = clocks
        self._handlers = handlers
        self._can_wake = np.append(replayed, False)  # the last entry is IDLE's
        self._wakeups = events.split("task", events.rows(Kind.WAKEUP))
        self._hrtimers = events.split("task", events.rows(Kind.HRTIMER_START, arg=TimerUse.SLEEP))
        self._timeouts = events.split("task", events.rows(Kind.TIMER_START, arg=TimerUse.SLEEP))
        self._boosts = events.split("other", events.rows(Kind.PI_SETPRIO))

    def find(self, task: int) -> Waits:
        events, runs = self.events, self._timeline.runs[task]
        left_row = np.append(-1, runs.last_row)  # the stretches off the CPU: before, between and after
        back_row = np.append(runs.first_row, len(events.trace.events))
        state = np.append(State.RUNNABLE, runs.state)
        wake_row = lookup(self._wakeups[task], np.searchsorted(self._wakeups[task], left_row, "right"), NONE)
        wake_row[wake_row > back_row] = NONE

        # One that left runnable and is then woken was about to sleep, or slept out of the trace's sight.
        asleep = (state != State.RUNNABLE) | (wake_row != NONE)
        asleep[0] &= runs.first_row[0] != -1
        asleep_at_end = bool(asleep[-1] and (wake_row[-1] == NONE or state[-1] in (State.DEAD, UNKNOWN)))
        asleep[-1] &= not asleep_at_end

        run, wake_row = np.flatnonzero(asleep) - 1, wake_row[asleep]
        slept = np.append(0, runs.end)[asleep]
        woken = np.where(wake_row == NONE, np.append(runs.start, 0)[asleep], events.time(wake_row))
        timer_row = self._last_in_run(self._hrtimers[task], runs, run)
        expiry = self._fired_expiry(timer_row, woken)
        waker = self._wakers(task, wake_row, slept, woken, expiry != NONE)
        timeout_row = self._last_in_run(self._timeouts[task], runs, run)
        jiffies = np.where(timeout_row == NONE, NONE, events.get("value", timeout_row))
        if self._clocks.hz:
            error = abs((woken - slept) * self._clocks.hz / SECOND - jiffies)
            jiffies[error > JIFFY_ERROR + jiffies / JIFFY_SLACK] = NONE
        boost_row = self._last_in_run(self._boosts[task], runs, run)
        slacks = events.get("other", timer_row[expiry != NONE])
        return Waits(
            run=run,
            work=np.append(0, runs.work_by_end)[asleep],
            slept=slept,
            woken=np.maximum(woken, slept),
            wake_row=wake_row,
            waker=waker,
            lends=(boost_row != NONE) & (events.get("task", boost_row) == waker),
            expiry=np.where(waker == NONE, expiry, NONE),
            jiffies=np.where((waker == NONE) & (jiffies > 0) & bool(self._clocks.hz), jiffies, NONE),
            slack=median(slacks) if len(slacks) and median(slacks) else None,
            asleep_at_end=asleep_at_end,
        )

    def _last_in_run(self, rows: Ints, runs: Runs, run: Ints) -> Ints:
        last = lookup(rows, last_at_or_before(rows, runs.last_row[run]), NONE)
        return np.where((last > runs.first_row[run]) & (run >= 0), last, NONE)

    def _fired_expiry(self, timer_row: Ints, woken: Ints) -> Ints:
        """A timer that was not yet due was only a timeout on another wait."""
        if not self._clocks.knows_monotonic:
            return np.full(len(woken), NONE)
        expiry = self.events.get("value", timer_row)
        lateness = self._clocks.monotonic(woken) - expiry
        return np.where((timer_row != NONE) & (lateness > -CLOCK_ERROR) & (lateness < SECOND), expiry, NONE)

    def _wakers(self, task: int, wake_row: Ints, slept: Ints, woken: Ints, timer_due: Flags) -> Ints:
        events = self.events
        waker = np.where(wake_row == NONE, IDLE, events.get("other", wake_row))
        context = events.get("context", wake_row)
        unmarked = context == Context.UNKNOWN
        in_handler = self._handlers.holding(events.place(wake_row)) >= 0
        by_task = (context == Context.TASK) | (unmarked & ~in_handler & ~timer_due)
        by_task &= self._can_wake[waker] & (waker != task)
        if (by_task & unmarked).any() and _clockwork(waker, slept, woken):
            by_task &= ~unmarked
        return np.where(by_task, waker, NONE)


def steadiness(times: Ints) -> float:
    """The share of these times that are the typical one, give or take an interrupt's jitter."""
    if not len(times):
        return 0.0
    typical = median(times)
    return share(abs(times - typical) <= max(INTERRUPT_JITTER, typical // RELATIVE_JITTER))


def _clockwork(bystanders: Ints, slept: Ints, woken: Ints) -> bool:
    """With no flags in the trace, a timer shows as steady wake-ups from whoever happened to be running."""
    _, counts = np.unique(bystanders[bystanders != IDLE], return_counts=True)
    one_waker = counts.max() > NEARLY_ALL * len(bystanders)
    if len(woken) < FEWEST_STEADY or one_waker:
        return False
    return max(steadiness(np.diff(woken)), steadiness(woken - slept)) > MOSTLY_STEADY
