"""The waits that disks, memory, kernel locks and a VM caused in an emulation, and who was behind each."""

from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from operator import attrgetter
from typing import TypeVar

import numpy as np

from pykern.analysis.spans import Spans
from pykern.base.units import format_time
from pykern.base.words import counted
from pykern.trace.events import IDLE, Events
from pykern.trace.extras import Stretch
from pykern.trace.stalls import Stall
from pykern.trace.trace import Trace

_CULPRITS_NAMED = 3
_T = TypeVar("_T", Stall, Stretch)
_END = attrgetter("end")


@dataclass(frozen=True)
class Stalled:
    """The part of a wait that had one cause."""

    part: str  # its key in the wait's parts
    words: str
    by: str | None  # the task that caused it, or most of it
    by_pid: int | None
    ns: int


class Stalls:
    def __init__(self, trace: Trace) -> None:
        self._trace = trace
        self._lanes = {lane.name: lane.stretches for lane in self._trace.extras.lanes}
        self._of = defaultdict[int, list[Stall]](list)  # IDLE has those of the whole system
        for stall in self._trace.extras.stalls:
            self._of[stall.task].append(stall)

    def among(self, task: int, spans: Spans, waits: Events) -> Events:
        """A task's waits with its stalls: one that ends in a wake-up is the beginning of that wait."""
        if not self._of[task]:
            return waits
        starts, ends = np.array(list(_runs(self._of[task]))).T
        after = np.minimum(np.searchsorted(waits["runnable"], ends), max(len(waits) - 1, 0))
        joined = waits["runnable"][after] == ends if len(waits) else np.zeros(len(ends), bool)
        waits["start"][after[joined]] = starts[joined]
        alone = np.zeros(np.count_nonzero(~joined), waits.dtype)
        alone["task"], alone["start"] = task, starts[~joined]
        alone["runnable"] = alone["end"] = ends[~joined]
        alone["span"] = np.maximum(np.searchsorted(spans.start, alone["end"]) - 1, 0)
        return np.concatenate([waits, alone])

    def opening(self, task: int, start: int, end: int) -> list[Stalled]:
        """The stalls that follow each other without a gap from `start` on, up to `end` at most."""
        pieces = []
        for stalls in self._of[task], self._of[IDLE]:
            for stall in _from(stalls, start):
                if stall.start > start or start == end:
                    break
                pieces.append((stall, min(stall.end, end) - start))
                start = min(stall.end, end)
        found = []
        for _, group in groupby(pieces, lambda piece: piece[0][3:]):  # rounds of reclaim, say, are one
            alike = list(group)
            whole = alike[0][0]._replace(end=alike[-1][0].end)
            found.append(self._stalled(whole, sum(ns for _, ns in alike)))
        return found

    def _stalled(self, stall: Stall, ns: int) -> Stalled:
        words, by = self._queueing(stall) if stall.lane else (stall.words, stall.by)
        if by == IDLE:
            return Stalled(stall.cause.value, words.replace("{by}", "another task"), None, None, ns)
        culprit = self._trace.tasks[by]
        return Stalled(stall.cause.value, words.replace("{by}", culprit.name), culprit.name, culprit.pid, ns)

    def _queueing(self, stall: Stall) -> tuple[str, int]:
        """What the device did meanwhile. The last that it served was what the task waited for."""
        served = []
        for stretch in _from(self._lanes[stall.lane], stall.start):
            if stretch.start >= stall.end:
                break
            served.append(stretch)
        times, counts = Counter[tuple[int, str]](), Counter[tuple[int, str]]()
        for start, end, what, owner in served:
            times[owner, what] += min(end, stall.end) - max(start, stall.start)
            counts[owner, what] += 1
        own = times.pop((stall.task, served[-1].what), 0) if served else 0
        if not times:
            return f"{stall.words} took {format_time(own)} on {stall.lane}, with nothing in its way", IDLE
        worst = times.most_common()
        named = [
            f"{counted(counts[owner, what], what)} by {self._trace.tasks[owner].name} ({format_time(ns)})"
            for (owner, what), ns in worst[:_CULPRITS_NAMED]
        ]
        if rest := worst[_CULPRITS_NAMED:]:
            named.append(counted(sum(counts[key] for key, _ in rest), "other request"))
        return f"{stall.words} queued behind {' and '.join(named)} on {stall.lane}", worst[0][0][0]


def _from(items: Sequence[_T], time: int) -> Iterator[_T]:
    """Those that end after this time."""
    return (items[index] for index in range(bisect_right(items, time, key=_END), len(items)))


def _runs(stalls: list[Stall]) -> Iterator[tuple[int, int]]:
    start = end = stalls[0].start
    for stall in stalls:
        if stall.start != end:
            yield start, end
            start = stall.start
        end = stall.end
    yield start, end
