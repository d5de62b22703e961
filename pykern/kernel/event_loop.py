"""One thread that serves several handlers, as a loop round poll does. It sleeps when all of them wait."""

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any, Final

from pykern.kernel.interpreter import Interpreter
from pykern.kernel.locks.sync import Semaphore
from pykern.kernel.task import Call, Task
from pykern.kernel.unroll import unroll
from pykern.trace.events import Context
from pykern.workload.program import EventLoop, SleepUntil, Take, Timer, TimerMode
from pykern.workload.script import Steps

IN_HARDIRQ: Final = int(Context.HARDIRQ)  # looked up once, for the hot path
TAKE: Final = Take
SLEEP_UNTIL: Final = SleepUntil
TIMER: Final = Timer


def attach(interpreter: Interpreter) -> dict[type, Callable[[Task, Any], bool]]:
    def enter(task: Task, step: EventLoop) -> bool:
        task.has_jobs = task.awaits_job = False  # its work belongs to no one release
        task.steps = _Loop(interpreter, task, step)
        return True

    return {EventLoop: enter}


class _Handler:
    def __init__(self, steps: Steps, epoch: int) -> None:
        self.steps = steps
        self.epoch = epoch  # what its timers first count from
        self.timers: dict[str, int] = {}


class _Loop(Steps):
    """Handlers run in the order that they became ready, each until it waits."""

    def __init__(self, interpreter: Interpreter, task: Task, step: EventLoop) -> None:
        self._kernel, self._interpreter, self._task = interpreter.kernel, interpreter, task
        self._ready = deque([_Handler(unroll(it), self._kernel.now) for it in step.handlers])
        self._live = len(self._ready)
        self._timers_set = 0
        self._asleep = False
        self._running: _Handler | None = None
        self._has_polled = False
        self._poll_step = Call(self._poll)
        self._rest_of_program = task.steps

    def next(self) -> Any:
        while self._live:
            if self._running is None:
                self._has_polled = not self._has_polled
                if self._has_polled:
                    return self._poll_step
                self._running = self._ready.popleft()
            step = self._running.steps.next()
            if step is None:
                self._live -= 1
            elif not self._waits(self._running, step):
                return step
            self._running = None
        return self._rest_of_program.next()

    def _waits(self, handler: _Handler, step: Any) -> bool:
        """Take a step during which the other handlers run, if this is one."""
        kind = type(step)
        if kind is TAKE and step.polled:
            self._await_post(handler, self._interpreter.semaphore(step.semaphore))
        elif kind is SLEEP_UNTIL:
            handler.epoch = self._kernel.config.start + step.time
            handler.timers.clear()
            self._await_time(handler, handler.epoch)
        elif kind is TIMER:
            self._await_time(handler, self._next_slot(handler, step))
        else:
            return False
        return True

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
