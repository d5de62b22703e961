"""Dirty pages: the flusher threads that write them, fsync, and the throttle on those who make them."""

from collections import Counter
from functools import partial
from heapq import heappop, heappush
from itertools import count

from pykern.base.units import MS
from pykern.kernel.block.disk import Disk
from pykern.kernel.block.request import Request
from pykern.kernel.block.source import BlockLayer
from pykern.kernel.interpreter import Interpreter
from pykern.kernel.memory.zone import Zone
from pykern.kernel.pagecache.files import File
from pykern.kernel.pagecache.pages import Pages, cached
from pykern.kernel.platform.base import Procedure, Source, in_kernel, time_for
from pykern.kernel.platform.gauges import Gauges
from pykern.kernel.platform.ranges import RangeMap
from pykern.kernel.platform.waiting import Daemon, Event, Waiting, Waker, Why
from pykern.kernel.task import Task
from pykern.trace.events import IDLE
from pykern.trace.stalls import Cause
from pykern.workload.platform.values import PAGE

SHORTEST_PAUSE = MS  # a writer's debts add up until a sleep is worth its switches


class _Flusher:
    def __init__(self, thread: Daemon) -> None:
        self.thread = thread
        self.by_age: list[tuple[int, int, File]] = []  # a heap: when a file has pages due
        self.quota = 0  # pages to write whatever their age


class Writeback(Source):
    def __init__(self, interpreter: Interpreter) -> None:
        super().__init__(interpreter)
        self.pages = Pages()
        self.dirty = self.writing = 0
        self._block, self._zone, self._waiting = self.part(BlockLayer), self.part(Zone), self.part(Waiting)
        self._flushers: dict[Disk, _Flusher] = {}
        for disk in self._block.disks.values():
            thread = Daemon(self._waiting, f"flush-{disk.name}", partial(self._flush, disk))
            self._flushers[disk] = _Flusher(thread)
            if self.settings.laptop_mode:  # it has had to spin up anyway, so let it rest long afterwards
                disk.on_wake = partial(self._write_some, disk, self._zone.total)
        self._order = count()
        self._timers: set[tuple[Disk, int]] = set()
        self._by_owner = Counter[int]()
        self._paid_up_to: dict[int, int] = {}  # by task
        self._gauges = Gauges(self.kernel, "Dirty memory", ("dirty", "flusher starts", "limit"))

    def thresholds(self) -> tuple[int, int]:
        """In pages: where the flusher starts, and what is never passed."""
        usable = self._zone.free + self.pages.active + self.pages.inactive
        return int(usable * self.settings.dirty_background_ratio), int(usable * self.settings.dirty_ratio)

    def allowance(self) -> int:
        """How many more pages may be dirty. With none dirty, one always may."""
        unwritten = self.dirty + self.writing
        return max(self.thresholds()[1] - unwritten, not unwritten)

    def mark_dirty(self, task: Task, file: File, start: int, end: int) -> None:
        due, flusher = self._due(), self._flushers[file.disk]
        if due not in file.dirty:
            file.dirty[due] = RangeMap()
            heappush(flusher.by_age, (due, next(self._order), file))
        if (file.disk, due) not in self._timers:
            self._timers.add((file.disk, due))
            self._waiting.timer(due, task.entity.cpu, partial(self._wake_if_dirty, flusher))
        file.dirty[due].put(start, end, task.id)
        self.dirty += end - start
        self._by_owner[task.id] += end - start
        self._note()
        if self.dirty > self.thresholds()[0]:
            self._wake_all(Waker(task.entity.cpu))

    def throttle(self, task: Task, file: File, pages: int) -> Procedure:
        """balance_dirty_pages: half way to the limit, a writer starts to sleep for what it dirties."""
        background, limit = self.thresholds()
        free_run, unwritten = (background + limit) // 2, self.dirty + self.writing
        now = self.kernel.now
        paid_up_to = max(self._paid_up_to.pop(task.id, now), now - self.settings.dirty_max_pause)
        if unwritten <= free_run:
            return
        # It may write at twice the disk's rate at first, at that rate in the middle, and not at the limit.
        position = min((unwritten - free_run) / max(limit - free_run, 1), 1)
        rate = file.disk.settings.write_rate * (1 + (1 - 2 * position) ** 3)
        # The time that it has spent on other things since its last pause counts towards this one.
        pause = min(
            paid_up_to + time_for(pages * PAGE, max(round(rate), 1)) - now, self.settings.dirty_max_pause
        )
        self._paid_up_to[task.id] = now + pause
        if pause >= SHORTEST_PAUSE:
            yield from self.pause(task, pause)

    def pause(self, task: Task, time: int) -> Procedure:
        self._waiting.expect(Cause.DIRTY)
        if self.dirty > self.thresholds()[0]:
            self._wake_all(Waker(task.entity.cpu))
        why = Why(Cause.DIRTY, "too much memory was dirty, most of it by {by}", self.chief_dirtier())
        yield self._waiting.doze(task, time, why)

    def fsync(self, task: Task, file: File) -> Procedure:
        """It writes what is dirty now, and not what others go on to dirty."""
        for due, start, end in [(due, *it[:2]) for due, pages in file.dirty.items() for it in pages]:
            while start < end and due in file.dirty:
                stop, owner = file.dirty[due].piece(start, end)
                if owner is not None:
                    stop = min(stop, start + file.disk.settings.max_request // PAGE)
                    yield from self._write(task, file, due, start, stop, owner, writeback=False)
                start = stop
        for write in reversed(list(file.writes)):  # the last is likely to end last
            yield from write.wait(task, Why(Cause.DISK, f"fsync of {file.name}", lane=file.disk.name))

    def write_for_reclaim(self, waker: Waker) -> None:
        for disk in self._flushers:
            self._write_some(disk, self._zone.marks.high, waker)

    def chief_dirtier(self) -> int:
        owners = self._by_owner
        return max(owners, key=owners.__getitem__, default=IDLE) if self.kernel.explains else IDLE

    def _due(self) -> int:
        """The first of the flusher's periodic looks that will find a page dirtied now old enough."""
        expires = self.kernel.now + self.settings.dirty_expire
        return expires + (self.kernel.config.start - expires) % self.settings.dirty_writeback

    def _write_some(self, disk: Disk, pages: int, waker: Waker) -> None:
        flusher = self._flushers[disk]
        flusher.quota = max(flusher.quota, min(pages, self.dirty))
        self._wake_if_dirty(flusher, waker)

    def _wake_all(self, waker: Waker) -> None:
        for flusher in self._flushers.values():
            self._wake_if_dirty(flusher, waker)

    def _wake_if_dirty(self, flusher: _Flusher, waker: Waker) -> None:
        if _oldest(flusher):
            flusher.thread.wake(waker)

    def _flush(self, disk: Disk, thread: Task) -> Procedure:
        flusher = self._flushers[disk]
        while oldest := _oldest(flusher):
            due, file = oldest
            if due > self.kernel.now and flusher.quota <= 0 and self.dirty <= self.thresholds()[0]:
                break
            start, end, owner = file.dirty[due].first()
            end = min(end, start + disk.settings.max_request // PAGE)
            flusher.quota -= end - start
            yield from self._write(thread, file, due, start, end, owner, writeback=True)
        flusher.quota = 0

    def _write(
        self, task: Task, file: File, due: int, start: int, end: int, owner: int, writeback: bool
    ) -> Procedure:
        file.dirty[due].clear(start, end)
        if not file.dirty[due]:
            del file.dirty[due]
        for low, high, state in cached(file, start, end):
            self.pages.change(file, low, high, state, state._replace(dirty=False, writing=state.writing + 1))
        self.dirty -= end - start
        self.writing += end - start
        file.writes[done := Event(self._waiting)] = None
        written = partial(self._written, file, start, end, owner, done)
        request = Request(file.place(start), file.place(end), True, writeback, owner=owner)
        yield from self._block.submit(task, file.disk, request, written)
        yield from in_kernel(self.settings.submit_time)

    def _written(self, file: File, start: int, end: int, owner: int, done: Event, waker: Waker) -> None:
        for low, high, state in cached(file, start, end):
            self.pages.change(file, low, high, state, state._replace(writing=state.writing - 1))
        self.writing -= end - start
        self._by_owner[owner] -= end - start
        del file.writes[done]
        done.fire(waker)
        self._zone.progress(waker)
        self._note()

    def _note(self) -> None:
        self._gauges.note(self.dirty + self.writing, *self.thresholds())

    def report(self) -> None:
        self.kernel.extras.add(*self._gauges.series())


def _oldest(flusher: _Flusher) -> tuple[int, File] | None:
    while flusher.by_age:
        due, _, file = flusher.by_age[0]
        if due in file.dirty:
            return due, file
        heappop(flusher.by_age)
    return None
