"""anticipatory: deadline's lists, and a short wait after each read.

A task asks for its next block only once it has the last. So the disk looks idle just when that task is
about to need it, and a scheduler that never waits pays two seeks for every read.
"""

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass, field

from pykern.kernel.block.request import Request, RequestList
from pykern.kernel.block.schedulers.base import Idle, IoScheduler
from pykern.workload.platform.settings import DiskSettings

THINK_HISTORY = 8  # a new think time is an eighth of the mean


@dataclass(slots=True)
class _Reader:
    reads: RequestList = field(default_factory=RequestList)
    served_at: int | None = None  # its last read, if it has asked for none since
    think_time: int = 0


class Anticipatory(IoScheduler):
    def __init__(self, settings: DiskSettings) -> None:
        super().__init__(settings)
        self._lists = RequestList(), RequestList()  # reads, writes
        self._expire = settings.antic_read_expire, settings.antic_write_expire
        self._batch = settings.antic_read_batch, settings.antic_write_batch
        self._readers: defaultdict[Hashable, _Reader] = defaultdict(_Reader)
        self._last_reader: _Reader | None = None  # if the last request was a read
        self._writing = False
        self._batch_ends: int | None = None  # a batch is timed only while the other kind waits
        self._next_rescue = [0, 0]

    def add(self, request: Request) -> None:
        self._lists[request.write].add(request)
        if not request.write:
            reader = self._readers[request.process]
            reader.reads.add(request)
            if reader.served_at is not None:
                thought = request.arrived - reader.served_at
                reader.think_time += (thought - reader.think_time) // THINK_HISTORY
                reader.served_at = None

    def remove(self, request: Request) -> None:
        self._lists[request.write].remove(request)
        if not request.write:
            self._readers[request.process].reads.remove(request)

    def completed(self, request: Request, now: int) -> None:
        self._last_reader = None if request.write else self._readers[request.process]
        if self._last_reader:
            self._last_reader.served_at = now

    def choose(self, now: int, head: int) -> Request | Idle:
        own, others = self._lists[self._writing], self._lists[not self._writing]
        if not others:
            self._batch_ends = None
        elif self._batch_ends is None:
            self._batch_ends = now + self._batch[self._writing]
        elif now >= self._batch_ends:
            return self._change_kind(now)
        choice = self._expired(now) or self._anticipate(now, head)
        if choice or own:
            return choice or own.ahead(head) or own.oldest()
        return self._change_kind(now)

    def _change_kind(self, now: int) -> Request:
        self._writing = not self._writing
        self._batch_ends = now + self._batch[self._writing]
        return self._lists[self._writing].oldest()

    def _expired(self, now: int) -> Request | None:
        """One in each expiry time: under a backlog all have expired, and the disk would only seek."""
        own, expire = self._lists[self._writing], self._expire[self._writing]
        if not own or now < max(own.oldest().arrived + expire, self._next_rescue[self._writing]):
            return None
        self._next_rescue[self._writing] = now + expire
        return own.oldest()

    def _anticipate(self, now: int, head: int) -> Request | Idle | None:
        reader, patience = self._last_reader, self.settings.antic_expire
        if not reader:
            return None
        near = self._lists[False].ahead(head)
        if near and near.start - head <= self.settings.antic_near:
            return near
        if reader.reads:
            return reader.reads.sweep(head)
        if reader.served_at is None or reader.think_time > patience:  # its next read would come too late
            return None
        return Idle(reader.served_at + patience) if now < reader.served_at + patience else None
