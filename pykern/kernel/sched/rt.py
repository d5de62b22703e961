"""SCHED_FIFO and SCHED_RR across CPUs: placement, push and pull. kernel/sched/rt.c."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from pykern.kernel.sched.base import QueueBackedClass
from pykern.kernel.sched.domains import spans
from pykern.kernel.sched.rt_bandwidth import RtBandwidth
from pykern.kernel.sched.stop import StopClass
from pykern.kernel.settings import prio_of
from pykern.kernel.task import REAL_TIME, Task
from pykern.runqueue.protocol import RT_LEVELS, Band, Stop

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel


class RtClass(QueueBackedClass):
    band = Band.RT

    def __init__(self, stopper: StopClass) -> None:
        self.stopper = stopper

    def attach(self, kernel: Kernel) -> None:
        super().attach(kernel)
        self.bandwidth = RtBandwidth(kernel, self.waiting)

    def stop_handlers(self) -> dict[Stop, Callable[[int], None]]:
        return {Stop.RT_RUNTIME: self.bandwidth.runtime_exceeded}

    def claims(self, task: Task) -> bool:
        return task.scheduling.policy in REAL_TIME

    def urgency(self, task: Task) -> int:
        return prio_of(task.scheduling)

    def task_created(self, task: Task) -> None:
        task.entity.time_slice = self.kernel.settings.rr_ticks

    def task_joined(self, task: Task) -> None:
        task.entity.time_slice = task.entity.time_slice or self.kernel.settings.rr_ticks
        if task.entity.on_rq:
            self.task_woken(task)

    def evict(self, task: Task) -> None:
        self.stopper.migrate_running(task)

    def select_task_rq(self, task: Task, this_cpu: int, flags: int) -> int:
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
        if self.kernel.queues.shared.rt_overloaded_cpus and prev:
            self.pull_rt_task(cpu)

    def after_switch(self, cpu: int, prev: Task | None, curr: Task | None) -> None:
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
        for task in self.waiting(cpu):
            if task.pinned:
                continue
            if task.entity.prio < self._curr_prio(cpu) or (target := self.find_lowest_rq(task, cpu)) is None:
                return
            self.kernel.queues.move(task.entity, target)

    def pull_rt_task(self, cpu: int) -> None:
        kernel = self.kernel
        for source in kernel.cpus:
            if source == cpu or kernel.rqs[source].rt_count < 2:
                continue
            task = next((task for task in self.waiting(source) if task.can_run_on(cpu)), None)
            # One that beats its own CPU's running task is about to run there.
            if task and self._curr_prio(source) <= task.entity.prio < kernel.rqs[cpu].rt_top:
                kernel.queues.move(task.entity, cpu)

    def _holds_its_cpu_against(self, task: Task, cpu: int) -> bool:
        curr = self.kernel.curr(cpu)
        if not curr or curr is task or curr.sched_class.band > Band.RT:
            return False
        return curr.pinned or self._curr_prio(cpu) <= task.entity.prio

    def _curr_prio(self, cpu: int) -> int:
        curr = self.kernel.curr(cpu)
        if not curr or curr.sched_class.band > Band.RT:
            return RT_LEVELS
        return curr.entity.prio if curr.sched_class is self else -1

    def _top_prio(self, cpu: int) -> int:
        rq = self.kernel.rqs[cpu]
        runs_a_higher_class = rq.nr_running > rq.rt_count + rq.fair_count
        return -1 if runs_a_higher_class else rq.rt_top
