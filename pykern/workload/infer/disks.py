"""The requests in a trace, and the disk that would have served them so."""

from collections import defaultdict, deque
from dataclasses import dataclass

import numpy as np
import numpy.typing as npt

from pykern.base.units import MS, SECOND
from pykern.trace.events import BlockFlags, Kind
from pykern.workload.infer.columns import NEARLY_ALL, NONE, Events, Flags, Ints, Table, flags, ints, share
from pykern.workload.platform.values import KB, LARGEST_SIZE, MB, PAGE

SECTOR = 512
SEEKS_EXPLAIN = 0.5  # of the variance in service times that sizes leave, to call a disk one with a head
IDLING = MS  # a disk that stands this long with requests waiting is being kept for somebody
OFTEN, NOW_AND_THEN = 0.1, 0.01  # of requests: enough to spoil a what-if, and enough to be no accident


@dataclass(frozen=True)
class Requests(Table):
    """In order of submission. A flush or a discard is a write of no size."""

    disk: Ints
    offset: Ints
    size: Ints
    write: Flags
    writeback: Flags
    submit_row: Ints  # its block_rq_insert; its block_rq_issue if it has none
    issue_row: Ints  # NONE if it was still queued at the end
    complete_row: Ints  # or NONE


def recorded_requests(events: Events) -> Requests:
    rows = events.rows(Kind.BLOCK_INSERT, Kind.BLOCK_ISSUE, Kind.BLOCK_COMPLETE)
    found: list[list[int]] = []  # disk, first sector, sectors, flags, and the three rows
    queued, in_flight = (defaultdict[tuple[int, int], deque[list[int]]](deque) for _ in range(2))
    columns = (events.get(column, rows).tolist() for column in ("kind", "arg", "value", "other", "prio"))
    for row, kind, disk, first, sectors, letters in zip(rows.tolist(), *columns, strict=True):
        first = first if sectors else 0  # a flush has no place, and prints one that differs between events
        if not 0 <= first <= first + sectors <= LARGEST_SIZE // SECTOR:
            continue
        if kind == Kind.BLOCK_COMPLETE:
            if waiting := in_flight.get((disk, first)):
                waiting.popleft()[-1] = row
            continue
        # A merge has moved one end of a queued request, so it is known by both; the far one counts from -1.
        ends = (disk, first), (disk, -1 - first - sectors)
        request = (
            None if kind == Kind.BLOCK_INSERT else _unissued(queued[ends[0]]) or _unissued(queued[ends[1]])
        )
        if request is None:
            found.append(request := [disk, first, sectors, letters, row, NONE, NONE])
        if kind == Kind.BLOCK_INSERT:
            for end in ends:
                queued[end].append(request)
        else:
            request[1], request[2], request[-2] = first, sectors, row
            in_flight[disk, first].append(request)
    disks, firsts, lengths, letters_of, submit, issue, complete = ints(found).reshape(-1, 7).T
    read = (letters_of & BlockFlags.READ) != 0
    size = np.where(letters_of & BlockFlags.DISCARD, 0, lengths * SECTOR)
    writeback = ~read & ((letters_of & (BlockFlags.SYNC | BlockFlags.FLUSH)) == 0)
    requests = Requests(disks, firsts * SECTOR, size, ~read, writeback, submit, issue, complete)
    return requests[~_swallowed(requests)]


def _unissued(queue: deque[list[int]]) -> list[int] | None:
    while queue:
        if (request := queue.popleft())[-2] == NONE:
            return request
    return None


def _swallowed(requests: Requests) -> Flags:
    """Those never issued because the request that ends where they do, issued later, took them in."""
    issued = requests[requests.issue_row != NONE]
    last_issue = dict(zip(_ends(issued), issued.issue_row.tolist(), strict=True))
    later = ints([last_issue.get(end, NONE) for end in _ends(requests)]) > requests.submit_row
    return flags((requests.issue_row == NONE) & later)


def _ends(requests: Requests) -> list[tuple[int, int]]:
    return list(zip(requests.disk.tolist(), (requests.offset + requests.size).tolist(), strict=True))


def fit_disk(events: Events, requests: Requests) -> tuple[dict[str, str], Ints, list[str]]:
    """Its settings; by how much each request took longer than those say; and what is doubtful."""
    capacity = max(int((requests.offset + requests.size).max()), MB)
    order = np.flatnonzero(requests.complete_row != NONE)
    order = order[np.argsort(requests.complete_row[order])]
    served = requests[order]
    issued, ended = events.time(served.issue_row), events.time(served.complete_row)
    free_from = np.append(0, ended)[:-1]
    service = ended - np.maximum(issued, free_from)  # as if it served one at a time

    placed = np.flatnonzero(served.size > 0)
    distance = np.zeros(len(served))
    distance[placed[1:]] = abs(served.offset[placed[1:]] - (served.offset + served.size)[placed[:-1]])
    read, write = ~served.write, served.write
    terms = np.column_stack(
        [read, write, read * served.size, write * served.size, distance > 0, distance / capacity]
    )
    plain, with_seeks = (
        _fit(terms[placed] * [1, 1, 1, 1, 0, 0], service[placed]),
        _fit(terms[placed], service[placed]),
    )
    left = [((service - terms @ it)[placed] ** 2).sum() for it in (plain, with_seeks)]
    has_head = bool(left[1] < (1 - SEEKS_EXPLAIN) * left[0]) and with_seeks[4:].sum() >= MS
    best = with_seeks if has_head else plain
    excess = np.zeros(len(requests), np.int64)
    excess[order] = np.round(service - terms @ best)

    times = dict(
        zip(("read_time", "write_time", "seek_time", "stroke_time"), best[[0, 1, 4, 5]], strict=True)
    )
    settings = {
        "iosched": _scheduler(events, served, issued - free_from),
        "deadline_resumes": "on",  # most traces are of recent kernels
        "disk": "disk" if has_head else "flash",
        "capacity": str(capacity),
        "read_rate": _rate(best[2]),
        "write_rate": _rate(best[3]),
        **{name: f"{round(time)}ns" for name, time in times.items()},
        "max_request": str(max(int(requests.size.max()), PAGE)),
        # The trace has these already: its interrupts return as load, and its waits for a slot as waits.
        "nr_requests": str(len(requests)),
        "irq_time": "0",
        "softirq_time": "0",
    }
    doubts = [f"is replayed under {settings['iosched']}, going by the order of its requests"]
    if share(flags(requests.submit_row == requests.issue_row)) >= NEARLY_ALL:
        doubts = [
            "shows no queue (no block_rq_insert, or no I/O scheduler), so --iosched has little to reorder"
        ]
    if share(flags(issued < free_from)) > OFTEN:
        doubts.append(
            "served several requests at once and the model serves one, so doubt what --iosched says"
        )
    return settings, excess, doubts


def _fit(terms: npt.NDArray[np.float64], times: Ints) -> npt.NDArray[np.float64]:
    """Least squares with no negative part. A term that adds nothing to the earlier ones is left out."""
    scale = np.maximum(abs(terms).max(axis=0, initial=0), np.finfo(float).tiny)
    used: list[int] = []
    for column in range(terms.shape[1] if len(terms) else 0):
        if np.linalg.matrix_rank((terms / scale)[:, [*used, column]]) > len(used):
            used.append(column)
    weights = np.zeros(terms.shape[1])
    while used:
        solution = np.linalg.lstsq((terms / scale)[:, used], times)[0]
        if solution.min() >= 0:
            weights[used] = solution / scale[used]
            break
        del used[int(solution.argmin())]
    return weights


def _rate(ns_a_byte: float) -> str:
    return f"{max(round(SECOND / max(ns_a_byte, SECOND / LARGEST_SIZE)), KB)}/s"


def _scheduler(events: Events, served: Requests, stood: Ints) -> str:
    """The nearest of ours. mq-deadline and kyber look like deadline, and BFQ like CFQ."""
    waited = events.time(served.issue_row) - events.time(served.submit_row)
    if share(flags(np.minimum(stood, waited) >= IDLING)) > NOW_AND_THEN:
        return "cfq"
    arrivals = served.submit_row[np.argsort(served.issue_row)]
    return "deadline" if share(flags(np.diff(arrivals) < 0)) > NOW_AND_THEN else "noop"
