"""The Linus elevator of 2.4: one rising sweep, and a limit on how often a request may be passed."""

from sortedcontainers import SortedList

from pykern.kernel.block.request import Request, RequestList
from pykern.kernel.block.schedulers.base import IoScheduler
from pykern.workload.platform.settings import DiskSettings


class Elevator(IoScheduler):
    def __init__(self, settings: DiskSettings) -> None:
        super().__init__(settings)
        self._all = RequestList()
        self._by_kind = RequestList(), RequestList()
        self._limits = settings.elevator_read_passes, settings.elevator_write_passes
        self._tickets: dict[Request, int] = {}  # how many came before each
        self._waiting: SortedList[int] = SortedList()  # those tickets
        self._gone = 0

    def add(self, request: Request) -> None:
        self._tickets[request] = ticket = self._gone + len(self._waiting)
        self._waiting.add(ticket)
        self._all.add(request)
        self._by_kind[request.write].add(request)

    def remove(self, request: Request) -> None:
        self._gone += 1
        self._waiting.remove(self._tickets.pop(request))
        self._all.remove(request)
        self._by_kind[request.write].remove(request)

    def choose(self, now: int, head: int) -> Request:
        # A stream just ahead of the head would hold the sweep for ever. The oldest are the most passed.
        oldest = [requests.oldest() for requests in self._by_kind if requests]
        overdue = [it for it in oldest if self._times_passed(it) >= self._limits[it.write]]
        return min(overdue, key=self._tickets.__getitem__) if overdue else self._all.sweep(head)

    def _times_passed(self, request: Request) -> int:
        ticket = self._tickets[request]
        elders_gone = ticket - self._waiting.bisect_left(ticket)
        return self._gone - elders_gone
