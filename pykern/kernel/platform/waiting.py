"""Sleeping and waking in the sources of waiting, and the account of who lost how much time to what."""

from collections import Counter, defaultdict
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from pykern.kernel.interpreter import Interpreter
from pykern.kernel.platform.base import Procedure, Source, in_kernel
from pykern.kernel.task import Call, Task
from pykern.trace.events import IDLE, Context, State
from pykern.trace.extras import Amount, Unit
from pykern.trace.stalls import Cause, Stall

_FIGURES = {
    Cause.DISK: ("disk_wait", "time waiting for disks"),
    Cause.DIRTY: ("dirty_wait", "time held back for dirty pages"),
    Cause.RECLAIM: ("reclaim_wait", "time in direct reclaim"),
    Cause.FAULTS: ("fault_wait", "time in page faults"),
    Cause.KERNEL_LOCK: ("kernel_lock_wait", "time waiting on kernel locks"),
    Cause.RUNTIME: ("vm_wait", "time stopped by the VM"),
}


class Why(NamedTuple):
    """A Stall, less its task and times."""

    cause: Cause
    words: str
    by: int = IDLE
    lane: str = ""


class Waker(NamedTuple):
    """Where a wake-up comes from."""

    cpu: int
    context: int = Context.TASK


class Waiting(Source):
    def __init__(self, interpreter: Interpreter) -> None:
        super().__init__(interpreter)
        self.deferred: list[Callable[[], object]] | None = None  # while the system is suspended
        self._open: dict[int, tuple[int, Why]] = {}
        self._totals: defaultdict[Cause, Counter[int]] = defaultdict(Counter)
        self.daemons: set[int] = set()

    def expect(self, *causes: Cause) -> None:
        """These have their figures even if nobody waits, so that runs can be compared."""
        for cause in causes:
            self._totals[cause].update(())

    def begin(self, task: Task, why: Why) -> None:
        self.end(task)
        self._open[task.id] = self.kernel.now, why

    def end(self, task: Task) -> None:
        if opened := self._open.pop(task.id, None):
            self.lost(task, *opened)

    def lost(self, task: Task, start: int, why: Why) -> None:
        if start < self.kernel.now:
            if task.id not in self.daemons:
                self._totals[why.cause][task.id] += self.kernel.now - start
            if self.kernel.explains:
                self.kernel.extras.stalls.append(Stall(task.id, start, self.kernel.now, *why))

    def work(self, task: Task, time: int, why: Why) -> Procedure:
        """CPU time in the kernel that is not what the task came to do."""
        self.begin(task, why)
        yield from in_kernel(time)
        self.end(task)

    def sleep(self, why: Why | None = None) -> Call:
        """The step that sleeps until `wake`. With no reason, the task merely has nothing to do."""
        return Call(partial(self.block, why=why))

    def block(self, task: Task, why: Why | None = None) -> bool:
        if why:
            self.begin(task, why)
        self.kernel.block(task, State.BLOCKED if why else State.SLEEPING)
        return False

    def wake(self, task: Task, waker: Waker) -> None:
        self.end(task)
        self.kernel.try_to_wake_up(task, *waker)

    def timer(self, time: int, cpu: int, action: Callable[[Waker], None]) -> None:
        """A kernel timer. One that falls due in suspend fires at the resume."""
        fire = partial(self.kernel.interrupts.deliver, cpu, partial(action, Waker(cpu, Context.HARDIRQ)))
        self.kernel.agenda.at(time, self.when_awake, fire)

    def when_awake(self, action: Callable[[], object]) -> None:
        if self.deferred is None:
            action()
        else:
            self.deferred.append(action)

    def doze(self, task: Task, time: int, why: Why) -> Call:
        self.timer(self.kernel.now + time, task.entity.cpu, partial(self.wake, task))
        return self.sleep(why)

    def thread(self, name: str, steps: Procedure, cpu: int) -> Task:
        """A sleeping thread of the model's own. Its waits are in no figure: nobody is waiting for it."""
        task = self.kernel.create_thread(name, steps, cpu, bound=False)
        self.daemons.add(task.id)
        return task

    def report(self) -> None:
        for index in list(self._open):
            self.end(self.kernel.tasks[index])
        for cause, (name, title) in _FIGURES.items():
            if cause in self._totals:
                by_task = dict(self._totals[cause])
                self.kernel.extras.add(Amount(name, title, Unit.TIME, sum(by_task.values()), by_task))


class Event:
    """Something that will happen once, and those who sleep until it has."""

    __slots__ = ("_action", "_sleepers", "_waiting", "done")

    def __init__(self, waiting: Waiting) -> None:
        self._waiting = waiting
        self._sleepers: list[Task] = []
        self._action: Callable[[], None] | None = None
        self.done = False

    def then(self, action: Callable[[], None]) -> None:
        self._action = action

    def wait(self, task: Task, why: Why | None) -> Procedure:
        if not self.done:
            self._sleepers.append(task)
            yield self._waiting.sleep(why)

    def fire(self, waker: Waker) -> None:
        self.done = True
        if self._action:
            self._action()
        for task in self._sleepers:
            self._waiting.wake(task, waker)
        self._sleepers.clear()


class Daemon:
    """A thread that is made when it is first needed, does its job, and sleeps until it is needed again."""

    def __init__(self, waiting: Waiting, name: str, job: Callable[[Task], Procedure]) -> None:
        self._waiting, self._name, self._job = waiting, name, job
        self.task: Task | None = None
        self.busy = self._wanted = False

    def wake(self, waker: Waker) -> None:
        self._wanted = True
        if not self.busy:
            self.busy = True
            self.task = self.task or self._waiting.thread(self._name, self._life(), waker.cpu)
            self._waiting.wake(self.task, waker)

    def _life(self) -> Procedure:
        assert self.task
        while True:
            while self._wanted:
                self._wanted = False
                yield from self._job(self.task)
            self.busy = False
            yield self._waiting.sleep()
