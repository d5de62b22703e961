"""deadline: short sorted batches, reads first, and an age at which a request is fetched."""

from pykern.kernel.block.request import Request, RequestList
from pykern.kernel.block.schedulers.base import IoScheduler
from pykern.workload.platform.settings import DiskSettings


class Deadline(IoScheduler):
    def __init__(self, settings: DiskSettings) -> None:
        super().__init__(settings)
        self._lists = RequestList(), RequestList()  # reads, writes
        self._expire = settings.deadline_read_expire, settings.deadline_write_expire
        self._writing: bool | None = None  # the kind of the last batch
        self._batched = 0
        self._starved = 0  # read batches that have passed waiting writes

    def add(self, request: Request) -> None:
        self._lists[request.write].add(request)

    def remove(self, request: Request) -> None:
        self._lists[request.write].remove(request)

    def choose(self, now: int, head: int) -> Request:
        ahead = None if self._writing is None else self._lists[self._writing].ahead(head)
        if ahead and self._batched < self.settings.deadline_batch:  # a batch spreads the cost of its seek
            self._batched += 1
            return ahead
        write = self._writes_have_their_turn()
        oldest = self._lists[write].oldest()
        goes_on = write == self._writing and now < oldest.arrived + self._expire[write]
        self._writing, self._batched = write, 1
        return ahead if ahead and goes_on else oldest

    def _writes_have_their_turn(self) -> bool:
        """Somebody sleeps on every read, so reads go first; but not for ever."""
        reads, writes = self._lists
        if reads and (not writes or self._starved < self.settings.deadline_writes_starved):
            self._starved += bool(writes)
            return False
        self._starved = 0
        return True
