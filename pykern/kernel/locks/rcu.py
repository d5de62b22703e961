"""Read-copy update: readers never wait, and an updater waits until all the earlier ones must have left."""

from collections.abc import Callable
from functools import partial

from pykern.kernel.interpreter import Interpreter
from pykern.kernel.irq.softirq import BottomHalf
from pykern.kernel.locks.spinlock import without_preemption
from pykern.kernel.platform.base import Procedure, Source
from pykern.kernel.platform.waiting import Event, Waiting, Waker, Why
from pykern.kernel.task import Task
from pykern.trace.events import IDLE, Context, Softirq
from pykern.trace.extras import Lane, Samples, Stretch
from pykern.trace.stalls import Cause
from pykern.workload.platform.steps import RcuRead, RcuUpdate
from pykern.workload.program import Run

_Callback = tuple[int, BottomHalf]  # and its CPU


class Rcu(Source):
    def __init__(self, interpreter: Interpreter) -> None:
        super().__init__(interpreter)
        self._waiting = self.part(Waiting)
        self._preemptible = self.kernel.config.preempt in ("full", "rt")
        self._readers: dict[Task, None] = {}
        self._next: list[_Callback] = []  # they came during a grace period, so that one is of no use to them
        self._current: list[_Callback] = []
        self._began = 0
        self._earlier_readers: dict[Task, None] = {}
        self._last_reader = IDLE
        self._unquiet: dict[int, int] = {}  # the CPUs still to be heard from, and the task that each ran
        self._periods: list[Stretch] = []

    def read(self, task: Task, step: RcuRead) -> Procedure:
        section = self._read(task, task.draw(step.duration))
        return section if self._preemptible else without_preemption(self.kernel, task, section)

    def update(self, task: Task, step: RcuUpdate) -> Procedure:
        if step.callback is not None:
            self.call(task.entity.cpu, step.callback)
            return
        done, began = Event(self._waiting), self.kernel.now

        def wake(cpu: int) -> None:
            words = "an RCU grace period" + ", whose last reader was {by}" * (self._last_reader != IDLE)
            self._waiting.lost(task, began, Why(Cause.KERNEL_LOCK, words, self._last_reader))
            done.fire(Waker(cpu, Context.SOFTIRQ))

        self.call(task.entity.cpu, 0, wake)
        yield from done.wait(task, None)

    def call(self, cpu: int, duration: int, then: Callable[[int], None] = lambda cpu: None) -> None:
        self._next.append((cpu, BottomHalf([duration], then)))
        if not self._current:
            self._begin(cpu)

    def _read(self, task: Task, duration: int) -> Procedure:
        self._readers[task] = None
        yield Run(duration)
        del self._readers[task]
        if task in self._earlier_readers:
            del self._earlier_readers[task]
            self._last_reader = task.id

    def _begin(self, cpu: int) -> None:
        kernel = self.kernel
        self._current, self._next, self._began = self._next, [], kernel.now
        self._earlier_readers, self._last_reader = dict(self._readers), IDLE
        self._unquiet = {it: kernel.rqs[it].curr_id for it in kernel.cpus}
        self._await_tick(cpu)

    def _await_tick(self, cpu: int) -> None:
        now, period = self.kernel.now, self.kernel.tick_period
        self._waiting.timer(now - now % period + period, cpu, self._tick)

    def _tick(self, waker: Waker) -> None:
        """As in the kernel, it is a tick that reports what each CPU has been through."""
        self._unquiet = {cpu: task for cpu, task in self._unquiet.items() if not self._quiescent(cpu, task)}
        if self._unquiet or self._earlier_readers:
            self._await_tick(waker.cpu)
            return
        kernel, callbacks, self._current = self.kernel, self._current, []
        self._periods.append(Stretch(self._began, kernel.now, "grace period", self._last_reader))
        for cpu, work in callbacks:
            kernel.softirqs.raise_softirq(cpu, Softirq.RCU, work, in_interrupt=True)
        for cpu in dict.fromkeys(cpu for cpu, _ in callbacks):
            kernel.interrupts.deliver(cpu, partial(kernel.softirqs.do_softirq, cpu))
        if self._next:
            self._begin(waker.cpu)

    def _quiescent(self, cpu: int, task_at_start: int) -> bool:
        """It has switched, or idles, or is where it could be preempted."""
        rq = self.kernel.rqs[cpu]
        return rq.curr_id != task_at_start or not (rq.preempt_off or rq.in_interrupt)

    def report(self) -> None:
        if self._periods:
            lengths = [it.end - it.start for it in self._periods]
            self.kernel.extras.add(
                Samples("grace_period", "RCU grace period", {IDLE: lengths}), Lane("RCU", self._periods)
            )
