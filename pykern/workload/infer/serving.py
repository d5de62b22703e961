"""The parts of handlers.py that go request by request."""

from typing import Final

NOBODY: Final = -1  # in place of a handler


class Request:
    """With the server's habit for its kind: the work, the kind of its answer, and the work before that."""

    def __init__(self, number: int, time: int, arrival: int, work: int, answer: int, delay: int) -> None:
        self.number, self.time, self.arrival = number, time, arrival
        self.work, self.answer, self.delay = work, answer, delay
        self.answered = False  # its usual answer shows
        self.answered_at = 0  # at this point of the server's work
        self.start = 0  # of its piece


def serve(
    bursts: list[list[int]], requests: list[list[int]], answers: list[list[int]]
) -> tuple[list[int], list[int], list[bool]]:
    """The pieces in order of service: each one's request, its start, and whether its answer shows.

    A burst is its start, its end, and how many of the requests and answers are its own. A request is the
    arguments of a Request. An answer is its kind, its time and the server's work by then.
    """
    served: list[Request] = []
    first_answer = 0
    for start, end, request_count, answer_count in bursts:
        rows = requests[len(served) : len(served) + request_count]
        own = [Request(it[0], it[1], it[2], it[3], it[4], it[5]) for it in rows]
        _claim(own, answers[first_answer : first_answer + answer_count])
        first_answer += answer_count
        served += _cut(_in_order_of_service(own), start, end)
    return [it.number for it in served], [it.start for it in served], [it.answered for it in served]


def _claim(requests: list[Request], answers: list[list[int]]) -> None:
    """Each request takes the first answer of its usual kind that is left, and did not come before it."""
    unclaimed: dict[int, list[list[int]]] = {}
    for answer in reversed(answers):
        unclaimed.setdefault(answer[0], []).append(answer)
    for request in requests:
        candidates = unclaimed.get(request.answer)
        while candidates and not request.answered:
            _, time, work = candidates.pop()
            if time >= request.time:
                request.answered, request.answered_at = True, work


def _in_order_of_service(requests: list[Request]) -> list[Request]:
    """Requests that are ready together may be served in any order, which their answers give away."""
    by_answer = [it for it in requests if it.answered]
    if len(by_answer) < 2:
        return requests
    by_answer.sort(key=_answered_at)
    by_answer.reverse()
    return [by_answer.pop() if it.answered else it for it in requests]


def _answered_at(request: Request) -> int:
    return request.answered_at


def _cut(requests: list[Request], start: int, end: int) -> list[Request]:
    scale = (end - start) / max(sum(it.work for it in requests), 1)
    earliest = expected = start
    for request in requests:
        if request.answered and request is not requests[0]:
            expected = request.answered_at - request.delay
        request.start = max(max(min(expected, end - 1), earliest), request.arrival)
        earliest = max(request.start, request.answered_at)
        expected = request.start + int(request.work * scale)
    return requests


def conversations(sources: list[int], prompted: list[bool], targets: list[int]) -> list[int]:
    """The handler of each of one server's pieces: a source's requests, and the replies that they draw."""
    own: dict[int, int] = {}  # by source
    asked_by: dict[int, int] = {}  # the handler that last posted to each task
    awaits: dict[int, int] = {}  # the task that each handler last posted to
    handlers = []
    for piece, source in enumerate(sources):
        handler = asked_by.pop(source, NOBODY)
        if not prompted[piece] or awaits.get(handler) != source:
            handler = own.setdefault(source, len(own))
        awaits[handler], asked_by[targets[piece]] = targets[piece], handler
        handlers.append(handler)
    return handlers
