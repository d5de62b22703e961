"""Waits for a disk, from block_rq_* events: the requests return as steps, and the waits as takes.

A task that waited for its own requests waits in the replay until as many of them are done, whichever
they are. So another I/O scheduler may serve them in another order, as it could have on the machine.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from pykern.base.units import US
from pykern.base.words import counted
from pykern.trace.events import IDLE, Context
from pykern.workload.infer.columns import NONE, Ints, flagged, ints, last_at_or_before, lookup
from pykern.workload.infer.disks import Requests, fit_disk, recorded_requests
from pykern.workload.infer.history import History
from pykern.workload.platform.spec import PlatformSpec
from pykern.workload.platform.steps import DiskIo
from pykern.workload.program import Take
from pykern.workload.script import Op

# From block_rq_complete to the wake-up that it causes, at most. A real handler takes a few microseconds.
COMPLETION_PATH = 100 * US


@dataclass(frozen=True)
class _Takes:
    wait: list[int]
    semaphore: list[str]
    request: list[int]  # the one that it goes round again with, or NONE


def mark_requests(history: History) -> tuple[PlatformSpec, list[str]]:
    """Mark the requests and the waits that they ended. Gives the disks, and what is doubtful about them."""
    marked = _RecordedIo(history)
    return PlatformSpec(disks=marked.disks), marked.warnings


class _RecordedIo:
    def __init__(self, history: History) -> None:
        self._history, self._events = history, history.timeline.events
        self.disks: dict[str, dict[str, str]] = {}
        self.warnings: list[str] = []
        requests = recorded_requests(self._events)
        self._names = [f"disk {numbers}" for numbers in self._events.trace.system.disks]
        excess = np.zeros(len(requests), np.int64)
        for disk in np.unique(requests.disk).tolist():
            own = np.flatnonzero(requests.disk == disk)
            settings, excess[own], doubts = fit_disk(self._events, requests[own])
            self.disks[self._names[disk]] = settings
            self.warnings += [f"{self._names[disk]} {doubt}" for doubt in doubts]
        submitter = self._events.get("task", requests.submit_row)
        in_task = np.isin(self._events.get("context", requests.submit_row), (Context.TASK, Context.UNKNOWN))
        known = (submitter != IDLE) & flagged(history.replayed, submitter) & in_task
        if unknown := int(np.count_nonzero(~known)):
            self.warnings.append(f"{counted(unknown, 'block request')} with no known submitter: left out")
        self._requests, self._submitter, self._excess = requests[known], submitter[known], excess[known]
        self._posts: list[tuple[str, ...]] = [() for _ in self._submitter]
        ended_by = self._completions(self._requests)
        history.for_disks = ended_by != NONE
        history.sleeps.waits.waker[history.for_disks] = NONE  # a thread that completes requests is no cause
        self._mark(self._takes(ended_by))

    def _completions(self, requests: Requests) -> Ints:
        """For each wait, the request whose completion ended it, or NONE."""
        events, waits = self._events, self._history.sleeps.waits
        done = np.flatnonzero(requests.complete_row != NONE)
        if not len(done):
            return np.full(len(waits), NONE)
        cpu = events.get("cpu", requests.complete_row[done])
        keys = events.key(cpu, requests.complete_row[done])
        order = np.argsort(keys)
        wake_cpu = events.get("cpu", waits.wake_row)
        request = lookup(
            done[order], last_at_or_before(keys[order], events.key(wake_cpu, waits.wake_row)), NONE
        )
        row = requests.complete_row[request]
        fits = (request != NONE) & (waits.wake_row != NONE) & (events.get("cpu", row) == wake_cpu)
        fits &= (events.time(row) >= waits.slept) & (waits.woken - events.time(row) <= COMPLETION_PATH)
        # Where a thread completes requests, it is the waker. A task that merely ran next is not.
        by_completer = (waits.waker == events.get("task", row)) & np.isin(
            events.get("context", row), (Context.TASK, Context.SOFTIRQ)
        )
        fits &= (waits.waker == NONE) | (by_completer & waits.blocked)
        fits &= (waits.expiry == NONE) & (waits.jiffies == NONE) & ~waits.opening
        return np.where(fits, request, NONE)

    def _takes(self, ended_by: Ints) -> _Takes:
        history, requests = self._history, self._requests
        waits, ids = history.sleeps.waits, history.ids
        streams = defaultdict[tuple[int, bool], list[int]](list)  # a task's write-back is apart from the rest
        for request, stream in enumerate(
            zip(self._submitter.tolist(), requests.writeback.tolist(), strict=True)
        ):
            streams[stream].append(request)
        completions = np.where(
            requests.complete_row == NONE, len(self._events.trace.events), requests.complete_row
        )
        done_rows = {key: np.sort(completions[own]) for key, own in streams.items()}
        takes, taken = _Takes([], [], []), defaultdict[tuple[int, bool], int](int)
        for wait in np.flatnonzero(ended_by != NONE).tolist():
            task, request = int(waits.task[wait]), int(ended_by[wait])
            stream = submitter, writeback = int(self._submitter[request]), bool(requests.writeback[request])
            semaphore = _semaphore(ids[submitter], writeback)
            if submitter == task:
                done = int(np.searchsorted(done_rows[stream], waits.wake_row[wait]))
                partners, taken[stream] = streams[stream][taken[stream] : done], done
            else:
                semaphore, partners = f"{semaphore} for {ids[task]}", [NONE]
                self._posts[request] += (semaphore,)
            takes.wait.extend([wait] * len(partners))
            takes.semaphore.extend([semaphore] * len(partners))
            takes.request.extend(partners)
        for submitter, writeback in taken:
            for request in streams[submitter, writeback]:
                self._posts[request] += (_semaphore(ids[submitter], writeback),)
        return takes

    def _mark(self, takes: _Takes) -> None:
        marks, waits, requests = self._history.marks, self._history.sleeps.waits, self._requests
        columns = (
            requests.disk,
            requests.write,
            requests.size,
            requests.offset,
            requests.writeback,
            self._excess,
        )
        steps = [
            marks.number(DiskIo(self._names[disk], write, size, offset, False, writeback, posts, excess))
            for (disk, write, size, offset, writeback, excess), posts in zip(
                zip(*(it.tolist() for it in columns), strict=True), self._posts, strict=True
            )
        ]
        pairs = np.where([bool(it) for it in self._posts], marks.new_pairs(len(steps)), NONE)
        work, run = self._history.timeline.place_of(self._submitter, requests.submit_row)
        marks.add(Op.STEP, self._submitter, work, run, ints(steps), pairs)
        wait, partner = ints(takes.wait), ints(takes.request)
        pairs = np.where(partner == NONE, marks.new_pairs(len(wait)), lookup(pairs, partner, NONE))
        numbers = ints([marks.number(Take(name)) for name in takes.semaphore])
        marks.add(Op.TAKE, waits.task[wait], waits.work[wait], waits.run[wait], numbers, pairs)


def _semaphore(submitter: str, writeback: bool) -> str:
    return f"{'write-back' if writeback else 'I/O'} of {submitter}"
