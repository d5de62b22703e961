"""The O(1) scheduler's normal tasks, as the core sees them. Its real-time tasks behave as later ones do."""

from __future__ import annotations

from itertools import chain, islice
from typing import TYPE_CHECKING, ClassVar

from pykern.base.units import FOREVER
from pykern.kernel.sched.base import SchedClass
from pykern.kernel.sched.fair.classic import ClassicSmp, Queues
from pykern.kernel.sched.o1.priority import O1Entity, O1Settings
from pykern.kernel.sched.o1.queue import O1Queue
from pykern.kernel.sched.stop import StopClass
from pykern.kernel.task import Task
from pykern.runqueue.protocol import WAKE_FORK
from pykern.trace.events import Context, State
from pykern.trace.reasons import Reason
from pykern.workload.program import Policy

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel

NO_BETTER = Reason(
    "its dynamic priority is no better than the running task's; it shares the CPU with {tasks}"
)
EXPIRED = Reason("slice used up; it waits in the expired array until the active one is empty")


class O1Class(SchedClass, Queues):
    per_cpu: ClassVar = True
    wants_ticks: ClassVar = True

    def __init__(self, stopper: StopClass) -> None:
        self.stopper = stopper

    def attach(self, kernel: Kernel) -> None:
        super().attach(kernel)
        self.settings = O1Settings(kernel.config.tunables, kernel.tick_period)
        self.queues = [O1Queue() for _ in kernel.cpus]
        self.smp = ClassicSmp(kernel, self, self.stopper) if len(kernel.cpus) > 1 else None

    def task_joining(self, task: Task) -> None:
        if task.policy in (Policy.IDLE, Policy.ISO):
            self.kernel.warn(f"o1 has no SCHED_{task.policy.upper()}, so such tasks ran as SCHED_OTHER")
        task.se = task.se or O1Entity(task, self.now, self.settings)
        task.se.prio, task.se.weight = task.se.effective_prio(), task.weight

    def task_forked(self, child: Task, parent: Task) -> None:
        if parent.sched_class is self:
            child.se.inherit(parent.se)

    def select_task_rq(self, task: Task, this_cpu: int, flags: int) -> int:
        return self.smp.select_task_rq(task, this_cpu, flags) if self.smp else this_cpu

    def task_woken(self, task: Task) -> None:
        se: O1Entity = task.se
        kernel = self.kernel
        if not kernel.wake_flags & WAKE_FORK and se.recalc_task_prio(self.now - se.timestamp):
            # What an interrupt wakes likely serves a user, so all its wait for the CPU counts as sleep.
            by_interrupt = kernel.wake_context != Context.TASK
            se.wait_credit_pct = 100 if by_interrupt else self.settings.on_runqueue_weight
        se.timestamp, se.waits_for_disk = self.now, False
        self._activate(se, kernel.waker_cpu)

    def yield_task(self, task: Task) -> None:
        """It goes behind everything that has not expired, however poor its priority."""
        queue = self.queues[task.entity.cpu]
        queue.dequeue(task.se)
        queue.enqueue(task.se, expired=True)

    def put_prev_task(self, task: Task, runnable: bool) -> None:
        se: O1Entity = task.se
        se.charge(self.now - se.timestamp)
        se.timestamp = task.entity.exec_start = self.now
        if not runnable:
            self.queues[task.entity.cpu].dequeue(se)
            se.waits_for_disk = task.entity.state == State.BLOCKED

    def pick_next_task(self, cpu: int) -> Task | None:
        queue = self.queues[cpu]
        if not (se := queue.pick()):
            return None
        if se.wait_credit_pct:
            queue.credit_wait(se, (self.now - se.timestamp) * se.wait_credit_pct // 100)
        se.timestamp, se.wait_credit_pct = self.now, 0
        return se.task

    def about_to_idle(self, cpu: int) -> bool:
        return self.smp is not None and self.smp.newidle_balance(cpu)

    def after_switch(self, cpu: int, prev: Task | None, curr: Task | None) -> None:
        if self.smp and curr and curr.sched_class is not self:
            self.smp.tasks_arrived(cpu)

    def tick(self, cpu: int, task: Task) -> bool:
        queue = self.queues[cpu]
        if queue.task_running_tick(task.se, self.now, self.kernel.rqs[cpu].nr_running, self.cpus):
            waits_for_the_swap = task.se.array is queue.expired and queue.active.bitmap
            self.kernel.queues.resched(cpu, EXPIRED if waits_for_the_swap else Reason.SLICE_ENDED)
        return False

    def task_leaving(self, task: Task) -> None:
        if task.se.array:
            self.queues[task.entity.cpu].dequeue(task.se)

    def task_joined(self, task: Task) -> None:
        if task.entity.on_rq:
            task.se.timestamp = self.now
            self._activate(task.se, task.entity.cpu)

    def evict(self, task: Task) -> None:
        self.stopper.migrate_running(task)

    def migrate(self, task: Task, cpu: int) -> None:
        """It keeps to its kind of array."""
        expired = self.queues[task.entity.cpu].dequeue(task.se)
        self.kernel.queues.move(task.entity, cpu)
        self._activate(task.se, cpu, expired)

    def weighted_cpuload(self, cpu: int) -> int:
        return self.queues[cpu].load

    def task_load(self, task: Task) -> int:
        return task.weight

    def movable_tasks(self, cpu: int, most: int = FOREVER) -> list[Task]:
        """The expired first: they will not run soon, so their caches will be cold anyway."""
        return [se.task for se in islice(chain(self.queues[cpu].expired, self.queues[cpu].active), most)]

    def is_buddy(self, task: Task) -> bool:
        return False

    def _activate(self, se: O1Entity, waker_cpu: int, expired: bool = False) -> None:
        kernel, cpu = self.kernel, se.task.entity.cpu
        self.queues[cpu].enqueue(se, expired)
        if self.smp:
            self.smp.tasks_arrived(cpu)
        if not (curr := kernel.curr(cpu)):
            kernel.queues.resched_from(waker_cpu, cpu, Reason.NONE)
        elif curr.sched_class is not self:
            kernel.explain(se.task, Reason.HIGHER_PRIORITY)
        elif se.prio < curr.se.prio and not expired:
            kernel.queues.resched_from(waker_cpu, cpu, Reason.WAKEUP_PREEMPTION)
        elif not kernel.rqs[cpu].need_resched and curr is not se.task:
            kernel.explain(se.task, EXPIRED if expired else NO_BETTER, kernel.rqs[cpu].nr_running - 1)
