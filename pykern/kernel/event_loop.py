"""One thread that serves several handlers, as a loop round poll does. It sleeps when all of them wait."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from typing import Any, Protocol

from pykern.kernel.core import Kernel
from pykern.kernel.locks.sync import Semaphore
from pykern.kernel.task import Call, Task
from pykern.kernel.unroll import unroll
from pykern.trace.events import Context
from pykern.workload.program import EventLoop, SleepUntil, Step, Take, Timer, TimerMode

IN_HARDIRQ = int(Context.HARDIRQ)


class _Interpreter(Protocol):
    kernel: Kernel

    @property
    def semaphore(self) -> Callable[[str], Semaphore]: ...


def attach(interpreter: _Interpreter) -> dict[type, Callable[[Task, Any], bool]]:
    def enter(task: Task, step: EventLoop) -> bool:
        task.has_jobs = task.awaits_job = False  # its work belongs to no one release
        task.steps = chain(_Loop(interpreter, task, step).steps(), task.steps)
        return True

    return {EventLoop: enter}


@dataclass(slots=True)
class _Handler:
    steps: Iterator[Step]
    epoch: int  # what its timers first count from
    timers: dict[str, int] = field(default_factory=dict)


class _Loop:
    def __init__(self, interpreter: _Interpreter, task: Task, step: EventLoop) -> None:
        self._kernel, self._semaphore, self._task = interpreter.kernel, interpreter.semaphore, task
        self._ready = deque(_Handler(unroll(it), self._kernel.now) for it in step.handlers)
        self._live = len(self._ready)
        self._timers_set = 0
        self._asleep = False

    def steps(self) -> Iterator[Step | Call]:
        """Handlers run in the order that they became ready, each until it waits."""
        poll = Call(self._poll)
        while self._live:
            yield poll
            handler = self._ready.popleft()
            for step in handler.steps:
                if type(step) is Take and step.polled:
                    self._await_post(handler, self._semaphore(step.semaphore))
                elif type(step) is SleepUntil:
                    handler.epoch = self._kernel.config.start + step.time
                    handler.timers.clear()
                    self._await_time(handler, handler.epoch)
                elif type(step) is Timer:
                    self._await_time(handler, self._next_slot(handler, step))
                else:
                    yield step
                    continue
                break
            else:
                self._live -= 1

    def _poll(self, task: Task) -> bool:
        if self._ready:
            return True
        self._asleep = True
        task.waits_on = None if self._timers_set else "its event loop"
        self._kernel.block(task)
        return False

    def _await_post(self, handler: _Handler, semaphore: Semaphore) -> None:
        if semaphore.count:
            semaphore.count -= 1
            self._ready.append(handler)
        else:
            semaphore.pollers.append(partial(self._resume, handler))

    def _next_slot(self, handler: _Handler, step: Timer) -> int:
        period = self._task.draw(step.period)
        expiry = handler.timers.get(step.name, handler.epoch) + period
        if (slip := self._kernel.now - expiry) > 0 and step.mode is not TimerMode.ABSOLUTE and period:
            expiry += slip + (-slip % period if step.mode is TimerMode.SKIP else 0)
        handler.timers[step.name] = expiry
        return expiry

    def _await_time(self, handler: _Handler, time: int) -> None:
        if time > self._kernel.now:
            self._timers_set += 1
            self._kernel.agenda.at(time, self._expire, (handler, time))
        else:
            self._ready.append(handler)

    def _expire(self, timer: tuple[_Handler, int]) -> None:
        kernel, cpu = self._kernel, self._task.entity.cpu
        if kernel.interrupts.masked[cpu]:
            kernel.interrupts.defer(cpu, partial(self._expire, timer))
            return
        self._timers_set -= 1
        if self._asleep:
            kernel.queues.charge(cpu, kernel.config.costs.irq)
        self._resume(timer[0], cpu, IN_HARDIRQ, 0, kernel.now - timer[1])

    def _resume(self, handler: _Handler, cpu: int, context: int, flags: int, late: int) -> None:
        self._ready.append(handler)
        if self._asleep:
            self._asleep = False
            self._kernel.try_to_wake_up(self._task, cpu, context, flags, late)
