"""Reading, writing and mapping files."""

from collections import Counter, defaultdict
from functools import partial

from pykern.kernel.block.disk import KINDS
from pykern.kernel.block.request import Request
from pykern.kernel.block.source import BlockLayer
from pykern.kernel.interpreter import Interpreter
from pykern.kernel.memory.processes import Process, Processes
from pykern.kernel.pagecache.files import File, lay_out
from pykern.kernel.pagecache.pages import Page, cached
from pykern.kernel.pagecache.writeback import Writeback
from pykern.kernel.platform.base import Function, Methods, Procedure, Source, in_kernel, pages_of, time_for
from pykern.kernel.platform.ranges import RangeMap
from pykern.kernel.platform.waiting import Event, Waiting, Waker, Why
from pykern.kernel.task import Task
from pykern.trace.extras import Amount, Unit
from pykern.trace.stalls import Cause
from pykern.workload.platform.steps import FileIo, Fsync, TouchFile
from pykern.workload.platform.values import PAGE, format_size

WRITE_STRIDE = 32  # pages that a writer dirties between two looks at the limits


def attach(interpreter: Interpreter) -> Methods:
    cache = interpreter.part(PageCache)
    method = cache.platform.method
    return {FileIo: method(cache.file_io), Fsync: method(cache.fsync), TouchFile: method(cache.touch)}


class PageCache(Source):
    title = "the page cache"

    def __init__(self, interpreter: Interpreter) -> None:
        super().__init__(interpreter)
        self._block, self._waiting = self.part(BlockLayer), self.part(Waiting)
        self._processes = self.part(Processes)
        self._writeback = self.part(Writeback)
        self.pages = self._writeback.pages
        self.files = lay_out(self._block)
        self._zone = self._processes.zone
        self._zone.cache = self
        self._reading = 0
        self._mapped = defaultdict[Process, dict[File, RangeMap[bool]]](dict)  # True: locked
        self._used, self._read = Counter[int](), Counter[int]()  # pages, by task
        for name, spec in self.platform.spec.files.items():
            if spec.cached:
                self.preload(self.files[name], pages_of(self.files[name].size))

    def preload(self, file: File, pages: int) -> None:
        for start, end, state in file.pages.pieces(0, pages):
            if not state:
                self.pages.add(file, start, end, Page(used=True))
                self._zone.take_at_boot(end - start, f"file '{file.name}'")

    def size(self) -> int:
        return self.pages.active + self.pages.inactive + self.pages.locked

    def evictable(self) -> int:
        return self.pages.evictable()

    def evict(self, pages: int) -> int:
        return self.pages.evict(pages)

    def hasten(self, waker: Waker) -> int | None:
        writeback = self._writeback
        writeback.write_for_reclaim(waker)
        return writeback.chief_dirtier() if writeback.dirty or writeback.writing or self._reading else None

    def file_io(self, task: Task, step: FileIo) -> Procedure:
        file = self.files[step.file]
        before = self.platform.position(task, file.name)
        offset = self._place(task, file, step)
        if step.direct:
            words = f"direct {KINDS[step.write]} of {file.name}"
            request = Request(file.at + offset, file.at + offset + step.size, step.write)
            return self._block.transfer(task, file.disk, request, words)
        return (self._write if step.write else self._read_file)(
            task, file, offset, step.size, offset == before
        )

    def fsync(self, task: Task, step: Fsync) -> Procedure:
        return self._writeback.fsync(task, self.files[step.file])

    def touch(self, task: Task, step: TouchFile) -> Procedure:
        file = self.files[step.file]
        offset = self._place(task, file, step)
        pages = range(offset // PAGE, pages_of(offset + step.size))
        return self.fault_in(task, self._processes.of(task), file, pages, step.lock)

    def fault_in(
        self, task: Task, process: Process, file: File, pages: range, lock: bool = False
    ) -> Procedure:
        """A page faults if the process has not used it yet, or if it has been evicted since."""
        self._waiting.expect(Cause.FAULTS)
        page, read_up_to = pages.start, 0
        while page < pages.stop:
            end, state = file.pages.piece(page, pages.stop)
            if not state or state.reading:
                read_up_to = yield from self._fetch(task, file, page, pages.stop, 0, "page fault on")
                continue
            mapped = self._mappings(process, file)
            end, locked = mapped.piece(page, end)
            if lock and not locked:
                self.pages.change(file, page, end, state, state._replace(locks=state.locks + 1))
            else:
                self.pages.use(file, page, end, state)
            mapped.put(page, end, bool(lock or locked))
            self._used[task.id] += end - page
            faults = end - page if locked is None else max(min(end, read_up_to) - page, 0)
            why = Why(Cause.FAULTS, f"faults on mapped pages of {file.name}")
            yield from self._waiting.work(task, faults * self.settings.fault_time, why)
            page = end

    def _mappings(self, process: Process, file: File) -> RangeMap[bool]:
        if process not in self._mapped:
            process.on_release.append(partial(self._unmap, process))
        if file not in self._mapped[process]:
            self._mapped[process][file] = RangeMap()
        return self._mapped[process][file]

    def _unmap(self, process: Process, _: Waker) -> None:
        for file, mapped in self._mapped.pop(process).items():
            for start, end, locked in mapped:
                for low, high, state in cached(file, start, end) if locked else ():
                    self.pages.change(file, low, high, state, state._replace(locks=state.locks - 1))

    def _place(self, task: Task, file: File, step: FileIo | TouchFile) -> int:
        offset = self.platform.place(task, file.name, step.offset, step.size, file.size)
        if offset + step.size > file.size:
            raise self.platform.error(
                f"task '{task.name}' goes to {format_size(offset + step.size)} in file '{file.name}', whose "
                f"size is {format_size(file.size)}"
            )
        return offset

    def _read_file(self, task: Task, file: File, offset: int, size: int, sequential: bool) -> Procedure:
        page, stop = offset // PAGE, pages_of(offset + size)
        ahead = self.settings.read_ahead // PAGE * sequential
        while page < stop:
            end, state = file.pages.piece(page, stop)
            if not state or state.reading:
                yield from self._fetch(task, file, page, stop, ahead, "read of")
                continue
            self._use(file, page, end, offset, sequential)
            self._used[task.id] += end - page
            yield from self._copy(offset, size, page, end)
            page = end

    def _fetch(self, task: Task, file: File, page: int, stop: int, ahead: int, what: str) -> Function[int]:
        """One step towards having `page`. Returns where the pages that it has dealt with end."""
        end, state = file.pages.piece(page, min(max(stop, page + ahead), pages_of(file.size)))
        if state and state.reading:
            done = state.reading
        elif not self._zone.room:
            yield from self._zone.make_room(task)
            return page
        else:
            end = min(end, page + self._zone.room, page + file.disk.settings.max_request // PAGE)
            self.pages.add(file, page, end, Page(reading=(done := Event(self._waiting))))
            self._zone.take(end - page, Waker(task.entity.cpu))
            self._reading += end - page
            self._read[task.id] += min(end, stop) - page
            arrived = partial(self._arrived, file, page, end, done)
            yield from self._block.submit(
                task, file.disk, Request(file.place(page), file.place(end)), arrived
            )
            yield from in_kernel(self.settings.submit_time)
        yield from done.wait(task, Why(Cause.DISK, f"{what} {file.name}", lane=file.disk.name))
        return end

    def _arrived(self, file: File, start: int, end: int, done: Event, waker: Waker) -> None:
        for low, high, state in cached(file, start, end):
            self.pages.change(file, low, high, state, state._replace(reading=None))
        self._reading -= end - start
        done.fire(waker)
        self._zone.progress(waker)

    def _write(self, task: Task, file: File, offset: int, size: int, sequential: bool) -> Procedure:
        writeback, zone = self._writeback, self._zone
        self._waiting.expect(Cause.DIRTY)
        page, stop = offset // PAGE, pages_of(offset + size)
        while page < stop:
            end, state = file.pages.piece(page, min(stop, page + WRITE_STRIDE))
            if state and state.reading:
                yield from state.reading.wait(
                    task, Why(Cause.DISK, f"read of {file.name}", lane=file.disk.name)
                )
            elif state and state.dirty:
                self._use(file, page, end, offset, sequential)
                yield from self._copy(offset, size, page, end)
                page = end
            elif not (allowed := writeback.allowance()):
                yield from writeback.pause(task, self.settings.dirty_max_pause)
            elif not state and not zone.room:
                yield from zone.make_room(task)
            else:
                end = min(end, page + allowed, end if state else page + zone.room)
                self._dirty(task, file, page, end, state)
                self._use(file, page, end, offset, sequential and state is not None)
                yield from self._copy(offset, size, page, end)
                yield from writeback.throttle(task, file, end - page)
                page = end

    def _dirty(self, task: Task, file: File, start: int, end: int, state: Page | None) -> None:
        if state:
            self.pages.change(file, start, end, state, state._replace(dirty=True))
        else:
            self.pages.add(file, start, end, Page(dirty=True))
            self._zone.take(end - start, Waker(task.entity.cpu))
        self._writeback.mark_dirty(task, file, start, end)

    def _use(self, file: File, start: int, end: int, offset: int, sequential: bool) -> None:
        """Going on within the page where the last access ended is still its first use."""
        start += sequential and start * PAGE < offset
        for low, high, state in cached(file, start, end):
            self.pages.use(file, low, high, state)

    def _copy(self, offset: int, size: int, start: int, end: int) -> Procedure:
        moved = min(offset + size, end * PAGE) - max(offset, start * PAGE)
        return iter(in_kernel(max(time_for(moved, self.settings.copy_rate), 1)))

    def report(self) -> None:
        if used := self._used.total():
            share = max(1 - self._read.total() / used, 0)
            title = "pages found in the cache"
            self.kernel.extras.add(Amount("cache_hits", title, Unit.SHARE, share, higher_is_better=True))
