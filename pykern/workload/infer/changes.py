"""What a task does besides work and wait: fork, rename itself, change priority, yield."""

import numpy as np

from pykern.base.units import US
from pykern.trace.events import DEADLINE_PRIO, IDLE, Kind, State
from pykern.workload.infer.clocks import Clocks
from pykern.workload.infer.columns import Ints, last_at_or_before, lookup
from pykern.workload.infer.cycles import MOST_HIDDEN, round_sizes
from pykern.workload.infer.history import TaskHistory
from pykern.workload.infer.marks import Op
from pykern.workload.infer.runs import UNKNOWN, Timeline
from pykern.workload.program import Fork, Policy, Rename, Scheduling, SetScheduling, Step, Yield

BFS_IDLE_PRIO = 104  # in 0.427; versions that print one less print every prio one less
PREEMPTION_DELAY = 100 * US  # at most, from a cause to the switch
FEWEST_YIELDS = 5
YIELD_SHARE = 0.1  # of its runnable switches: fewer may be preemptions whose cause was not traced
MAX_RT_PRIO, DEFAULT_PRIO, MAX_NICE = 100, 120, 19
BFS_POLICIES = {101: Policy.ISO, 103: Policy.IDLE}  # by prio


class Changes:
    def __init__(self, timeline: Timeline, clocks: Clocks, histories: dict[int, TaskHistory]) -> None:
        self.events = events = timeline.events
        self.deadline_tasks = self.yielders = 0
        self._timeline, self._clocks, self._histories = timeline, clocks, histories
        switches = events.rows(Kind.SWITCH)
        idle_prios = events.get("other_prio", switches[events.get("other", switches) == IDLE][:1])
        self._bfs_shift = int(idle_prios.size and idle_prios[0] == BFS_IDLE_PRIO - 1)

    def mark_all(self) -> None:
        events = self.events
        self._mark_forks()
        for row in events.rows(Kind.RENAME).tolist():
            event = events.trace.events[row]
            if history := self._histories.get(int(event["task"])):
                self._mark(history, row, Rename(events.trace.strings[event["value"]]))
        boosts = events.split("task", events.rows(Kind.PI_SETPRIO))
        for task, history in self._histories.items():
            self._mark_priorities(history, boosts[task])
        if self._clocks.hz:
            self._mark_yields()

    def _mark(self, history: TaskHistory, row: int, step: Step) -> None:
        rows = np.array([row])
        work = self._timeline.work_at(history.runs, rows)
        history.marks.add(Op.ONCE, work, history.runs.holding(rows), history.marks.number(step))

    def _mark_forks(self) -> None:
        events = self.events
        for kind, roles in ((Kind.WAKEUP_NEW, ("other", "task")), (Kind.FORK, ("task", "other"))):
            rows = events.rows(kind)
            for row, *pair in zip(
                rows.tolist(), *(events.get(role, rows).tolist() for role in roles), strict=True
            ):
                parent, child = map(self._histories.get, pair)
                if (
                    parent
                    and child
                    and not child.forked
                    and parent.runs.first_row[0] < child.runs.first_row[0]
                ):
                    child.forked = True
                    self._mark(parent, row, Fork(child.id))

    def _mark_priorities(self, history: TaskHistory, boosts: Ints) -> None:
        """A change takes effect at the end of the run before the one that first shows it."""
        runs, events = history.runs, self.events
        prios, rows = np.append(runs.prio, runs.last_prio[-1]), np.append(runs.first_row, runs.last_row[-1])
        if len(boosts):  # an inherited prio is not the task's own
            after, before = events.get("prio", boosts), events.get("other_prio", boosts)
            inherited = lookup(after, last_at_or_before(boosts, rows), int(before[0])) < max(
                before.max(), after.max()
            )
            prios = np.where(inherited & (prios < MAX_RT_PRIO), UNKNOWN, prios)
        seen = np.flatnonzero(prios != UNKNOWN)
        if not len(seen):
            return
        self.deadline_tasks += DEADLINE_PRIO in prios
        history.scheduling = self._scheduling(int(prios[seen[0]]))
        changed = seen[1:][np.diff(prios[seen]) != 0]
        steps = [
            history.marks.number(SetScheduling(self._scheduling(prio))) for prio in prios[changed].tolist()
        ]
        history.marks.add(Op.ONCE, runs.work_by_end[changed - 1], changed - 1, np.array(steps, np.int64))

    def _scheduling(self, prio: int) -> Scheduling:
        if prio == DEADLINE_PRIO:
            return Scheduling(Policy.FIFO, priority=MAX_RT_PRIO - 1)
        if self.events.trace.scheduler == "bfs":
            prio += self._bfs_shift
            if prio > MAX_RT_PRIO:
                return Scheduling(BFS_POLICIES.get(prio, Policy.OTHER))
            prio -= 1
        if prio < MAX_RT_PRIO:
            return Scheduling(Policy.FIFO, priority=min(max(MAX_RT_PRIO - 1 - prio, 1), MAX_RT_PRIO - 1))
        return Scheduling(nice=min(prio - DEFAULT_PRIO, MAX_NICE))

    def _mark_yields(self) -> None:
        """Where ticks are traced, a task that often leaves the CPU runnable, for no cause, yields."""
        events = self.events
        anywhere = events.time(events.rows(Kind.WAKEUP, Kind.WAKEUP_NEW, Kind.PI_SETPRIO))
        handlers = events.rows(Kind.HRTIMER_ENTRY, Kind.IRQ_EXIT, Kind.SOFTIRQ_EXIT, Kind.SOFTIRQ_RAISE)
        nearby = events.place(events.by("cpu", handlers))
        switches = events.rows(Kind.SWITCH)
        switch_times = events.time(switches)
        for history in self._histories.values():
            runs = history.runs
            run = np.flatnonzero(runs.state[:-1] == State.RUNNABLE)
            if len(run) < FEWEST_YIELDS:
                continue
            end = runs.end[run]
            causes = _recent(anywhere, end) + _recent(nearby, runs.cpu[run] * events.span + end)
            unforced = run[(causes == 0) & (_recent(switch_times, end) == 1)]
            if len(unforced) >= max(FEWEST_YIELDS, int(len(run) * YIELD_SHARE)):
                self.yielders += 1
                work = runs.work_by_end[unforced]
                history.yields_every = next(round_sizes(np.diff(work), MOST_HIDDEN), None)
                history.marks.add(Op.STEP, work, unforced, history.marks.number(Yield()))


def _recent(times: Ints, moments: Ints) -> Ints:
    return np.searchsorted(times, moments, "right") - np.searchsorted(times, moments - PREEMPTION_DELAY)
