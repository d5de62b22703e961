"""Faults on anonymous memory, and the kernel's own allocations."""

from functools import partial

from pykern.base.units import FOREVER
from pykern.kernel.interpreter import Interpreter
from pykern.kernel.memory.processes import Process, Processes
from pykern.kernel.memory.space import Fault, Own
from pykern.kernel.platform.base import Methods, Procedure, Source, pages_of, time_for
from pykern.kernel.platform.waiting import Waiting, Waker, Why
from pykern.kernel.task import Task
from pykern.trace.extras import Amount, Unit
from pykern.trace.stalls import Cause
from pykern.workload.platform.steps import AtomicAlloc, Fill, Free, Touch
from pykern.workload.platform.values import PAGE
from pykern.workload.program import Policy, Run
from pykern.workload.scheduling import REAL_TIME

MOST_FAULTS_AT_ONCE = 1024  # their pages are taken first and their time spent after, so keep the two close
_WORDS = {
    Fault.FIRST: "first touch of pages of '{}'",
    Fault.COPY: "copy-on-write of pages of '{}', shared since a fork",
    Fault.REUSE: "first write since a fork to pages of '{}'",
}


def attach(interpreter: Interpreter) -> Methods:
    memory = interpreter.part(Memory)
    method = memory.platform.method
    return {
        Touch: method(memory.touch),
        Fill: method(memory.fill),
        Free: memory.free,
        AtomicAlloc: memory.atomic_step,
    }


def perform(interpreter: Interpreter, step: AtomicAlloc, cpu: int, context: int, due: int) -> None:
    interpreter.part(Memory).allocate_atomic(step, Waker(cpu, context))


class Memory(Source):
    def __init__(self, interpreter: Interpreter) -> None:
        super().__init__(interpreter)
        self.processes = self.part(Processes)
        self.zone = self.processes.zone
        self._waiting = self.part(Waiting)
        self._waiting.expect(Cause.FAULTS)
        self._atomic_failures: int | None = None

    def touch(self, task: Task, step: Touch) -> Procedure:
        offset = self.platform.place(task, f"region {step.region}", step.offset, step.size, FOREVER)
        pages = range(offset // PAGE, pages_of(offset + step.size))
        return self.fault_in(task, self.processes.of(task), step.region, pages, step.write, step.lock)

    def fill(self, task: Task, step: Fill) -> Procedure:
        """rt-app locks the memory of its real-time threads before they start, so only the others fault."""
        settings = self.settings
        if not (settings.lock_pages and task.scheduling.policy in (*REAL_TIME, Policy.DEADLINE)):
            pages = range(pages_of(min(step.size, settings.mem_buffer_size)))
            yield from self.fault_in(task, self.processes.of(task), "mem buffer", pages)
        yield Run(max(time_for(step.size, settings.copy_rate), 1))

    def fault_in(
        self, task: Task, process: Process, region: str, pages: range, write: bool = True, lock: bool = False
    ) -> Procedure:
        zone, page = self.zone, pages.start
        while page < pages.stop:
            end, fault = process.space.fault(region, page, pages.stop, write or lock)
            if fault in (Fault.FIRST, Fault.COPY):
                if not zone.room:
                    yield from zone.make_room(task)
                    continue
                # Near the watermarks, go by small steps: kswapd may or may not keep up.
                stride = min(
                    max(zone.free - zone.marks.low, self.settings.reclaim_batch), MOST_FAULTS_AT_ONCE
                )
                end = min(end, page + stride, page + zone.room)
                zone.take(end - page, Waker(task.entity.cpu))
            if lock or fault is not Fault.NONE:
                process.space.make_own(region, page, end, Own.LOCKED if lock else Own.PRIVATE)
            if fault is not Fault.NONE:
                each = self.settings.page_copy_time if fault is Fault.COPY else self.settings.fault_time
                why = Why(Cause.FAULTS, _WORDS[fault].format(region))
                yield from self._waiting.work(task, (end - page) * each, why)
            page = end

    def free(self, task: Task, step: Free) -> bool:
        self.platform.place(task, f"region {step.region}", 0, 0, 0)
        self.zone.give(self.processes.of(task).space.unmap(step.region), Waker(task.entity.cpu))
        return self.interpreter.stays(task)

    def atomic_step(self, task: Task, step: AtomicAlloc) -> bool:
        self.allocate_atomic(step, Waker(task.entity.cpu))
        return self.interpreter.stays(task)

    def allocate_atomic(self, step: AtomicAlloc, waker: Waker) -> None:
        pages = pages_of(step.size)
        granted = self.zone.take_atomic(pages, waker)
        self._atomic_failures = (self._atomic_failures or 0) + (not granted)
        if granted:
            self.zone.lent += pages
            self._waiting.timer(self.kernel.now + step.hold, waker.cpu, partial(self._give_back, pages))

    def _give_back(self, pages: int, waker: Waker) -> None:
        self.zone.lent -= pages
        self.zone.give(pages, waker)

    def report(self) -> None:
        if self._atomic_failures is not None:
            title = "failed atomic allocations"
            self.kernel.extras.add(Amount("atomic_failures", title, Unit.COUNT, self._atomic_failures))
