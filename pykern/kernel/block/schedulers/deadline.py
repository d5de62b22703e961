"""deadline: short sorted batches, reads first, and an age at which a request is fetched."""

from pykern.kernel.block.request import Request, RequestList
from pykern.kernel.block.schedulers.base import IoScheduler
from pykern.workload.platform.settings import DiskSettings


class Deadline(IoScheduler):
    def __init__(self, settings: DiskSettings) -> None:
        super().__init__(settings)
        self._lists = RequestList(), RequestList()  # reads, writes
        self._expire = settings.deadline_read_expire, settings.deadline_write_expire
        self._writing = False  # the kind of the last batch
        self._next: list[Request | None] = [None, None]  # what lay ahead of the last, when that was chosen
        self._batched = 0
        self._starved = 0  # read batches that have passed waiting writes

    def add(self, request: Request) -> None:
        self._lists[request.write].add(request)

    def remove(self, request: Request) -> None:
        if request is self._next[request.write]:
            self._next[request.write] = self._lists[request.write].after(request)
        self._lists[request.write].remove(request)

    def choose(self, now: int, head: int) -> Request:
        request = self._next[self._writing]
        if not request or self._batched >= self.settings.deadline_batch:  # a batch shares one long seek
            request, self._batched = self._start_batch(now), 0
        self._batched += 1
        self._writing, self._next[request.write] = request.write, request
        return request

    def _start_batch(self, now: int) -> Request:
        write = self._writes_have_their_turn()
        oldest, ahead = self._lists[write].oldest(), self._next[write]
        goes_on = write == self._writing or self.settings.deadline_resumes
        return ahead if ahead and goes_on and now < oldest.arrived + self._expire[write] else oldest

    def _writes_have_their_turn(self) -> bool:
        """Somebody sleeps on every read, so reads go first; but not for ever."""
        reads, writes = self._lists
        if reads and (not writes or self._starved < self.settings.deadline_writes_starved):
            self._starved += bool(writes)
            return False
        self._starved = 0
        return True
