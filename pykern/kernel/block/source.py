"""The block layer: the disks of a run, the requests that tasks make of them, and their figures."""

from collections import Counter, defaultdict
from collections.abc import Callable
from functools import partial

from pykern.kernel.block.disk import KINDS, Disk
from pykern.kernel.block.request import Request
from pykern.kernel.interpreter import Interpreter
from pykern.kernel.platform.base import Methods, Procedure, Source
from pykern.kernel.platform.waiting import Event, Waiting, Waker, Why
from pykern.kernel.task import Task
from pykern.trace.events import IDLE
from pykern.trace.extras import Amount, Lane, Samples, Table, Unit
from pykern.trace.stalls import Cause
from pykern.workload.platform.spec import DEFAULT_DISK, IoClass, IoPriority
from pykern.workload.platform.steps import DiskIo
from pykern.workload.platform.values import format_size
from pykern.workload.program import Policy

FIRST_DISK_IRQ = 512  # clear of the workload's own interrupts
NICE_PER_LEVEL = 5
_CLASSES = {Policy.FIFO: IoClass.RT, Policy.RR: IoClass.RT, Policy.IDLE: IoClass.IDLE}


def attach(interpreter: Interpreter) -> Methods:
    block = interpreter.part(BlockLayer)
    return {DiskIo: block.platform.method(block.raw_io)}


def io_priority(task: Task) -> IoPriority:
    """Its own, or else the one that follows from how it is scheduled on the CPU."""
    implied = IoPriority(_CLASSES.get(task.scheduling.policy, IoClass.BE), (task.nice + 20) // NICE_PER_LEVEL)
    return task.spec.ioprio or implied


class BlockLayer(Source):
    title, checked = "block I/O", "deadline's order of requests"

    def __init__(self, interpreter: Interpreter) -> None:
        super().__init__(interpreter)
        self._waiting = self.part(Waiting)
        self._waiting.expect(Cause.DISK)
        self.disks = {
            name: Disk(self._waiting, name, FIRST_DISK_IRQ + index, self.platform.settings_with(own))
            for index, (name, own) in enumerate((self.platform.spec.disks or {DEFAULT_DISK: {}}).items())
        }
        self._latencies: tuple[defaultdict[int, list[int]], ...] = (defaultdict(list), defaultdict(list))
        self._bytes: tuple[Counter[int], ...] = (Counter(), Counter())
        if self.settings.dma_slowdown:
            from pykern.kernel.block.dma import Dma

            for disk in self.disks.values():
                disk.on_transfer = self.part(Dma).transfer

    def disk(self, name: str | None) -> Disk:
        if name is not None and name not in self.disks:
            raise self.platform.error(f"there is no disk '{name}'")
        return next(iter(self.disks.values())) if name is None else self.disks[name]

    def submit(self, task: Task, disk: Disk, request: Request, on_done: Callable[[Waker], None]) -> Procedure:
        """Of any size: the disk gets it in pieces. It is the task's own, unless it names an owner."""
        owner = task.id if request.owner == IDLE else request.owner
        process, priority, largest = task.spec.app or task.id, io_priority(task), disk.settings.max_request
        starts = range(request.start, max(request.end, request.start + 1), largest)
        left, submitted = len(starts), self.kernel.now

        def piece_done(size: int, waker: Waker) -> None:
            nonlocal left
            self._latencies[request.write][owner].append(self.kernel.now - submitted)
            self._bytes[request.write][owner] += size
            left -= 1
            if not left:
                on_done(waker)

        for start in starts:
            end = min(start + largest, request.end)
            piece = Request(start, end, request.write, request.writeback, process, owner, priority)
            piece.on_done, piece.excess = [partial(piece_done, end - start)], request.excess // len(starts)
            yield from disk.submit(task, piece)

    def transfer(self, task: Task, disk: Disk, request: Request, words: str) -> Procedure:
        """Submit it, and sleep until it is done."""
        done = Event(self._waiting)
        yield from self.submit(task, disk, request, done.fire)
        yield from done.wait(task, Why(Cause.DISK, words, lane=disk.name))

    def raw_io(self, task: Task, step: DiskIo) -> Procedure:
        disk, lifecycle = self.disk(step.disk), self.interpreter.lifecycle
        capacity = disk.settings.capacity
        start = self.platform.place(task, f"disk {disk.name}", step.offset, step.size, capacity)
        if start + step.size > capacity:
            raise self.platform.error(
                f"task '{task.name}' goes to {format_size(start + step.size)} on {disk.name}, whose capacity "
                f"is {format_size(capacity)}"
            )
        done = Event(self._waiting)
        why = Why(Cause.DISK, KINDS[step.write], lane=disk.name)

        def finish(waker: Waker) -> None:
            lifecycle.pending -= 1
            done.fire(waker)
            for name in step.posts:
                self._post(name, waker, why)

        # What a recorded request took says nothing about another kind of disk.
        excess = 0 if "disk" in self.kernel.config.platform else step.excess
        lifecycle.pending += 1
        request = Request(start, start + step.size, step.write, step.writeback, excess=excess)
        yield from self.submit(task, disk, request, finish)
        if step.wait:
            yield from done.wait(task, why)

    def _post(self, name: str, waker: Waker, why: Why) -> None:
        """Whoever this wakes has been waiting for the disk."""
        semaphore = self.interpreter.semaphore(name)
        if semaphore.waiters:
            task = semaphore.waiters.most_urgent()
            self._waiting.lost(task, semaphore.waiters.since(task), why)
        semaphore.post(waker.cpu, waker.context, 0, 0)

    def report(self) -> None:
        extras, now = self.kernel.extras, self.kernel.now
        length = max(now - self.kernel.config.start, 1)
        for write, (kind, done) in enumerate(zip(KINDS, ("read", "written"), strict=True)):
            by_task = dict(self._bytes[write])
            total = sum(by_task.values())
            extras.add(
                Amount(f"bytes_{done}", f"data {done}", Unit.BYTES, total, by_task, higher_is_better=True)
            )
            if self._latencies[write]:
                extras.add(Samples(f"{kind}_latency", f"{kind} latency", dict(self._latencies[write])))
        heeded = any(disk.settings.iosched == "cfq" for disk in self.disks.values())
        if not heeded and any(task.spec.ioprio for task in self.kernel.tasks):
            self.kernel.warn("I/O priorities change nothing here: only --iosched cfq heeds them")
        rows = []
        for disk in self.disks.values():
            served = [it._replace(end=min(it.end, now)) for it in disk.served if it.start < now]
            counts = Counter(it.what for it in served)
            busy = sum(it.end - it.start for it in served) / length
            what = (disk.name, disk.settings.disk, disk.settings.iosched)
            rows.append((*what, busy, counts["read"], counts["write"], disk.queue.merges, disk.wakeups))
            extras.add(Lane(disk.name, served))
        columns = dict.fromkeys(("disk", "kind", "iosched")) | {"busy": Unit.SHARE}
        columns |= dict.fromkeys(("reads", "writes", "merges", "wakeups"), Unit.COUNT)
        extras.add(Table("disks", "Disks", columns, rows))
