"""Forks, and the two things that a parent waits for: a child's exit, and its exec after a vfork."""

import numpy as np

from pykern.trace.events import IDLE, Kind, State
from pykern.workload.infer.columns import (
    NEARLY_ALL,
    NONE,
    Flags,
    Ints,
    flagged,
    flags,
    ints,
    lookup,
    maxima,
    medians,
)
from pykern.workload.infer.history import History
from pykern.workload.infer.links import Links, hidden_links
from pykern.workload.program import Fork
from pykern.workload.script import Op


class Children:
    """Making one marks the forks. Its columns go by task."""

    def __init__(self, history: History) -> None:
        self._history, self._timeline = history, history.timeline
        timeline, marks = history.timeline, history.marks
        child, parent, rows = self._forks()
        work, run = timeline.place_of(parent, rows)
        marks.add(
            Op.ONCE, parent, work, run, ints([marks.number(Fork(history.ids[it])) for it in child.tolist()])
        )
        self.parent, self.fork_work, self.fork_time = np.full((3, timeline.tasks), NONE)
        self.parent[child], self.fork_work[child], self.fork_time[child] = (
            parent,
            work,
            timeline.events.time(rows),
        )
        self._dies = timeline.ran & (
            lookup(timeline.table.state, timeline.bounds[1:] - 1, NONE) == State.DEAD
        )

    def _forks(self) -> tuple[Ints, Ints, Ints]:
        """The wake-up marks the place better than sched_process_fork does, which comes before it."""
        timeline, events, replayed = self._timeline, self._timeline.events, self._history.replayed
        woken, forked = events.rows(Kind.WAKEUP_NEW), events.rows(Kind.FORK)
        child = np.append(events.get("task", woken), events.get("other", forked))
        parent = np.append(events.get("other", woken), events.get("task", forked))
        born = lookup(timeline.table.first_row, timeline.bounds[:-1], NONE)
        valid = (parent != IDLE) & (child != IDLE) & replayed[parent] & replayed[child]
        valid = np.flatnonzero(valid & (born[parent] < born[child]))
        first = valid[np.unique(child[valid], return_index=True)[1]]
        return child[first], parent[first], np.append(woken, forked)[first]

    def vforks(self, links: Links) -> Flags:
        """After vfork, the parent's next wait is uninterruptible, and the child's first post ends it."""
        waits, child = self._history.sleeps.waits, links.producer
        first_post = -maxima(child, -links.time, self._timeline.tasks, least=-np.iinfo(np.int64).max)
        previous = np.where(lookup(waits.task, links.wait - 1, NONE) == links.consumer, links.wait - 1, NONE)
        next_wait = lookup(waits.woken, previous, NONE) <= self.fork_time[child]
        blocked = flagged(waits.blocked, links.wait)
        return flags(
            (self.parent[child] == links.consumer) & blocked & next_wait & (links.time == first_post[child])
        )

    def hidden_vforks(self, seen: Links) -> Links:
        """A parent that vforks does not sleep if its child runs first, and gets to its exec."""
        timeline = self._timeline
        to_exec = medians(seen.consumer, seen.post_work, timeline.tasks)
        to_sleep = medians(seen.consumer, seen.take_work - self.fork_work[seen.producer], timeline.tasks)
        child = np.setdiff1d(np.flatnonzero(lookup(to_exec, self.parent, NONE) != NONE), seen.producer)
        child = child[timeline.work[child] > to_exec[self.parent[child]]]
        parent = self.parent[child]
        time = timeline.time_of(child, to_exec[parent])
        usual = self.fork_work[child] + to_sleep[parent]
        take_work = np.maximum(usual, timeline.work_by(parent, time))
        # One that went on well past the place where it sleeps, with no exec yet, had called fork.
        waited = take_work - usual <= to_sleep[parent] + to_exec[parent] // 2
        fits = np.bincount(np.append(parent[waited], seen.consumer), minlength=timeline.tasks)
        forks = np.bincount(np.append(parent, seen.consumer), minlength=timeline.tasks)
        waited &= (fits >= NEARLY_ALL * forks)[parent]
        return hidden_links(child, to_exec[parent], time, parent, take_work)[waited]

    def exits(self, links: Links) -> Flags:
        """The links by which a task's exit woke its parent: its last post, with no wait after it."""
        timeline, sleeps, child = self._timeline, self._history.sleeps, links.producer
        last_post = maxima(child, links.time, timeline.tasks)
        last_woken = maxima(sleeps.waits.task, sleeps.waits.woken, timeline.tasks)
        events = timeline.events
        rows = events.rows(Kind.EXIT)
        rows = rows[events.get("task", rows) != IDLE]
        exited = maxima(events.get("task", rows), events.time(rows), timeline.tasks)
        dying = self._dies[child] & (
            links.time >= np.maximum(np.maximum(last_post, last_woken), exited)[child]
        )
        to_parent = (self.parent[child] == links.consumer) | (self.parent[child] == NONE)
        return flags(dying & to_parent & ~flagged(sleeps.waits.blocked, links.wait))

    def hidden_exits(self, seen: Links) -> Links:
        """The exits that woke nobody, of tasks whose siblings' did. The takes are yet to be placed."""
        timeline, names = self._timeline, [it.name for it in self._timeline.events.trace.tasks]
        lead = medians(seen.consumer, timeline.work[seen.producer] - seen.post_work, timeline.tasks)
        child = np.setdiff1d(np.flatnonzero(self._dies & self._history.replayed), seen.producer)
        # One that was forked before the trace began has the parent of its namesakes.
        parents = dict(zip((names[it] for it in seen.producer.tolist()), seen.consumer.tolist(), strict=True))
        by_name = ints([parents.get(names[it], NONE) for it in child.tolist()])
        parent = np.where(self.parent[child] == NONE, by_name, self.parent[child])
        reaped = (lookup(lead, parent, NONE) != NONE) & (parent != child)
        child, parent = child[reaped], parent[reaped]
        work = np.maximum(timeline.work[child] - lead[parent], 0)
        return hidden_links(child, work, timeline.time_of(child, work), parent, np.full(len(child), NONE))
