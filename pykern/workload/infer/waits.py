"""Each time that a task slept, and what ended the sleep."""

from dataclasses import dataclass

import numpy as np

from pykern.base.units import SECOND, US
from pykern.trace.events import IDLE, Context, Kind, State, Syscall, TimerUse
from pykern.workload.infer.clocks import Clocks
from pykern.workload.infer.columns import (
    NEARLY_ALL,
    NONE,
    Flags,
    Ints,
    RowsByTask,
    Spans,
    Table,
    bounds_of,
    median,
    medians,
    narrow,
    share,
    starts,
)
from pykern.workload.infer.timeline import UNKNOWN, Timeline

CLOCK_ERROR = 30 * US  # between a timer's expiry, brought over to the trace clock, and the stamps
INTERRUPT_JITTER = 60 * US  # a little over the default timer slack
RELATIVE_JITTER = 100  # a hundredth of a long interval: slack grows with the timeout
JIFFY_ERROR = 2  # a timeout starts within one jiffy, and ends on the tick after its last
JIFFY_SLACK = 8  # since 4.8 the timer wheel may round a timeout up by this part of it
FEWEST_STEADY = 4  # wake-ups, to call them steady
MOSTLY_STEADY = 0.6  # of them: a loaded machine makes the others late


@dataclass(frozen=True)
class Waits(Table):
    """Finished waits, in order of task and then of time."""

    task: Ints
    run: Ints  # the run that it ended: one less than the task's first, if it is `opening`
    opening: Flags  # it came before the task's first run
    blocked: Flags  # in state D: inside the kernel, for one thing only
    work: Ints
    slept: Ints
    woken: Ints
    wake_row: Ints  # NONE if the trace does not show the wake-up
    waker: Ints  # the task that it waited for, or NONE
    lends: Flags  # the waker inherited its priority meanwhile
    expiry: Ints  # of the hrtimer that woke it, on the monotonic clock; else NONE
    jiffies: Ints  # of the timeout that woke it; else NONE
    syscall: Ints  # that it slept in; NONE if none, or if the trace has none


class Sleeps:
    """The waits of the tasks that are `replayed`, and what they show of each task."""

    def __init__(self, timeline: Timeline, clocks: Clocks, handlers: Spans, replayed: Flags) -> None:
        self._events = timeline.events
        self._timeline, self._clocks, self._handlers, self._replayed = timeline, clocks, handlers, replayed
        self.asleep_at_end = np.zeros(timeline.tasks, bool)
        self.waits, self.slack = self._find()  # the slack of each task's timers, or NONE
        self.bounds = bounds_of(self.waits.task, timeline.tasks)

    def of(self, task: int) -> slice:
        return slice(self.bounds[task], self.bounds[task + 1])

    def _find(self) -> tuple[Waits, Ints]:
        events, table = self._events, self._timeline.table
        task, run, opening, wake_row = self._stretches_asleep()
        slept = np.where(opening, 0, table.end[run])
        woken = np.where(wake_row == NONE, table.start.take(run + 1, mode="clip"), events.time(wake_row))

        def last_in_run(column: str, rows: Ints) -> Ints:
            if not len(rows):
                return np.full(len(task), NONE)
            last = RowsByTask(events, column, rows).last_at_or_before(task, table.last_row[run])
            return np.where((last > table.first_row[run]) & ~opening, last, NONE)

        timer_row = last_in_run("task", events.rows(Kind.HRTIMER_START, arg=TimerUse.SLEEP))
        expiry = self._fired_expiry(timer_row, woken)
        waker = self._wakers(task, wake_row, slept, woken, expiry != NONE)
        timeout_row = last_in_run("task", events.rows(Kind.TIMER_START, arg=TimerUse.SLEEP))
        boost_row = last_in_run("other", events.rows(Kind.PI_SETPRIO))
        syscall = self._syscalls(task, np.where(opening, NONE, table.last_row[run]))
        boosted = (boost_row != NONE) & (events.get("task", boost_row) == waker)
        waits = Waits(
            task=task,
            run=narrow(run, np.int32),
            opening=opening,
            blocked=(table.state[run] == State.BLOCKED) & ~opening,
            work=np.where(opening, 0, self._timeline.work_after(run)),
            slept=slept,
            woken=np.maximum(woken, slept),
            wake_row=narrow(wake_row, np.int32),
            waker=narrow(waker, np.int32),
            lends=boosted | ((syscall == Syscall.FUTEX_LOCK_PI) & (waker != NONE)),
            expiry=np.where(waker == NONE, expiry, NONE),
            jiffies=np.where(waker == NONE, self._fired_timeout(timeout_row, woken - slept), NONE),
            syscall=syscall,
        )
        fired = expiry != NONE
        return waits, medians(task[fired], events.get("other", timer_row[fired]), self._timeline.tasks)

    def _stretches_asleep(self) -> tuple[Ints, Ints, Flags, Ints]:
        """Of the stretches before, between and after each task's runs, those that it slept in."""
        events, table = self._events, self._timeline.table
        run = np.flatnonzero(self._replayed[table.task])
        firsts = np.flatnonzero(starts(table.task[run]))
        task = np.insert(table.task[run], firsts, table.task[run[firsts]])
        run, opening = np.insert(run, firsts, run[firsts] - 1), starts(task)
        closing = np.roll(opening, -1)
        back_row = np.where(closing, len(events.trace.events), table.first_row.take(run + 1, mode="clip"))
        wakeups = RowsByTask(events, "task", events.rows(Kind.WAKEUP))
        wake_row = wakeups.first_after(task, np.where(opening, -1, table.last_row[run]))
        wake_row[wake_row > back_row] = NONE

        # One that left runnable and is then woken was about to sleep, or slept out of the trace's sight.
        state = np.where(opening, State.RUNNABLE, table.state[run])
        asleep = (state != State.RUNNABLE) | (wake_row != NONE)
        if len(events.rows(Kind.GAP)):
            lost = self._lost_sight_of(run, opening, closing, wake_row, asleep)
            asleep |= lost
            wake_row[lost] = NONE
        for_good = closing & asleep & ((wake_row == NONE) | (state == State.DEAD) | (state == UNKNOWN))
        self.asleep_at_end[task[for_good]] = True
        asleep &= ~for_good
        return task[asleep], run[asleep], opening[asleep], wake_row[asleep]

    def _lost_sight_of(
        self, run: Ints, opening: Flags, closing: Flags, wake_row: Ints, asleep: Flags
    ) -> Flags:
        """A task that was runnable on a CPU with a gap may have done anything. It sleeps until next seen."""
        events, table = self._events, self._timeline.table
        rows, woken = events.rows(Kind.GAP), wake_row != NONE
        unseen = events.get("time", rows) - np.maximum(events.get("value", rows), events.trace.start)
        gaps = Spans.union(Spans(events.place(rows) - unseen, events.place(rows)))
        since = np.where(woken, events.time(wake_row), table.end[run])
        until = np.where(closing, events.trace.duration_ns, table.start.take(run + 1, mode="clip"))
        queued_on = np.where(woken, events.get("arg", wake_row), table.cpu[run])
        came_to = np.where(closing, queued_on, table.cpu.take(run + 1, mode="clip"))
        lost, runnable = np.zeros(len(run), bool), woken | ~(asleep | opening)
        for cpu, doubtful in ((queued_on, runnable), (came_to, runnable & (came_to != queued_on))):
            which = np.flatnonzero(doubtful)
            start, end = (events.place_on(cpu[which], it[which]) for it in (since, until))
            lost[which] |= gaps.covered(end) > gaps.covered(start)
        return lost

    def _fired_expiry(self, timer_row: Ints, woken: Ints) -> Ints:
        """A timer that was not yet due was only a timeout on another wait."""
        if not self._clocks.knows_monotonic:
            return np.full(len(woken), NONE)
        expiry = self._events.get("value", timer_row)
        lateness = self._clocks.monotonic(woken) - expiry
        return np.where((timer_row != NONE) & (lateness > -CLOCK_ERROR) & (lateness < SECOND), expiry, NONE)

    def _fired_timeout(self, timeout_row: Ints, length: Ints) -> Ints:
        if not self._clocks.hz:
            return np.full(len(length), NONE)
        jiffies = np.where(timeout_row == NONE, NONE, self._events.get("value", timeout_row))
        excess = length * self._clocks.hz / SECOND - jiffies
        fits = (excess >= -JIFFY_ERROR) & (excess <= JIFFY_ERROR + jiffies / JIFFY_SLACK)
        return np.where(fits & (jiffies > 0), jiffies, NONE)

    def _syscalls(self, task: Ints, rows: Ints) -> Ints:
        events = self._events
        calls = RowsByTask(events, "task", events.rows(Kind.SYSCALL_ENTRY, Kind.SYSCALL_EXIT))
        if not len(calls.rows):
            return np.full(len(task), NONE, np.int8)
        last = calls.last_at_or_before(task, rows)
        inside = (last != NONE) & (events.get("kind", last) == Kind.SYSCALL_ENTRY)
        return np.where(inside, events.get("arg", last), NONE).astype(np.int8)

    def _wakers(self, task: Ints, wake_row: Ints, slept: Ints, woken: Ints, timer_due: Flags) -> Ints:
        events = self._events
        waker = np.where(wake_row == NONE, IDLE, events.get("other", wake_row))
        context = events.get("context", wake_row)
        unmarked = context == Context.UNKNOWN
        by_task = context == Context.TASK
        by_task[unmarked] = ~timer_due[unmarked] & (
            self._handlers.holding(events.place(wake_row[unmarked])) < 0
        )
        by_task &= (waker != IDLE) & self._replayed[waker] & (waker != task)
        bounds = bounds_of(task, self._timeline.tasks)
        doubtful = np.unique(task[by_task & unmarked])
        for one in doubtful[np.diff(bounds)[doubtful] >= FEWEST_STEADY].tolist():
            own = slice(bounds[one], bounds[one + 1])
            if _clockwork(waker[own], slept[own], woken[own]):
                by_task[own] &= ~unmarked[own]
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
    if counts.max() > NEARLY_ALL * len(bystanders):
        return False
    return max(steadiness(np.diff(woken)), steadiness(woken - slept)) > MOSTLY_STEADY
