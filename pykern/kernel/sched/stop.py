"""The stop class: a migration thread for each CPU, which beats everything so as to move what runs."""

from collections import defaultdict, deque
from collections.abc import Callable
from itertools import repeat
from typing import ClassVar

from pykern.kernel.sched.base import SchedClass
from pykern.kernel.sched.policy import Band
from pykern.kernel.task import Call, Task
from pykern.trace.events import Context, State
from pykern.workload.program import Policy, Scheduling

_SHOWN_AS = Scheduling(Policy.FIFO, priority=99)


class StopClass(SchedClass):
    band: ClassVar = Band.STOP
    rests_when_empty: ClassVar = True

    def __init__(self) -> None:
        self._threads: dict[int, Task] = {}
        self._queued: dict[int, Task] = {}
        self._work: defaultdict[int, deque[Callable[[], None]]] = defaultdict(deque)

    def stop_one_cpu(self, cpu: int, work: Callable[[], None], this_cpu: int, context: int) -> None:
        if cpu not in self._threads:
            thread = self.kernel.create_thread(f"migration/{cpu}", repeat(Call(self._run)), cpu, _SHOWN_AS)
            self._threads[cpu] = thread
            self.kernel.reclassify(thread)
        self._work[cpu].append(work)
        if self._threads[cpu].entity.state != State.RUNNABLE:
            self.kernel.try_to_wake_up(self._threads[cpu], this_cpu, context)

    def migrate_running(self, task: Task) -> None:
        """Move the running task to a CPU that it may use."""

        def move() -> None:
            if task.entity.on_rq and not task.can_run_on(task.entity.cpu):
                task.sched_class.migrate(task, self.kernel.fallback_cpu(task))

        self.stop_one_cpu(task.entity.cpu, move, task.entity.cpu, Context.TASK)

    def claims(self, task: Task) -> bool:
        return self._threads.get(task.entity.cpu) is task

    def enqueue(self, task: Task) -> None:
        self._queued[task.entity.cpu] = task

    def dequeue(self, task: Task) -> None:
        del self._queued[task.entity.cpu]

    def pick_next(self, cpu: int) -> Task | None:
        return self._queued.get(cpu)

    def _run(self, thread: Task) -> bool:
        work = self._work[thread.entity.cpu]
        while work:
            work.popleft()()
        self.kernel.block(thread)
        return False
