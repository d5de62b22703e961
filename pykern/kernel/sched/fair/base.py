"""The fair class of later kernels, as the core sees it."""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar

from pykern.kernel.sched.base import NO_REASON, SchedClass
from pykern.kernel.sched.fair.cpu import FairCpu
from pykern.kernel.sched.fair.entity import SchedEntity
from pykern.kernel.sched.fair.groups import Cgroups
from pykern.kernel.sched.fair.history import attach_load_avg, detach_load_avg, init_load_avg
from pykern.kernel.sched.fair.placement import Placement
from pykern.kernel.sched.fair.queue import FORK, MOVE, PREEMPTS, SLEEP, STOP, WAKE, CfsRq
from pykern.kernel.sched.fair.smp import Smp
from pykern.kernel.sched.fair.throttling import ThrottlingReport
from pykern.kernel.sched.stop import StopClass
from pykern.kernel.task import Task
from pykern.runqueue.protocol import WAKE_FORK
from pykern.trace.events import IDLE
from pykern.trace.reasons import Reason
from pykern.workload.program import Policy

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel


class FairClass(SchedClass):
    per_cpu: ClassVar = True
    wants_ticks: ClassVar = True
    queue_class: ClassVar[type[CfsRq]]
    uses_pelt: ClassVar = True

    def __init__(self, stopper: StopClass) -> None:
        self.stopper = stopper
        self.entities: list[SchedEntity] = []

    def attach(self, kernel: Kernel) -> None:
        super().attach(kernel)
        self.features = kernel.config.tunables.features
        self.groups = Cgroups(kernel, tracks_load=self.uses_pelt and len(kernel.cpus) > 1)
        self.throttling = ThrottlingReport(kernel, self.groups, self.entities)
        self.fair_cpus = [FairCpu(self, cpu, kernel.capacities[cpu]) for cpu in kernel.cpus]
        self.asymmetric = len(set(kernel.capacities)) > 1
        self.smp = self.make_smp() if len(kernel.cpus) > 1 else None

    def make_smp(self) -> Smp:
        return Placement(self)

    def new_entity(self, queue: CfsRq, weight: int, task: Task | None = None) -> SchedEntity:
        self.entities.append(SchedEntity(len(self.entities), queue, weight, task))
        return self.entities[-1]

    def task_created(self, task: Task) -> None:
        task.se = self.new_entity(self._queue_for(task, task.entity.cpu), task.weight, task)
        self.take_parameters(task, task.se)

    def take_parameters(self, task: Task, se: SchedEntity) -> None:
        policy, name = task.scheduling.policy, self.kernel.config.sched_name
        if policy == Policy.ISO:
            self.kernel.warn(f"{name} has no SCHED_ISO, so such tasks ran as SCHED_OTHER")
        se.idle, se.batch = policy == Policy.IDLE, policy == Policy.BATCH
        if task.weight != se.weight:
            se.cfs_rq.reweight_entity(se, task.weight)

    def task_forked(self, child: Task, parent: Task) -> None:
        init_load_avg(child.se)
        child.se.cfs_rq.task_fork(child.se)

    def task_slept_long(self, task: Task) -> None:
        task.se.cfs_rq.slept_long(task.se)

    def select_task_rq(self, task: Task, this_cpu: int, flags: int) -> int:
        se: SchedEntity = task.se
        if self.smp is None or (se.delayed and task.can_run_on(se.cfs_rq.cpu.number)):
            return se.cfs_rq.cpu.number  # one that is still queued is woken where it is
        return self.smp.select_task_rq(task, this_cpu, flags)

    def task_woken(self, task: Task) -> None:
        se: SchedEntity = task.se
        cpu = self.fair_cpus[task.entity.cpu]
        why = FORK if self.kernel.wake_flags & WAKE_FORK else WAKE
        if se.cfs_rq.cpu is not cpu:
            if se.delayed:
                se.cfs_rq.cpu.dequeue_task(se, STOP)
            self._set_task_cpu(se, cpu)
        if se.delayed:
            cpu.requeue_delayed_task(se)
        else:
            cpu.enqueue_task(se, why)
        self._check_preempt(task, se, cpu, why)
        self.tasks_arrived(cpu)

    def yield_task(self, task: Task) -> None:
        se: SchedEntity = task.se
        queue = se.cfs_rq
        if queue.cpu.nr_running > 1 and se is queue.curr:
            queue.clear_buddies(se)
            queue.update_curr()
            queue.yield_entity(se)

    def put_prev_task(self, task: Task, runnable: bool) -> None:
        """A task that is still runnable stays `curr` through the pick, which may well choose it again."""
        se: SchedEntity = task.se
        queue = se.cfs_rq
        if not runnable:
            queue.cpu.dequeue_task(se, STOP if task.exited else SLEEP)
            if task.exited:
                detach_load_avg(se)
            elif self.asymmetric:
                se.update_util_est()
        if queue.cpu.root.curr is not None or queue.limited:
            queue.cpu.check_runtime(queue)

    def pick_next_task(self, cpu: int) -> Task | None:
        fair_cpu = self.fair_cpus[cpu]
        if (se := fair_cpu.pick_task()) is None:
            return None
        fair_cpu.set_next_task(se)
        return se.task

    def about_to_idle(self, cpu: int) -> bool:
        return self.smp is not None and self.kernel.may_pull() and self.smp.newidle_balance(cpu)

    def after_switch(self, cpu: int, prev: Task | None, curr: Task | None) -> None:
        fair_cpu = self.fair_cpus[cpu]
        if curr is not None and curr.sched_class is not self and fair_cpu.root.nr_running:
            fair_cpu.put_prev_task()
            fair_cpu.drop_lone_delayed()
            self.tasks_arrived(fair_cpu)
        if fair_cpu.await_pick:
            self._explain_pick(fair_cpu)

    def tick(self, cpu: int, task: Task) -> bool:
        self.fair_cpus[cpu].tick()
        return False

    def task_leaving(self, task: Task) -> None:
        se: SchedEntity = task.se
        cpu = se.cfs_rq.cpu
        if se is cpu.running:
            cpu.put_prev_task()
        if se.on_rq:
            cpu.dequeue_task(se, STOP if se.delayed else MOVE)
        se.cfs_rq.forget(se)
        detach_load_avg(se)
        cpu.drop_lone_delayed()

    def task_joined(self, task: Task) -> None:
        if task.se is None:
            self.task_created(task)
        se: SchedEntity = task.se
        se.cfs_rq = self._queue_for(task, task.entity.cpu)
        cpu = se.cfs_rq.cpu
        attach_load_avg(se)
        self.take_parameters(task, se)
        if task.entity.on_rq:
            cpu.enqueue_task(se, MOVE)
            if not task.entity.on_cpu:
                self._check_preempt(task, se, cpu, MOVE)
            elif not se.cfs_rq.throttle_count:
                cpu.set_next_task(se)
            self.tasks_arrived(cpu)

    def evict(self, task: Task) -> None:
        self.stopper.migrate_running(task)

    def migrate(self, task: Task, cpu: int) -> None:
        """Move a task that waits, or that is asleep and delayed."""
        se: SchedEntity = task.se
        source, target = se.cfs_rq.cpu, self.fair_cpus[cpu]
        source.dequeue_task(se, MOVE)
        source.drop_lone_delayed()
        self._set_task_cpu(se, target)
        if not se.delayed:  # the core learns where a sleeper is when it wakes
            self.kernel.queues.move(task.entity, cpu)
        target.enqueue_task(se, MOVE)
        target.drop_lone_delayed()
        if se.on_rq:
            self._check_preempt(task, se, target, MOVE)
            self.tasks_arrived(target)

    def tasks_arrived(self, cpu: FairCpu) -> None:
        """The CPU has more fair tasks than it had, or they have lost it to a higher class."""
        if self.smp is not None:
            self.smp.tasks_arrived(cpu.number)

    def _check_preempt(self, task: Task, se: SchedEntity, cpu: FairCpu, why: int) -> None:
        kernel, running = self.kernel, cpu.running
        waker_cpu = cpu.number if why == MOVE else kernel.waker_cpu
        if se.cfs_rq.throttle_count:
            self.throttling.explain(task)
        elif running is not None:
            if (reason := se.cfs_rq.check_preempt_wakeup(running, se, why)) is PREEMPTS:
                kernel.queues.resched_from(waker_cpu, cpu.number, reason)
            elif kernel.explains and not cpu.rq.need_resched:
                kernel.explain(task, reason, cpu.nr_running - 1)
        elif cpu.rq.curr_id == IDLE:
            kernel.queues.resched_from(waker_cpu, cpu.number, NO_REASON)
        elif kernel.explains and not cpu.rq.need_resched:
            kernel.explain(task, Reason.HIGHER_PRIORITY)
        if kernel.explains and cpu.rq.need_resched:
            cpu.await_pick.append(se)

    def _explain_pick(self, cpu: FairCpu) -> None:
        """To those that came when a pick was already due, and that it has passed over."""
        for se in cpu.await_pick:
            waits_here = se.listed_on is cpu.tasks and se is not cpu.running and not se.delayed
            if se.task and waits_here and not se.cfs_rq.throttle_count:
                reason = se.cfs_rq.why_passed_over(cpu.running, se) if cpu.running else Reason.HIGHER_PRIORITY
                self.kernel.explain(se.task, reason, cpu.nr_running - 1)
        cpu.await_pick.clear()

    def _queue_for(self, task: Task, cpu: int) -> CfsRq:
        return self.fair_cpus[cpu].queue_of(self.groups[task.taskgroup])

    def _set_task_cpu(self, se: SchedEntity, cpu: FairCpu) -> None:
        queue = se.cfs_rq
        queue.forget(se)
        detach_load_avg(se)
        se.cfs_rq = cpu.queue_of(queue.group)
        attach_load_avg(se)
        se.exec_start = 0  # nothing of it is in this CPU's cache
