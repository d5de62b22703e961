"""PREEMPT_RT: interrupt handlers and softirqs run in threads, which a more urgent task can preempt."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from pykern.kernel.irq.softirq import BottomHalf, Softirqs
from pykern.kernel.locks.mutex import InheritingMutex, Mutexes
from pykern.kernel.task import Call, Task
from pykern.trace.events import Context, Kind, Softirq, State
from pykern.workload.program import Lock, Policy, Run, Scheduling, Step, Unlock

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel

IRQ_THREAD = Scheduling(Policy.FIFO, priority=50)
TIMER_THREAD = Scheduling(Policy.FIFO, priority=1)  # above every normal task, and below all real-time work
TIMER_VECTORS = (Softirq.TIMER, Softirq.HRTIMER)
Work = Sequence[Step | Call]


class HandlerThread:
    """A thread of one CPU that does the work that it is given, in order."""

    def __init__(self, kernel: Kernel, name: str, cpu: int, scheduling: Scheduling) -> None:
        self.kernel = kernel
        self._work: deque[Work] = deque()
        self._task = kernel.create_thread(name, self._steps(), cpu, scheduling)

    def give(self, work: Work) -> None:
        self._work.append(work)
        entity = self._task.entity
        if entity.state != State.RUNNABLE:
            self.kernel.try_to_wake_up(self._task, entity.cpu, Context.HARDIRQ)

    def _steps(self) -> Iterator[Step | Call]:
        rest = Call(self._rest)
        while True:
            while self._work:
                yield from self._work.popleft()
            yield rest

    def _rest(self, task: Task) -> bool:
        self.kernel.block(task)
        return False


class ThreadedSoftirqs(Softirqs):
    """Nothing is left pending for an interrupt's return: a thread has it as soon as it is raised."""

    def __init__(self, kernel: Kernel, mutexes: Mutexes) -> None:
        super().__init__(kernel)
        self._mutexes = mutexes
        self._threads: dict[tuple[str, int], HandlerThread] = {}

    def raise_softirq(self, cpu: int, vector: Softirq, work: BottomHalf, in_interrupt: bool) -> None:
        if work.runs:
            self._record(Kind.SOFTIRQ_RAISE, cpu, vector)
        steps: Work = [*map(Run, reversed(work.runs)), Call(lambda task: self._finish(work, task))]
        if work.tasklet is not None:
            steps = self._holding(f"tasklet {work.tasklet}", steps)
        steps = self.bottom_halves_off(cpu, steps)
        if not in_interrupt and (raiser := self.kernel.curr(cpu)):
            raiser.pushed += reversed(steps)  # so its cost falls on whoever caused it, at their priority
        elif vector in TIMER_VECTORS:
            self.thread(f"ktimers/{cpu}", cpu, TIMER_THREAD).give(steps)
        else:
            self.thread(f"ksoftirqd/{cpu}", cpu, Scheduling()).give(steps)

    def thread(self, name: str, cpu: int, scheduling: Scheduling) -> HandlerThread:
        if (name, cpu) not in self._threads:
            self._threads[name, cpu] = HandlerThread(self.kernel, name, cpu, scheduling)
        return self._threads[name, cpu]

    def bottom_halves_off(self, cpu: int, steps: Work) -> list[Step | Call]:
        """A CPU still runs one bottom half at a time. Whoever needs to meanwhile waits, and boosts it."""
        return self._holding(f"softirqs of CPU {cpu}", steps)

    def _holding(self, lock: str, steps: Work) -> list[Step | Call]:
        if lock not in self._mutexes:
            self._mutexes[lock] = InheritingMutex(self.kernel, lock)
        return [Lock(lock), *steps, Unlock(lock)]

    def _finish(self, work: BottomHalf, task: Task) -> bool:
        work.then(task.entity.cpu)
        return True
