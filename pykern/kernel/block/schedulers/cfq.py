"""CFQ: each process has a queue, and the queues take turns of disk time."""

from collections import OrderedDict
from collections.abc import Hashable
from dataclasses import dataclass, field

from pykern.kernel.block.request import DEFAULT_PRIORITY, Request, RequestList
from pykern.kernel.block.schedulers.base import Idle, IoScheduler
from pykern.workload.platform.settings import DiskSettings
from pykern.workload.platform.spec import IoClass, IoPriority

SLICE_SCALE = 5  # a level is worth a fifth of the base slice


@dataclass(slots=True, eq=False)
class _Queue:
    priority: IoPriority
    writeback: bool
    requests: RequestList = field(default_factory=RequestList)
    read_at: int | None = None  # when its last request was served, if that was a read


def slice_length(settings: DiskSettings, level: int, writeback: bool = False, busy_queues: int = 1) -> int:
    base = settings.cfq_slice_async if writeback else settings.cfq_slice_sync
    length = base + base * (DEFAULT_PRIORITY.level - level) // SLICE_SCALE
    # With many queues the turns get shorter, so that a round stays near the target.
    a_round = busy_queues * settings.cfq_slice_sync
    return min(length, length * settings.cfq_target_latency // a_round)


class Cfq(IoScheduler):
    def __init__(self, settings: DiskSettings) -> None:
        super().__init__(settings)
        self._queues: dict[Hashable, _Queue] = {}
        self._rounds = [OrderedDict[_Queue, None]() for _ in IoClass]  # those that wait for a turn
        self._active: _Queue | None = None
        self._slice_ends = 0
        # Such a device loses nothing by changing queues, so waiting for a reader would only waste it.
        never_idles = settings.disk == "flash" and settings.queues_commands
        self._slice_idle = 0 if never_idles else settings.cfq_slice_idle

    def merge_group(self, request: Request) -> Hashable:
        return request.write, _queue_key(request)

    def add(self, request: Request) -> None:
        if (key := _queue_key(request)) not in self._queues:
            priority = DEFAULT_PRIORITY if request.writeback else request.priority
            self._queues[key] = _Queue(priority, request.writeback)
        queue = self._queues[key]
        queue.requests.add(request)
        if queue is not self._active:
            turns = self._rounds[queue.priority.io_class]
            turns[queue] = None
            if self._active and _preempts(queue, request, self._active):
                self._end_slice()
                turns.move_to_end(queue, last=False)

    def remove(self, request: Request) -> None:
        self._queues[_queue_key(request)].requests.remove(request)

    def completed(self, request: Request, now: int) -> None:
        self._queues[_queue_key(request)].read_at = None if request.write else now

    def choose(self, now: int, head: int) -> Request | Idle:
        if (queue := self._active) and now < self._slice_ends:
            if queue.requests:
                return queue.requests.sweep(head)
            # A reader has one request at a time. Without this wait, its turn would be that one request.
            worth_waiting = queue.read_at is not None and queue.priority.io_class is not IoClass.IDLE
            if worth_waiting and now < (until := (queue.read_at or 0) + self._slice_idle):
                return Idle(until)
        self._end_slice()
        busy = sum(map(len, self._rounds))
        self._active = queue = next(filter(None, self._rounds)).popitem(last=False)[0]
        self._slice_ends = now + slice_length(self.settings, queue.priority.level, queue.writeback, busy)
        return queue.requests.sweep(head)

    def _end_slice(self) -> None:
        if (queue := self._active) and queue.requests:
            self._rounds[queue.priority.io_class][queue] = None
        self._active = None


def _queue_key(request: Request) -> Hashable:
    """Write-back is the flusher's doing, whoever dirtied the pages, so all of it shares one queue."""
    return None if request.writeback else (request.process, request.priority)


def _preempts(queue: _Queue, request: Request, active: _Queue) -> bool:
    if queue.priority.io_class != active.priority.io_class:
        return queue.priority.io_class < active.priority.io_class
    return active.writeback and not request.write
