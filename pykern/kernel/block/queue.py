"""A disk's request queue: merging, and the scheduler that orders what is left."""

from collections.abc import Hashable
from itertools import count

from pykern.kernel.block.request import Request
from pykern.kernel.block.schedulers.anticipatory import Anticipatory
from pykern.kernel.block.schedulers.base import Idle, IoScheduler
from pykern.kernel.block.schedulers.cfq import Cfq
from pykern.kernel.block.schedulers.deadline import Deadline
from pykern.kernel.block.schedulers.elevator import Elevator
from pykern.kernel.block.schedulers.noop import Noop
from pykern.workload.platform.settings import DiskSettings

SCHEDULERS: dict[str, type[IoScheduler]] = {
    "noop": Noop,
    "elevator": Elevator,
    "deadline": Deadline,
    "anticipatory": Anticipatory,
    "cfq": Cfq,
}


class RequestQueue:
    def __init__(self, settings: DiskSettings) -> None:
        self.scheduler = SCHEDULERS[settings.iosched](settings)
        self.waiting = [0, 0]  # reads, writes
        self.merges = 0
        self._max_request = settings.max_request
        self._order = count()
        self._by_start: dict[tuple[Hashable, int], Request] = {}
        self._by_end: dict[tuple[Hashable, int], Request] = {}

    def merge(self, request: Request) -> bool:
        """Join a new request to a waiting neighbour, if it has one."""
        host = self._neighbour(request)
        if not host:
            return False
        self._absorb(host, request)
        if other := self._neighbour(host):  # it has filled a gap; the elder keeps its place in the queue
            elder, younger = sorted((host, other), key=lambda it: it.key[1])
            self._remove(younger)
            self._absorb(elder, younger)
        return True

    def add(self, request: Request, now: int) -> None:
        request.arrived, request.key = now, (request.start, next(self._order))
        self.waiting[request.write] += 1
        self._index(request)
        self.scheduler.add(request)

    def dispatch(self, now: int, head: int) -> Request | Idle | None:
        choice = self.scheduler.choose(now, head) if any(self.waiting) else None
        if isinstance(choice, Request):
            self._remove(choice)
        return choice

    def _neighbour(self, request: Request) -> Request | None:
        group = self.scheduler.merge_group(request)
        for other in self._by_end.get((group, request.start)), self._by_start.get((group, request.end)):
            if other and other.size and request.size and other.size + request.size <= self._max_request:
                return other
        return None

    def _absorb(self, host: Request, guest: Request) -> None:
        self._unindex(host)
        host.start, host.end = min(host.start, guest.start), max(host.end, guest.end)
        host.on_done += guest.on_done
        host.excess += guest.excess
        self._index(host)
        self.merges += 1

    def _remove(self, request: Request) -> None:
        self.waiting[request.write] -= 1
        self._unindex(request)
        self.scheduler.remove(request)

    def _index(self, request: Request) -> None:
        group = self.scheduler.merge_group(request)
        self._by_start[group, request.start] = self._by_end[group, request.end] = request

    def _unindex(self, request: Request) -> None:
        group = self.scheduler.merge_group(request)
        for index, place in (self._by_start, request.start), (self._by_end, request.end):
            if index.get((group, place)) is request:  # else a later one for the same place took the entry
                del index[group, place]
