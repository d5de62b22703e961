"""Cutting a server's work into one piece for each request, and sorting the pieces into handlers.

A server that is behind serves several requests without sleeping. The bursts in which it served only one
show what a request from each source usually costs, and whom the server then posts to.
"""

from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pykern.workload.infer.columns import NONE, Flags, Ints, Table, bounds_of, ints, lookup, medians, starts

CHILD, CLOCK = -2, -3  # in place of a task, as the kind of a request or an answer: all children are alike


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
        answered = np.isin(self._key(requests.burst, habits.answer), self._key(answers.burst, answers.kind))
        for burst in np.flatnonzero(np.diff(self._request_bounds) > 1).tolist():
            own, posts = (
                slice(*self._request_bounds[burst : burst + 2]),
                slice(*self._answer_bounds[burst : burst + 2]),
            )
            waiting = (
                it[own].tolist()
                for it in (order, requests.time, requests.arrival, habits.work, habits.answer, habits.delay)
            )
            shown = zip(
                answers.kind[posts].tolist(),
                answers.time[posts].tolist(),
                answers.work[posts].tolist(),
                strict=True,
            )
            served = _served(
                list(map(_Request, *waiting)), list(shown), int(bursts.start[burst]), int(bursts.end[burst])
            )
            order[own], start[own], answered[own] = zip(*served, strict=True)
        return order, start, answered

    def _handlers(self) -> Ints:
        """A handler is one conversation: a source's requests, and the replies to what they set going."""
        sources, prompted, targets = (
            it.tolist() for it in (self.requests.source, self.requests.prompted, self._last_targets())
        )
        handlers = []
        for first, end in pairwise([*np.flatnonzero(starts(self.server)).tolist(), len(sources)]):
            own: dict[int, int] = {}  # by source
            asked_by: dict[int, int] = {}  # the handler that last posted to each task
            awaits: dict[int, int] = {}  # the task that each handler last posted to
            for source, continues, target in zip(
                sources[first:end], prompted[first:end], targets[first:end], strict=True
            ):
                handler = asked_by.pop(source, NONE)
                if not continues or awaits.get(handler) != source:
                    handler = own.setdefault(source, len(own))
                awaits[handler], asked_by[target] = target, handler
                handlers.append(handler)
        return ints(handlers)

    def _last_targets(self) -> Ints:
        """Whom each piece last posted to; if none shows, whom it usually does."""
        bursts, answers, burst = self._bursts, self._answers, self.requests.burst
        lengths = bursts.end - bursts.start + 1
        offset = np.cumsum(lengths) - lengths - bursts.start  # to a line on which each burst follows the last
        places = offset[answers.burst] + np.clip(
            answers.work, bursts.start[answers.burst], bursts.end[answers.burst]
        )
        last = np.searchsorted(places, offset[burst] + self.end, "right") - 1
        return np.where(
            np.diff(last, prepend=NONE) > 0, lookup(answers.target, last, NONE), self.habits.answer
        )


class _Request(NamedTuple):
    number: int
    time: int
    arrival: int
    work: int
    answer: int
    delay: int


def _served(
    requests: list[_Request], answers: list[tuple[int, int, int]], start: int, end: int
) -> list[tuple[int, int, bool]]:
    """The pieces of one burst: each one's request, its start, and whether its answer shows."""
    unclaimed = defaultdict[int, list[tuple[int, int]]](list)
    for kind, time, work in reversed(answers):
        unclaimed[kind].append((time, work))
    answered_at: dict[int, int] = {}
    for request in requests:
        candidates = unclaimed[request.answer]
        while candidates and candidates[-1][0] < request.time:
            candidates.pop()
        if candidates:
            answered_at[request.number] = candidates.pop()[1]
    # Requests that are ready together may be served in any order, which their answers give away.
    by_answer = iter(
        sorted((it for it in requests if it.number in answered_at), key=lambda it: answered_at[it.number])
    )
    scale = (end - start) / max(sum(it.work for it in requests), 1)
    pieces: list[tuple[int, int, bool]] = []
    earliest = expected = start
    for request in (next(by_answer) if it.number in answered_at else it for it in requests):
        answer = answered_at.get(request.number)
        if answer is not None and pieces:
            expected = answer - request.delay
        start = max(min(expected, end - 1), earliest, request.arrival)
        pieces.append((request.number, start, answer is not None))
        earliest, expected = max(start, answer or 0), start + int(request.work * scale)
    return pieces
