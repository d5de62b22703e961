"""The one interface behind which every scheduler stands: the kernel's sched_class."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, ClassVar, Final, Generic, TypeVar

from mypy_extensions import mypyc_attr

from pykern.kernel.sched.policy import Band
from pykern.kernel.task import Task
from pykern.runqueue import install
from pykern.runqueue.direct import behind
from pykern.runqueue.queue import Own, Queue
from pykern.trace.events import IDLE
from pykern.trace.reasons import Reason

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel

NO_REASON: Final = Reason.NONE  # looked up once, for the hot path
OUTRANKED: Final = Reason.OUTRANKED
_Q = TypeVar("_Q", bound=Queue[Any])


@mypyc_attr(allow_interpreted_subclasses=True)
class SchedClass:
    """The hooks that the core calls.

    As written here, they serve one queue for all CPUs, and need only the first five from a subclass.
    custom/interface.py says what those do.
    """

    band: ClassVar[int] = Band.NORMAL
    per_cpu: ClassVar = False  # does a runnable task wait on its own CPU, and leave only by `queues.move`?
    rests_when_empty: ClassVar = False  # may schedule() pass it over while no task of its band is runnable?
    wants_ticks: ClassVar = False
    kernel: Kernel

    def enqueue(self, task: Task) -> None:
        raise NotImplementedError

    def dequeue(self, task: Task) -> None:
        raise NotImplementedError

    def pick_next(self, cpu: int) -> Task | None:
        raise NotImplementedError

    def preempts(self, woken: Task, running: Task) -> bool:
        return False

    def tick(self, cpu: int, task: Task) -> bool:
        return False

    @property
    def now(self) -> int:
        return self.kernel.now

    @property
    def cpus(self) -> int:
        return len(self.kernel.cpus)

    def attach(self, kernel: Kernel) -> None:
        self.kernel = kernel

    def claims(self, task: Task) -> bool:
        """Does the task belong here, unless a class further up has claimed it?"""
        return True

    def urgency(self, task: Task) -> int:
        """What locks order waiters and lend priority by, within the class. Lower is more urgent."""
        return 0

    def queue_needs_attention(self, cpu: int) -> None:
        """Its Queue has called `tell_model`."""

    def starting_cpu(self, number: int) -> int:
        """Of the last class: where a workload's task of this number last ran before the start."""
        return number % self.cpus

    def task_joining(self, task: Task) -> None:
        """It is in no queue, and enters this class with the parameters that it now has."""

    def task_created(self, task: Task) -> None:
        pass

    def task_forked(self, child: Task, parent: Task) -> None:
        """The child has yet to wake."""

    def task_slept_long(self, task: Task) -> None:
        """A recording opens with this new task asleep, as it has presumably been for some time."""

    def select_task_rq(self, task: Task, this_cpu: int, flags: int) -> int:
        return task.entity.cpu

    def task_woken(self, task: Task) -> None:
        self.enqueue(task)
        self.check_preempt_curr(task)

    def job_released(self, task: Task) -> None:
        """The running task starts its next job without having slept."""

    def yield_task(self, task: Task) -> None:
        pass

    def put_prev_task(self, task: Task, runnable: bool) -> None:
        if runnable:
            self.enqueue(task)

    def before_pick(self, cpu: int, prev: Task | None) -> None:
        pass

    def pick_next_task(self, cpu: int) -> Task | None:
        if task := self.pick_next(cpu):
            self.dequeue(task)
        return task

    def about_to_idle(self, cpu: int) -> bool:
        """No class has anything to run. True if this one has now found something."""
        return False

    def after_switch(self, cpu: int, prev: Task | None, curr: Task | None) -> None:
        pass

    def task_leaving(self, task: Task) -> None:
        """Its parameters are about to change; it may be running, waiting or asleep."""
        if task.entity.on_rq and not task.entity.on_cpu:
            self.dequeue(task)

    def task_joined(self, task: Task) -> None:
        if task.entity.on_rq and not task.entity.on_cpu:
            self.task_woken(task)

    def migrate(self, task: Task, cpu: int) -> None:
        """Move a waiting task to another CPU's queue."""
        self.kernel.queues.move(task.entity, cpu)

    def evict(self, task: Task) -> None:
        """The running task may no longer use its CPU."""
        self.kernel.queues.resched(task.entity.cpu, Reason.NONE)

    def check_preempt_curr(self, task: Task) -> None:
        """Find a waiting task the CPU with the least to lose, leaving out those already about to pick."""
        kernel, own_cpu = self.kernel, task.entity.cpu
        rqs, idle_cpu, weakest = kernel.rqs, None, task
        for cpu in kernel.cpu_list if task.cpus is None else sorted(task.cpus):
            if (index := rqs[cpu].curr_id) == IDLE:
                if (idle_cpu is None or cpu == own_cpu) and not rqs[cpu].need_resched:
                    idle_cpu = cpu
            elif idle_cpu is None:
                curr = kernel.tasks[index]
                peers = curr.sched_class is weakest.sched_class is self
                weaker = self.preempts(weakest, curr) if peers else weakest.entity.band < curr.entity.band
                if weaker and not rqs[cpu].need_resched:
                    weakest = curr
        if idle_cpu is not None:
            kernel.queues.resched(idle_cpu, NO_REASON)
        elif weakest is not task:
            kernel.queues.resched(weakest.entity.cpu, OUTRANKED)
        else:
            kernel.explain(task, OUTRANKED)


class QueueBackedClass(SchedClass, Generic[Own]):
    """A class whose rules for one CPU are a Queue, which the run queues drive by themselves."""

    def install(self, text: type[_Q], settings: object) -> _Q:
        self.entities: dict[int, Own] = {}  # by task id; they outlast a stay in another class
        queue = install(behind(self.kernel.queues), text, self.band, settings)
        self._new_entity = queue.new_entity
        return queue

    def configure(self, se: Own, task: Task, /) -> None:
        """Tell the Queue the task's parameters."""

    def task_joining(self, task: Task) -> None:
        if task.id not in self.entities:
            self.entities[task.id] = self._new_entity(behind(task.entity))
        task.entity.own = self.entities[task.id]
        self.configure(self.entities[task.id], task)

    def pick_next_task(self, cpu: int) -> Task | None:
        index = self.kernel.queues.pick(cpu, self.band)
        return None if index == IDLE else self.kernel.tasks[index]

    def waiting(self, cpu: int, most: int) -> list[Task]:
        """In the Queue's own order."""
        return [self.kernel.tasks[index] for index in self.kernel.queues.waiting(cpu, self.band, most)]

    def task_woken(self, task: Task) -> None:
        pass

    def put_prev_task(self, task: Task, runnable: bool) -> None:
        pass

    def task_leaving(self, task: Task) -> None:
        pass
