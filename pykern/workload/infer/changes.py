"""What a task does besides work and wait: rename itself, change priority, yield."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from pykern.base.units import US
from pykern.trace.events import DEADLINE_PRIO, IDLE, Kind, State, Syscall
from pykern.trace.sorting import search
from pykern.workload.infer.clocks import Clocks
from pykern.workload.infer.columns import NONE, Flags, Ints, RowsByTask, flags, ints, maxima, starts
from pykern.workload.infer.cycles import MOST_HIDDEN, round_sizes
from pykern.workload.infer.history import History
from pykern.workload.infer.reservations import estimate_reservations
from pykern.workload.infer.timeline import UNKNOWN
from pykern.workload.program import Policy, Rename, Scheduling, SetScheduling, Step, Yield
from pykern.workload.script import Op

BFS_IDLE_PRIO = 104  # in 0.427; versions that print one less print every prio one less
PREEMPTION_DELAY = 100 * US  # at most, from a cause to the switch
FEWEST_YIELDS = 5
YIELD_SHARE = 0.1  # of its runnable switches: fewer may be preemptions whose cause was not traced
MAX_RT_PRIO, DEFAULT_PRIO, MAX_NICE = 100, 120, 19
BFS_POLICIES = {101: Policy.ISO, 103: Policy.IDLE}  # by prio


class Changes:
    def __init__(self, history: History, clocks: Clocks) -> None:
        self._history, self._timeline, self._clocks = history, history.timeline, clocks
        self._events = events = history.timeline.events
        self.guessed_reservations = self.yielders = 0
        switches = events.rows(Kind.SWITCH)
        idle_prios = events.get("other_prio", switches[events.get("other", switches) == IDLE][:1])
        self._bfs_shift = int(idle_prios.size and idle_prios[0] == BFS_IDLE_PRIO - 1)

    def mark_all(self) -> None:
        self._mark_renames()
        self._mark_priorities()
        if len(calls := self._own(self._events.rows(Kind.SYSCALL_ENTRY, arg=Syscall.YIELD))):
            task = self._events.get("task", calls)
            self._mark_yields(task, *self._timeline.place_of(task, calls))
        elif self._clocks.hz and len(self._events.rows(Kind.WAKEUP)):
            self._guess_yields()

    def _own(self, rows: Ints) -> Ints:
        task = self._events.get("task", rows)
        return self._events.by("task", rows[(task != IDLE) & self._history.replayed[task]])

    def _mark_settings(self, task: Ints, work: Ints, run: Ints, steps: list[Step]) -> None:
        marks, settled = self._history.marks, self._history.settled
        marks.add(Op.SETTING, task, work, run, ints([marks.number(step) for step in steps]))
        for one, at in zip(task.tolist(), work.tolist(), strict=True):
            settled[one] = max(at, settled.get(one, 0))

    def _mark_renames(self) -> None:
        events = self._events
        rows = self._own(events.rows(Kind.RENAME))
        task, names = events.get("task", rows), events.get("value", rows).tolist()
        steps: list[Step] = [Rename(events.trace.strings[it]) for it in names]
        self._mark_settings(task, *self._timeline.place_of(task, rows), steps)

    def _mark_priorities(self) -> None:
        """A change takes effect at the end of the run before the one that first shows it."""
        table = self._timeline.table
        run = np.flatnonzero(self._history.replayed[table.task])
        ends = np.flatnonzero(np.roll(starts(table.task[run]), -1)) + 1
        last = run[ends - 1]
        task = np.insert(table.task[run], ends, table.task[last])
        prio = np.insert(table.prio[run], ends, table.last_prio[last])
        rows = np.insert(table.first_row[run], ends, table.last_row[last])
        seen = (prio != UNKNOWN) & ~self._inherited(task, prio, rows)
        task, prio, run_before = task[seen], prio[seen], np.insert(run - 1, ends, last)[seen]

        reservations = estimate_reservations(self._history) if DEADLINE_PRIO in prio else {}
        trace = self._events.trace
        threads = (
            trace.system.threads.get(trace.tasks[it].pid) for it in np.unique(task[prio == DEADLINE_PRIO])
        )
        self.guessed_reservations = sum(not (it and it.reservation) for it in threads)
        by_prio, first = cache(self._scheduling), starts(task)

        def schedulings(which: Flags) -> Iterator[Scheduling]:
            for one, it in zip(task[which].tolist(), prio[which].tolist(), strict=True):
                yield (
                    Scheduling(Policy.DEADLINE, reservation=reservations[one])
                    if it == DEADLINE_PRIO
                    else by_prio(it)
                )

        self._history.scheduling |= zip(task[first].tolist(), schedulings(first), strict=True)
        changed = starts(prio) & ~first
        run = run_before[changed]
        steps: list[Step] = [SetScheduling(it) for it in schedulings(changed)]
        self._mark_settings(task[changed], self._timeline.work_after(run), run, steps)

    def _inherited(self, task: Ints, prio: Ints, rows: Ints) -> Flags:
        """Such a prio is not the task's own."""
        events = self._events
        boosts = RowsByTask(events, "task", self._own(events.rows(Kind.PI_SETPRIO)))
        if not len(boosts.rows):
            return np.zeros(len(task), bool)

        def signed(column: str, rows: Ints) -> Ints:
            prios = events.get(column, rows)
            return np.where(prios == DEADLINE_PRIO, -1, prios)

        lowest = np.maximum(signed("prio", boosts.rows), signed("other_prio", boosts.rows))
        own = maxima(boosts.tasks, lowest, self._timeline.tasks, least=-1)
        latest, coming = boosts.last_at_or_before(task, rows), boosts.first_after(task, rows)
        in_force = np.where(latest != NONE, signed("prio", latest), signed("other_prio", coming))
        return flags((in_force < own[task]) & ((prio < MAX_RT_PRIO) | (prio == DEADLINE_PRIO)))

    def _scheduling(self, prio: int) -> Scheduling:
        if self._events.trace.scheduler == "bfs":
            prio += self._bfs_shift
            if prio > MAX_RT_PRIO:
                return Scheduling(BFS_POLICIES.get(prio, Policy.OTHER))
            prio -= 1
        if prio < MAX_RT_PRIO:
            return Scheduling(Policy.FIFO, priority=min(max(MAX_RT_PRIO - 1 - prio, 1), MAX_RT_PRIO - 1))
        return Scheduling(nice=min(prio - DEFAULT_PRIO, MAX_NICE))

    def _guess_yields(self) -> None:
        """With ticks and wake-ups traced, a task that often leaves the CPU runnable for no cause yields."""
        events, table, tasks = self._events, self._timeline.table, self._timeline.tasks
        anywhere = events.time(events.rows(Kind.WAKEUP, Kind.WAKEUP_NEW, Kind.PI_SETPRIO))
        handlers = events.rows(Kind.HRTIMER_ENTRY, Kind.IRQ_EXIT, Kind.SOFTIRQ_EXIT, Kind.SOFTIRQ_RAISE)
        nearby = events.place(events.by("cpu", handlers))
        comes_back = ~np.roll(starts(table.task), -1)
        run = np.flatnonzero(
            (table.state == State.RUNNABLE) & comes_back & self._history.replayed[table.task]
        )
        end = table.end[run]
        causes = _recent(anywhere, end) + _recent(nearby, events.place_on(table.cpu[run], end))
        unforced = run[(causes == 0) & (_recent(events.time(events.rows(Kind.SWITCH)), end) == 1)]
        enough = np.maximum(FEWEST_YIELDS, ints(np.bincount(table.task[run], minlength=tasks) * YIELD_SHARE))
        yielding = np.bincount(table.task[unforced], minlength=tasks) >= enough
        self.yielders = int(yielding.sum())
        run = unforced[yielding[table.task[unforced]]]
        self._mark_yields(table.task[run], self._timeline.work_after(run), run)

    def _mark_yields(self, task: Ints, work: Ints, run: Ints) -> None:
        history, firsts = self._history, np.flatnonzero(starts(task))
        history.marks.add(Op.STEP, task, work, run, history.marks.number(Yield()))
        for one, own in zip(task[firsts].tolist(), np.split(work, firsts)[1:], strict=True):
            if size := next(round_sizes(np.diff(own), MOST_HIDDEN), None):
                history.yields_every[one] = size


def _recent(times: Ints, moments: Ints) -> Ints:
    return search(times, moments, "right") - search(times, moments - PREEMPTION_DELAY)
