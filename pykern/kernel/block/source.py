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
    title = "block I/O"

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

    def submit(
        self,
        task: Task,
        disk: Disk,
        start: int,
        end: int,
        on_done: Callable[[Waker], None],
        *,
        write: bool,
        writeback: bool = False,
        owner: int | None = None,
    ) -> Procedure:
        """One request. Its `owner` is the task whose data it is, if not the one that submits it."""
        owner = task.id if owner is None else owner
        process = task.spec.app or task.id
        account = partial(self._account, owner, write, end - start, self.kernel.now)
        request = Request(start, end, write, writeback, process, owner, io_priority(task), [account, on_done])
        return disk.submit(task, request)

    def transfer(self, task: Task, disk: Disk, start: int, size: int, write: bool, words: str) -> Procedure:
        """Move any number of bytes, and sleep until all are done."""
        done = Event(self._waiting)
        yield from self._submit_all(task, disk, start, size, done.fire, write)
        yield from done.wait(task, Why(Cause.DISK, words, lane=disk.name))

    def raw_io(self, task: Task, step: DiskIo) -> Procedure:
        disk = self.disk(step.disk)
        capacity = disk.settings.capacity
        start = self.platform.place(task, f"disk {disk.name}", step.offset, step.size, capacity)
        if start + step.size > capacity:
            raise self.platform.error(
                f"task '{task.name}' goes to {format_size(start + step.size)} on {disk.name}, whose capacity "
                f"is {format_size(capacity)}"
            )
        done = Event(self._waiting)
        lifecycle = self.interpreter.lifecycle
        lifecycle.pending += 1

        def finish(waker: Waker) -> None:
            lifecycle.pending -= 1
            done.fire(waker)
            if step.post is not None:
                self.interpreter.semaphore(step.post).post(waker.cpu, waker.context, 0, 0)

        yield from self._submit_all(task, disk, start, step.size, finish, step.write, step.writeback)
        if step.wait:
            yield from done.wait(task, Why(Cause.DISK, KINDS[step.write], lane=disk.name))

    def _submit_all(
        self,
        task: Task,
        disk: Disk,
        start: int,
        size: int,
        on_done: Callable[[Waker], None],
        write: bool,
        writeback: bool = False,
    ) -> Procedure:
        largest = disk.settings.max_request
        starts = range(start, start + max(size, 1), largest)
        left = len(starts)

        def one_done(waker: Waker) -> None:
            nonlocal left
            left -= 1
            if not left:
                on_done(waker)

        for low in starts:
            high = min(low + largest, start + size)
            yield from self.submit(task, disk, low, high, one_done, write=write, writeback=writeback)

    def _account(self, owner: int, write: bool, size: int, submitted: int, _: Waker) -> None:
        self._latencies[write][owner].append(self.kernel.now - submitted)
        self._bytes[write][owner] += size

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
