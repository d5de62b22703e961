"""Cutting a server's work into one piece for each request, and sorting the pieces into handlers.

A server that is behind serves several requests without sleeping. The bursts in which it served only one
show what a request from each source usually costs, and whom the server then posts to.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from statistics import median_high

from pykern.workload.infer.columns import NONE

CHILD, CLOCK = -2, -3  # in place of a task, as the kind of a request or an answer: all children are alike


@dataclass(slots=True)
class Answer:
    """A post or a fork by the server."""

    time: int
    work: int
    target: int
    kind: int


@dataclass(slots=True)
class Request:
    time: int
    arrival: int  # the server's work by then
    source: int
    kind: int
    index: int  # of its link, or of its wait if the source is CLOCK
    prompted: bool  # the server had set the source going, so this continues that conversation
    vouched: bool  # it is known that the source could have woken the server from any of its waits
    # Its piece of the server's work:
    start: int = 0
    end: int = 0
    answer: Answer | None = None
    handler: int = NONE


@dataclass(slots=True)
class Burst:
    """From a wait for requests to the next. The first request ended that wait."""

    start: int
    end: int
    requests: list[Request]
    answers: list[Answer] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class Habit:
    work: int
    answer: int | None  # the kind of its first post, if it has a usual one
    delay: int  # the work before that


def learn_habits(bursts: Sequence[Burst]) -> dict[int, Habit]:
    """By the kind of request. One that never came alone has none."""
    alone = defaultdict[int, list[Burst]](list)
    for burst in bursts:
        if len(burst.requests) == 1:
            alone[burst.requests[0].kind].append(burst)
    habits = {}
    for kind, own in alone.items():
        delays = defaultdict[int, list[int]](list)
        for burst in own:
            if burst.answers:
                delays[burst.answers[0].kind].append(burst.answers[0].work - burst.start)
        answer = max(delays, key=lambda it: len(delays[it]), default=None)
        work = median_high(burst.end - burst.start for burst in own)
        if answer is None or kind == CLOCK or 2 * len(delays[answer]) <= len(own):
            habits[kind] = Habit(work, None, 0)
        else:
            habits[kind] = Habit(work, answer, median_high(delays[answer]))
    return habits


def cut(burst: Burst, habits: dict[int, Habit]) -> None:
    """Give each request its piece, and put the requests in the order that they were served."""
    requests, average = burst.requests, Habit((burst.end - burst.start) // len(burst.requests), None, 0)
    unclaimed = defaultdict[int | None, list[Answer]](list)
    for answer in reversed(burst.answers):
        unclaimed[answer.kind].append(answer)
    for request in requests:
        answers = unclaimed[habits.get(request.kind, average).answer]
        while answers and not request.answer:
            answer = answers.pop()
            request.answer = answer if answer.time >= request.time else None
    # Requests that are ready together may be served in any order, which their answers give away.
    in_order = iter(sorted((it.answer.work, n) for n, it in enumerate(requests) if it.answer))
    requests[:] = [requests[next(in_order)[1]] if it.answer else it for it in requests]

    scale = (burst.end - burst.start) / max(sum(habits.get(it.kind, average).work for it in requests), 1)
    earliest = expected = burst.start
    for request in requests:
        habit = habits.get(request.kind, average)
        if request.answer and request is not requests[0]:
            expected = request.answer.work - max(habit.delay, 1)
        request.start = max(min(expected, burst.end - 1), earliest, request.arrival)
        earliest = max(request.start, request.answer.work) if request.answer else request.start
        expected = request.start + int(habit.work * scale)
    for request, end in zip(requests, [*(it.start for it in requests[1:]), burst.end], strict=True):
        request.end = end


def assign_handlers(bursts: Sequence[Burst], habits: dict[int, Habit]) -> Counter[int]:
    """A handler is one conversation: a source's requests, and the replies to what they set going.

    Gives the number of each handler's requests that are vouched for.
    """
    own: dict[int, int] = {}  # by source
    asked_by: dict[int, int] = {}  # the handler that last posted to each task
    awaits: dict[int, int] = {}  # the task that each handler last posted to
    vouched = Counter[int]()
    for request, target in _with_last_targets(bursts, habits):
        handler = asked_by.pop(request.source, NONE)
        if not request.prompted or awaits.get(handler) != request.source:
            handler = own.setdefault(request.source, len(own))
        request.handler, awaits[handler], asked_by[target] = handler, target, handler
        vouched[handler] += request.vouched
    return vouched


def _with_last_targets(bursts: Sequence[Burst], habits: dict[int, Habit]) -> Iterator[tuple[Request, int]]:
    for burst in bursts:
        answers = burst.answers[::-1]
        for request in burst.requests:
            habit = habits.get(request.kind)
            target = NONE if habit is None or habit.answer is None else habit.answer
            while answers and answers[-1].work <= request.end:
                target = answers.pop().target
            yield request, target
