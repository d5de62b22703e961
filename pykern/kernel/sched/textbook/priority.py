"""The class that runs a priority rule, globally on any number of CPUs."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pykern.kernel.sched.base import OUTRANKED, SchedClass
from pykern.kernel.sched.textbook.ranking import STARTED, Ranking
from pykern.kernel.sched.textbook.ready import ReadyQueue
from pykern.kernel.sched.textbook.rules import PriorityRule
from pykern.kernel.task import Task
from pykern.trace.reasons import Reason

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel

NO_PREEMPTION = Reason("a job that has started runs to its end")


class PriorityClass(SchedClass):
    """Preemptive, and for keys that stay as they are while a job runs."""

    def __init__(self, rule: type[PriorityRule]) -> None:
        self._rule_type = rule

    def attach(self, kernel: Kernel) -> None:
        super().attach(kernel)
        self.rule = self._rule_type(kernel)
        self.ranking = Ranking(self.rule, by_arrival=kernel.config.pieces.overload == "none")
        self.ready = ReadyQueue()

    def urgency(self, task: Task) -> int:
        return self.rule.key(task)

    def dequeue(self, task: Task) -> None:
        self.ready.remove(task)

    def pick_next_task(self, cpu: int) -> Task | None:
        return self.ready.take_first(cpu)

    def put_prev_task(self, task: Task, runnable: bool) -> None:
        if runnable:
            self.ready.add(task)

    def preempts(self, woken: Task, running: Task) -> bool:
        return woken.rank < running.rank

    def task_woken(self, task: Task) -> None:
        self.ranking.arrive(task)
        self.ready.add(task)
        self.check_preempt_curr(task)

    def task_joined(self, task: Task) -> None:
        self.ranking.rekey(task)
        if task.entity.on_rq and not task.entity.on_cpu:
            self.ready.add(task)
            self.check_preempt_curr(task)

    def yield_task(self, task: Task) -> None:
        self.ranking.send_behind(task)

    def job_released(self, task: Task) -> None:
        self.ranking.arrive(task)
        if self.ready.first(task.entity.cpu):
            self.kernel.queues.resched(task.entity.cpu, OUTRANKED)

    def after_switch(self, cpu: int, prev: Task | None, curr: Task | None) -> None:
        """Where affinities differ, the CPU that a task counted on may have gone to another."""
        if self.kernel.has_affinities and prev is not curr:
            for task in self.ready.hopefuls(self.cpus):
                self.check_preempt_curr(task)


class TurnClass(PriorityClass):
    """For a rule that looks at the running task again after each turn."""

    def attach(self, kernel: Kernel) -> None:
        super().attach(kernel)
        self._turn_ends: dict[int, int] = {}

    def after_switch(self, cpu: int, prev: Task | None, curr: Task | None) -> None:
        super().after_switch(cpu, prev, curr)
        if curr and (curr is not prev or cpu not in self._turn_ends):
            self._turn_ends[cpu] = self.now + (self.rule.turn(curr) or 0)
            self.kernel.agenda.at(self._turn_ends[cpu], self._end_turn, cpu)

    def _end_turn(self, cpu: int) -> None:
        if self._turn_ends.get(cpu) == self.now and (curr := self.kernel.curr(cpu)):
            del self._turn_ends[cpu]
            self.kernel.queues.resched(cpu, Reason.SLICE_ENDED)
            if self.rule.rotates:
                self.ranking.send_behind(curr)

    def put_prev_task(self, task: Task, runnable: bool) -> None:
        self.ranking.rekey(task)
        super().put_prev_task(task, runnable)

    def check_preempt_curr(self, task: Task) -> None:
        for cpu in self.kernel.cpus if self.rule.ages else ():
            if curr := self.kernel.curr(cpu):
                self.kernel.queues.charge(cpu, 0)  # brings its work up to date
                self.ranking.rekey(curr)
        super().check_preempt_curr(task)


class RunToEndClass(PriorityClass):
    """No preemption. A task that has no jobs never comes to an end, so it is preempted all the same."""

    def after_switch(self, cpu: int, prev: Task | None, curr: Task | None) -> None:
        if curr and curr.has_jobs:
            curr.rank = STARTED
        super().after_switch(cpu, prev, curr)

    def task_woken(self, task: Task) -> None:
        super().task_woken(task)
        if self.kernel.explains and not any(rq.need_resched for rq in self.kernel.rqs):
            self.kernel.explain(task, NO_PREEMPTION)

    def job_released(self, task: Task) -> None:
        self.ranking.arrive(task)
        self.kernel.queues.resched(task.entity.cpu, OUTRANKED)
