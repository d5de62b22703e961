"""A device that serves one request at a time, and then interrupts."""

from collections import deque
from collections.abc import Callable
from functools import partial

from pykern.kernel.block.queue import RequestQueue
from pykern.kernel.block.request import Request
from pykern.kernel.block.schedulers.base import Idle
from pykern.kernel.irq.softirq import BottomHalf
from pykern.kernel.irq.threaded import IRQ_THREAD, ThreadedSoftirqs
from pykern.kernel.platform.base import Procedure, time_for
from pykern.kernel.platform.waiting import Waiting, Waker, Why
from pykern.kernel.task import Call, Task
from pykern.trace.events import Context, Softirq
from pykern.trace.extras import Stretch
from pykern.trace.stalls import Cause
from pykern.workload.platform.settings import DiskSettings
from pykern.workload.program import Run

KINDS = ("read", "write")


def service_time(settings: DiskSettings, request: Request, head: int) -> tuple[int, int]:
    """The time to get to the data, and to transfer it."""
    if request.write:
        fixed, rate = settings.write_time, settings.write_rate
    else:
        fixed, rate = settings.read_time, settings.read_rate
    if request.start != head and request.size:
        fixed += settings.seek_time + settings.stroke_time * abs(request.start - head) // settings.capacity
    whole = max(fixed + (transfer := time_for(request.size, rate)) + request.excess, 0)
    return max(whole - transfer, 0), min(transfer, whole)


class Disk:
    def __init__(self, waiting: Waiting, name: str, irq: int, settings: DiskSettings) -> None:
        self.kernel = waiting.kernel
        self.name = name
        self.settings = settings
        self.queue = RequestQueue(settings)
        self.served: list[Stretch] = []
        self.wakeups = 0
        self.on_wake: Callable[[Waker], None] | None = None  # it spins up
        self.on_transfer: Callable[[int, int], None] | None = None  # data will move from when until when
        self._waiting = waiting
        self._irq, self._irq_cpu = irq, settings.irq_cpu % len(self.kernel.cpus)
        self._head = 0
        self._busy = False
        self._idle_since = self.kernel.config.start
        self._next_look: int | None = None
        self._held: tuple[deque[tuple[Task, Request]], ...] = (deque(), deque())  # for want of a slot

    def submit(self, task: Task, request: Request) -> Procedure:
        """Queue a request, after sleeping for a slot if need be."""
        if self.queue.merge(request):
            return
        if self.queue.waiting[request.write] < self.settings.nr_requests:
            self._add(request, Waker(task.entity.cpu))
        else:
            self._held[request.write].append((task, request))
            words = f"{KINDS[request.write]}, with no slot free,"
            yield self._waiting.sleep(Why(Cause.DISK, words, lane=self.name))

    def _add(self, request: Request, waker: Waker) -> None:
        first = not self._busy and not any(self.queue.waiting)
        self.queue.add(request, self.kernel.now)
        if first and self._has_spun_down() and self.on_wake:
            self.on_wake(waker)
        self._look_at(self.kernel.now)  # not at once: what else comes in this instant may merge, or go first

    def _has_spun_down(self) -> bool:
        return self.kernel.now - self._idle_since >= self.settings.spin_down

    def _look_at(self, time: int) -> None:
        if not self._busy and (self._next_look is None or time < self._next_look):
            self._next_look = time
            self.kernel.agenda.at(time, self._look, time)

    def _look(self, time: int) -> None:
        if time != self._next_look:
            return
        self._next_look = None
        choice = self.queue.dispatch(time, self._head)
        if isinstance(choice, Idle):
            self._look_at(choice.until)
        elif choice:
            self._start(choice)

    def _start(self, request: Request) -> None:
        start = self.kernel.now
        if self._has_spun_down():
            self.wakeups += 1
            self._log(start, start := start + self.settings.spin_up, "spin-up", request)
        access, transfer = service_time(self.settings, request, self._head)
        end = start + max(access + transfer, 1)
        self._busy, self._head = True, request.end if request.size else self._head
        self._log(start, end, KINDS[request.write], request)
        if self.on_transfer and transfer:
            self.on_transfer(end - transfer, end)
        self._waiting.timer(end, self._irq_cpu, partial(self._interrupt, request))

    def _log(self, start: int, end: int, what: str, request: Request) -> None:
        if start < end:
            self.served.append(Stretch(start, end, what, request.owner))

    def _interrupt(self, request: Request, waker: Waker) -> None:
        """The handler only acknowledges the device; the BLOCK softirq ends the request."""
        kernel, cpu = self.kernel, waker.cpu
        softirqs, handler = kernel.softirqs, self.settings.irq_time
        work = BottomHalf([self.settings.softirq_time], partial(self._complete, request))

        def raise_softirq(task: Task | None = None) -> bool:
            softirqs.raise_softirq(cpu, Softirq.BLOCK, work, in_interrupt=task is None)
            return True

        if isinstance(softirqs, ThreadedSoftirqs):
            thread = softirqs.thread(f"irq/{self._irq}-{self.name}", cpu, IRQ_THREAD)
            wake_thread = partial(thread.give, [Run(handler), Call(raise_softirq)])
            kernel.interrupts.handle_irq(cpu, self._irq, self.name, 0, wake_thread)
        else:
            kernel.interrupts.handle_irq(cpu, self._irq, self.name, handler, raise_softirq)

    def _complete(self, request: Request, cpu: int) -> None:
        waker = Waker(cpu, Context.SOFTIRQ)
        self._busy, self._idle_since = False, self.kernel.now
        self.queue.scheduler.completed(request, self.kernel.now)
        for done in request.on_done:
            done(waker)
        for write, held in enumerate(self._held):
            while held and self.queue.waiting[write] < self.settings.nr_requests:
                task, next_request = held.popleft()
                if not self.queue.merge(next_request):
                    self._add(next_request, waker)
                self._waiting.wake(task, waker)
        self._look_at(self.kernel.now)
