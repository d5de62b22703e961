"""Chains and rings of tasks that go in even rounds, such as the stages of a pipeline.

A stage that is late finds its input ready, and does not sleep. Where every wake-up fits one post for
each round, the posts and takes that the trace does not show are put back.
"""

from dataclasses import dataclass

import numpy as np

from pykern.trace.events import State
from pykern.trace.sorting import order_by, search
from pykern.workload.infer.columns import (
    NEARLY_ALL,
    NONE,
    Flags,
    Ints,
    bounds_of,
    ints,
    lookup,
    maxima,
    median,
    nearest_multiple,
    share,
    starts,
)
from pykern.workload.infer.cycles import round_sizes, subdivide
from pykern.workload.infer.history import History
from pykern.workload.infer.links import Links, semaphore_name
from pykern.workload.infer.marks import EARLY, LATE
from pykern.workload.program import Post, Take
from pykern.workload.script import Op

FEWEST_WAKEUPS = 2  # one stretch of work between them gives a round's size
SAME_PLACE = 8  # two points of a round are one if they lie within this part of it: an eighth
SAME_END = 4  # the same for two signs of a round's end, each of which may be an eighth out


@dataclass(frozen=True)
class _Plan:
    lead: int
    first_post: int  # the producer's round end that it comes before
    first_take: int  # the consumer's round end that it answers


class Chains:
    def __init__(self, history: History, links: Links) -> None:
        """The links are the seen ones, in the order of their waits."""
        self._history, self._links = history, links
        tasks = history.timeline.tasks
        self._inputs = bounds_of(links.consumer, tasks)
        self._by_producer = order_by(links.producer, links.wait)
        self._outputs = bounds_of(links.producer[self._by_producer], tasks)
        self._ends: dict[int, Ints | None] = {}
        self._plans: dict[int, _Plan] = {}  # by consumer
        self._producer = self._only_producers()
        self._follow_chains()

    def mark(self, sync: Flags) -> tuple[Flags, int]:
        """Gives the links that this stands for, and the number of waits that were put back."""
        history, marks, put_back = self._history, self._history.marks, 0
        replaced = np.zeros(len(self._links), bool)
        for consumer, plan in self._plans.items():
            producer, own = self._producer[consumer], self._inputs_of(consumer)
            made, used = self._round_ends(producer), self._round_ends(consumer)
            assert made is not None and used is not None
            posts, takes = np.maximum(made[plan.first_post :] - plan.lead, 0), used[plan.first_take : -1]
            name = semaphore_name(history, producer, consumer)
            marks.add(Op.STEP, producer, posts, EARLY, marks.number(Post(name, bool(sync[own.start]))))
            marks.add(Op.TAKE, consumer, takes, LATE, marks.number(Take(name)))
            history.last_round_end |= {producer: int(made[-1]), consumer: int(used[-1])}
            replaced[own] = True
            put_back += len(takes) - (own.stop - own.start)
        return replaced, put_back

    def _inputs_of(self, task: int) -> slice:
        return slice(int(self._inputs[task]), int(self._inputs[task + 1]))

    def _only_producers(self) -> dict[int, int]:
        """For each task that, once another has woken it, waits for that one and nothing else."""
        links, sleeps, tasks = self._links, self._history.sleeps, self._history.timeline.tasks
        first = np.flatnonzero(starts(links.consumer))
        task, count = links.consumer[first], np.diff(self._inputs)[links.consumer[first]]
        odd = (
            links.producer != lookup(links.producer, self._inputs[links.consumer], NONE)
        ) | sleeps.waits.lends[links.wait]
        only = (count >= FEWEST_WAKEUPS) & (count == sleeps.bounds[task + 1] - links.wait[first])
        only &= maxima(links.consumer, ints(odd), tasks)[task] == 0
        pairs = zip(task[only].tolist(), links.producer[first[only]].tolist(), strict=True)
        return {consumer: producer for consumer, producer in pairs if consumer not in self._history.rounds}

    def _follow_chains(self) -> None:
        """Rounds are only to be trusted along a whole chain, from a timer or round a ring."""
        trusted = dict.fromkeys(self._history.rounds, True)
        for task in self._producer:
            path: dict[int, _Plan] = {}
            while task not in trusted and task not in path:
                if plan := self._one_for_one(task):
                    path[task], task = plan, self._producer[task]
                else:
                    trusted[task] = False
            holds = trusted.get(task, True)
            trusted |= dict.fromkeys(path, holds)
            self._plans |= path if holds else {}

    def _one_for_one(self, consumer: int) -> _Plan | None:
        """Does the producer's n-th round always wake the consumer's n-th, from the same place in it?"""
        producer = self._producer[consumer]
        if producer not in self._producer and producer not in self._history.rounds:
            return None
        made, own = self._round_ends(producer), self._inputs_of(consumer)
        if made is None or (used := self._round_ends(consumer)) is None:
            return None
        posts, size = self._links.post_work[own], median(np.diff(made))
        if (lead := _lead(posts, made, size)) is None:
            return None
        posted = np.minimum(search(made, posts + lead - size // 2), len(made) - 1)
        taken = search(used, self._links.take_work[own])
        in_place = share(abs(made[posted] - lead - posts) <= size // SAME_PLACE) >= NEARLY_ALL
        if not in_place or len(np.unique(posted - taken)) > 1:
            return None
        earlier = max(0, min(posted[0] - 1, taken[0]))  # no round need lie before the producer's first end
        return _Plan(lead, int(posted[0] - earlier), int(taken[0] - earlier))

    def _round_ends(self, task: int) -> Ints | None:
        """Where each of its rounds ends, up to the one under way as the trace stops; None if it has none."""
        if task not in self._ends:
            timeline, rounds = self._history.timeline, self._history.rounds.get(task)
            if timeline.table.state[timeline.bounds[task + 1] - 1] == State.DEAD:
                self._ends[task] = None
            elif rounds:
                ends = np.append(rounds.ends, rounds.ends[-1] + rounds.size)
                self._ends[task] = ends if rounds.to_the_end else None
            else:
                self._ends[task] = self._round_ends_of_stage(task)
        return self._ends[task]

    def _round_ends_of_stage(self, task: int) -> Ints | None:
        links, history, own = self._links, self._history, self._inputs_of(task)
        sleeps, outputs = (
            links.take_work[own],
            self._by_producer[self._outputs[task] : self._outputs[task + 1]],
        )
        channels = np.split(links.post_work[outputs], np.flatnonzero(starts(links.consumer[outputs])))[1:]
        if not (size := next(round_sizes(np.concatenate([np.diff(it) for it in (sleeps, *channels)])), 0)):
            return None
        first = links.wait[own.start]
        began = history.sleeps.waits.work[first - 1] if first > history.sleeps.bounds[task] else 0
        unseen_at_first = max(0, (sleeps[0] - began - size // 2) // size)
        anchors = np.append(sleeps[0] - size * np.arange(unseen_at_first, 0, -1), sleeps)
        for posts in channels:  # a post is a fixed way from its round's end, so it shows that end too
            if (lead := _lead(posts, sleeps, size)) is not None:
                implied = posts[posts > sleeps[0]] + lead
                anchors = np.union1d(anchors, implied[_distance_to(anchors, implied) > size // SAME_END])
        rest = history.timeline.work[task] - anchors[-1]
        anchors = np.append(anchors, anchors[-1] + max(1, -(-(rest - size // SAME_PLACE) // size)) * size)
        rounds = np.maximum(nearest_multiple(np.diff(anchors), size), 1)
        return np.append(anchors[0], subdivide(anchors, rounds)[0])


def _distance_to(points: Ints, others: Ints) -> Ints:
    after = np.minimum(search(points, others), len(points) - 1)
    return ints(np.minimum(abs(points[after] - others), abs(points[np.maximum(after - 1, 0)] - others)))


def _lead(posts: Ints, ends: Ints, size: int) -> int | None:
    """How much work typically follows a post before its round ends."""
    posts = posts[posts <= ends[-1]]
    leads = ends[search(ends, posts)] - posts
    return median(leads[leads < size]) if (leads < size).any() else None
