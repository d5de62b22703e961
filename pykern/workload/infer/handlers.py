"""Cutting a server's work into one piece for each request, and sorting the pieces into handlers.

A server that is behind serves several requests without sleeping. The bursts in which it served only one
show what a request from each source usually costs, and whom the server then posts to.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pykern.trace.rows import ranges
from pykern.trace.sorting import search
from pykern.workload.infer.columns import (
    NONE,
    Flags,
    Ints,
    Table,
    among,
    bounds_of,
    ints,
    lookup,
    medians,
    starts,
)
from pykern.workload.infer.serving import conversations, serve

CHILD, CLOCK = -2, -3  # in place of a task, as the kind of a request or an answer: all children are alike
BURSTS_AT_ONCE = 1000  # as lists they take twenty times the memory


@dataclass(frozen=True)
class Bursts(Table):
    """Each is a server's work from one wait for requests to the next."""

    server: Ints
    start: Ints
    end: Ints


@dataclass(frozen=True)
class Requests(Table):
    """In order of burst. The first of each ended the server's wait, and the others found it awake."""

    burst: Ints
    time: Ints
    arrival: Ints  # the server's work by then
    source: Ints
    kind: Ints
    index: Ints  # of its link, or of its wait if the source is CLOCK
    prompted: Flags  # the server had set the source going, so this continues that conversation
    vouched: Flags  # it is known that the source could have woken the server from any of its waits


@dataclass(frozen=True)
class Answers(Table):
    """The servers' posts and forks, in order of burst and then of time."""

    burst: Ints
    time: Ints
    work: Ints
    target: Ints
    kind: Ints


@dataclass(frozen=True)
class Habits(Table):
    """For each request, what the server usually does about one of its kind."""

    work: Ints
    answer: Ints  # the kind of its first post, or NONE if it has no usual one
    delay: Ints  # the work before that


class Pieces:
    """One for each request, in the order that they were served."""

    def __init__(self, bursts: Bursts, requests: Requests, answers: Answers, tasks: int) -> None:
        self._bursts, self._answers, self._kinds = bursts, answers, tasks - CLOCK
        self._request_bounds = bounds_of(requests.burst, len(bursts))
        self._answer_bounds = bounds_of(answers.burst, len(bursts))
        habits = self._habits(requests)
        order, self.start, self.answered = self._cut(requests, habits)
        self.requests, self.habits = requests[order], habits[order]
        self.server = bursts.server[requests.burst]
        self.end = np.where(
            np.roll(starts(requests.burst), -1), bursts.end[requests.burst], np.roll(self.start, -1)
        )
        self.handler = self._handlers()

    def _key(self, owner: Ints, kind: Ints) -> Ints:
        return ints(owner) * self._kinds + kind - CLOCK

    def _habits(self, requests: Requests) -> Habits:
        bursts, answers, burst = self._bursts, self._answers, requests.burst
        kinds, kind = np.unique(self._key(bursts.server[burst], requests.kind), return_inverse=True)
        company, length = np.diff(self._request_bounds)[burst], (bursts.end - bursts.start)[burst]
        work = medians(kind[company == 1], length[company == 1], len(kinds))[kind]

        telling = (company == 1) & (np.diff(self._answer_bounds)[burst] > 0) & (requests.kind != CLOCK)
        first, of = self._answer_bounds[burst[telling]], kind[telling]
        usual = medians(of, answers.kind[first], len(kinds))  # a majority, if there is one, holds the median
        as_usual = answers.kind[first] == usual[of]
        majority = 2 * np.bincount(of[as_usual], minlength=len(kinds)) > np.bincount(
            kind[company == 1], minlength=len(kinds)
        )
        delay = medians(
            of[as_usual], (answers.work[first] - bursts.start[burst[telling]])[as_usual], len(kinds)
        )
        return Habits(
            np.where(work == NONE, length // company, work),
            np.where(majority, usual, NONE)[kind],
            np.maximum(delay, 1)[kind],
        )

    def _cut(self, requests: Requests, habits: Habits) -> tuple[Ints, Ints, Flags]:
        """The order of service, and then by piece: its start, and whether its usual answer shows."""
        bursts, answers = self._bursts, self._answers
        order, start = np.arange(len(requests)), bursts.start[requests.burst]
        answered = among(self._key(requests.burst, habits.answer), self._key(answers.burst, answers.kind))
        request_count, answer_count = np.diff(self._request_bounds), np.diff(self._answer_bounds)
        crowded_bursts = np.flatnonzero(request_count > 1)
        for first in range(0, len(crowded_bursts), BURSTS_AT_ONCE):
            some = crowded_bursts[first : first + BURSTS_AT_ONCE]
            own = ranges(self._request_bounds[some], request_count[some])
            replies = ranges(self._answer_bounds[some], answer_count[some])
            order[own], start[own], answered[own] = serve(
                _rows(some, bursts.start, bursts.end, request_count, answer_count),
                _rows(own, order, requests.time, requests.arrival, habits.work, habits.answer, habits.delay),
                _rows(replies, answers.kind, answers.time, answers.work),
            )
        return order, start, answered

    def _handlers(self) -> Ints:
        columns = self.requests.source, self.requests.prompted, self._last_targets()
        handlers = np.empty(len(self.server), np.int64)
        for first, end in pairwise([*np.flatnonzero(starts(self.server)).tolist(), len(handlers)]):
            handlers[first:end] = conversations(*(it[first:end].tolist() for it in columns))
        return handlers

    def _last_targets(self) -> Ints:
        """Whom each piece last posted to; if none shows, whom it usually does."""
        bursts, answers, burst = self._bursts, self._answers, self.requests.burst
        lengths = bursts.end - bursts.start + 1
        offset = np.cumsum(lengths) - lengths - bursts.start  # to a line on which each burst follows the last
        places = offset[answers.burst] + np.clip(
            answers.work, bursts.start[answers.burst], bursts.end[answers.burst]
        )
        last = search(places, offset[burst] + self.end, "right") - 1
        return np.where(
            np.diff(last, prepend=NONE) > 0, lookup(answers.target, last, NONE), self.habits.answer
        )


def _rows(which: Ints, *columns: Ints) -> list[list[int]]:
    rows: list[list[int]] = np.column_stack([it[which] for it in columns]).tolist()
    return rows
