"""SCHED_FIFO and SCHED_RR across CPUs: placement, push and pull. kernel/sched/rt.c."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, ClassVar

from pykern.base.units import MS
from pykern.kernel.sched.base import QueueBackedClass
from pykern.kernel.sched.policy import MAX_RT_PRIO, Band, prio_of
from pykern.kernel.sched.rt.bandwidth import RtBandwidth
from pykern.kernel.sched.rt.queue import RtEntity, RtQueue, RtSettings
from pykern.kernel.sched.stop import StopClass
from pykern.kernel.task import Task
from pykern.kernel.topology import spans
from pykern.workload.program import Policy
from pykern.workload.scheduling import REAL_TIME

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel


class RtClass(QueueBackedClass[RtEntity]):
    """On N CPUs, the N most urgent tasks should run. Each hook mends one way in which that could end."""

    band: ClassVar = Band.RT
    per_cpu: ClassVar = True
    rests_when_empty: ClassVar = True

    def __init__(self, stopper: StopClass) -> None:
        self.stopper = stopper

    def attach(self, kernel: Kernel) -> None:
        super().attach(kernel)
        self.rr_ticks = max(1, kernel.config.tunables.sched_rr_timeslice_ms * MS // kernel.tick_period)
        queue = self.install(RtQueue, RtSettings(self.rr_ticks))
        self.rt_rqs, self.shared = queue.rqs, queue.shared
        self.bandwidth = RtBandwidth(kernel, self.rt_rqs, self._all_waiting)
        # Then even a CPU's only real-time task can be waiting.
        self._below_deadline = self.cpus > 1 and any(it.band == Band.DEADLINE for it in kernel.classes)

    def queue_needs_attention(self, cpu: int) -> None:
        self.bandwidth.runtime_exceeded(cpu)

    def claims(self, task: Task) -> bool:
        return task.scheduling.policy in REAL_TIME

    def urgency(self, task: Task) -> int:
        return prio_of(task.scheduling)

    def configure(self, se: RtEntity, task: Task) -> None:
        se.round_robin = task.policy == Policy.RR
        se.time_slice = se.time_slice or self.rr_ticks

    def task_joined(self, task: Task) -> None:
        if task.entity.on_rq:
            self.task_woken(task)

    def evict(self, task: Task) -> None:
        self.stopper.migrate_running(task)

    def select_task_rq(self, task: Task, this_cpu: int, flags: int) -> int:
        """It stays where its cache is, unless it would have to wait there."""
        cpu = self.kernel.fallback_cpu(task)
        if (
            self._holds_its_cpu_against(task, cpu)
            and (lowest := self.find_lowest_rq(task, this_cpu)) is not None
        ):
            return lowest
        return cpu

    def task_woken(self, task: Task) -> None:
        self.bandwidth.start_period_timer()
        cpu = task.entity.cpu
        if not self.kernel.rqs[cpu].need_resched and self._holds_its_cpu_against(task, cpu):
            self.push_rt_tasks(cpu)

    def before_pick(self, cpu: int, prev: Task | None) -> None:
        if prev and prev.sched_class is self:  # an overrun that its last stretch made counts for this pick
            self.bandwidth.runtime_exceeded(cpu)
        # This CPU's priority may be about to drop below that of a task that waits elsewhere.
        if prev and (self.shared.overloaded_cpus or (self._below_deadline and prev.entity.band <= Band.RT)):
            self.pull_rt_task(cpu)

    def after_switch(self, cpu: int, prev: Task | None, curr: Task | None) -> None:
        """A task that has just been preempted here may beat what runs elsewhere."""
        if self.kernel.rqs[cpu].nr_running > 1 and curr and curr.sched_class.band <= Band.RT:
            self.push_rt_tasks(cpu)

    def find_lowest_rq(self, task: Task, this_cpu: int) -> int | None:
        """Among the CPUs that run the least urgent work, the nearest; None if all run more urgent work."""
        if task.pinned:
            return None
        tops = {cpu: self._top_prio(cpu) for cpu in task.allowed(self.kernel.cpus)}
        lowest_prio = max(tops.values())
        if lowest_prio <= task.entity.prio:
            return None
        lowest = [cpu for cpu, top in tops.items() if top == lowest_prio]
        if task.entity.cpu in lowest:
            return task.entity.cpu
        for span in spans(self.kernel.config.topology, task.entity.cpu):
            if near := [cpu for cpu in lowest if cpu in span]:
                return this_cpu if this_cpu in near else near[0]
        return None

    def push_rt_tasks(self, cpu: int) -> None:
        while task := self._first_waiting(cpu, lambda it: not it.pinned):
            if task.entity.prio < self._curr_prio(cpu) or (target := self.find_lowest_rq(task, cpu)) is None:
                return
            self.kernel.queues.move(task.entity, target)

    def pull_rt_task(self, cpu: int) -> None:
        kernel = self.kernel
        for source in kernel.cpus:
            if source == cpu or self.rt_rqs[source].nr_running < (1 if self._below_deadline else 2):
                continue
            task = self._first_waiting(source, lambda it: it.can_run_on(cpu))
            # One that beats its own CPU's running task is about to run there.
            if task and self._curr_prio(source) <= task.entity.prio < self.rt_rqs[cpu].highest_prio:
                kernel.queues.move(task.entity, cpu)

    def _all_waiting(self, cpu: int) -> list[Task]:
        return self.waiting(cpu, self.rt_rqs[cpu].nr_running)

    def _first_waiting(self, cpu: int, suits: Callable[[Task], bool]) -> Task | None:
        """It is mostly the very first, and the queue may be long."""
        first = self.waiting(cpu, 1)
        return next(filter(suits, first if all(map(suits, first)) else self._all_waiting(cpu)), None)

    def _holds_its_cpu_against(self, task: Task, cpu: int) -> bool:
        """A pinned task does so even against a more urgent one, which can go elsewhere."""
        curr = self.kernel.curr(cpu)
        if not curr or curr is task or curr.sched_class.band > Band.RT:
            return False
        return curr.pinned or self._curr_prio(cpu) <= task.entity.prio

    def _curr_prio(self, cpu: int) -> int:
        curr = self.kernel.curr(cpu)
        if not curr or curr.sched_class.band > Band.RT:
            return MAX_RT_PRIO
        return curr.entity.prio if curr.sched_class is self else -1

    def _top_prio(self, cpu: int) -> int:
        curr = self.kernel.curr(cpu)
        return -1 if curr and curr.sched_class.band < Band.RT else self.rt_rqs[cpu].highest_prio
