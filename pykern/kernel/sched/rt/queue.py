"""The real-time class on one CPU. The running task stays at the head of its priority's list."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from pykern.base.units import FOREVER
from pykern.kernel.sched.policy import MAX_RT_PRIO
from pykern.runqueue.levels import LevelLists
from pykern.runqueue.protocol import Entity
from pykern.runqueue.queue import Queue
from pykern.trace.reasons import Reason

if TYPE_CHECKING:
    from pykern.runqueue.pure.state import Cpus, PureRunQueue

THROTTLED = Reason("throttled: real-time tasks have used up this period's runtime", throttles=True, number=7)


@dataclass(frozen=True, slots=True)
class RtSettings:
    rr_ticks: int


@dataclass(slots=True, eq=False)
class RtEntity:
    task: Entity
    round_robin: bool = False
    time_slice: int = 0  # in ticks


@dataclass(slots=True, eq=False)
class RtRq:
    active: LevelLists[RtEntity] = field(default_factory=LevelLists)
    nr_running: int = 0
    highest_prio: int = MAX_RT_PRIO  # queued or running
    throttled: bool = False
    rt_time: int = 0  # used in this period
    rt_runtime: int = FOREVER


class RtQueue(Queue[RtEntity]):
    accelerator = "rt"
    settings: RtSettings
    rqs: list[RtRq]

    def __init__(self, core: Cpus, band: int, settings: RtSettings) -> None:
        super().__init__(core, band, settings)
        self.rqs = [RtRq() for _ in core.rqs]
        self.overloaded_cpus = 0  # where a real-time task waits behind another

    def new_entity(self, task: Entity) -> RtEntity:
        return RtEntity(task)

    def update_curr_rt(self, se: RtEntity) -> None:
        """An overrun is seen only here, at a tick or a switch, so throttling comes up to a tick late."""
        task, rt_rq = se.task, self.rqs[se.task.cpu]
        ran, task.exec_start = self.core.now - task.exec_start, self.core.now
        rt_rq.rt_time += ran
        self.core.rqs[task.cpu].pressure += ran
        if rt_rq.rt_time > rt_rq.rt_runtime and not rt_rq.throttled:
            self.tell_model(task.cpu)

    put_prev = update_curr_rt  # a preempted task keeps its place: it did not choose to stop

    def enqueue(self, se: RtEntity, woken: bool) -> None:
        rt_rq = self.rqs[se.task.cpu]
        rt_rq.active.append(se.task.prio, se)
        self._count(rt_rq, 1)

    def dequeue(self, se: RtEntity) -> None:
        rt_rq = self.rqs[se.task.cpu]
        if se.task is self.core.rqs[se.task.cpu].curr:
            self.update_curr_rt(se)
        rt_rq.active.remove(se.task.prio, se)
        self._count(rt_rq, -1)

    def check_preempt(self, se: RtEntity, flags: int) -> Reason:
        task, curr = se.task, self.core.rqs[se.task.cpu].curr
        if self.rqs[task.cpu].throttled:
            return THROTTLED
        if curr.band != self.band:
            return self.core.preempt_lower_class(task)
        if task.prio >= curr.prio:  # an equal waits its turn: first in, first out
            return Reason.HIGHER_PRIORITY
        self.core.resched(task.cpu, Reason.HIGHER_PRIORITY)
        return Reason.NONE

    def pick(self, cpu: int) -> RtEntity | None:
        rt_rq = self.rqs[cpu]
        return None if rt_rq.throttled else next(iter(rt_rq.active), None)

    def set_curr(self, se: RtEntity) -> None:
        # If its priority changed as it ran, it has just joined a list's tail.
        self.rqs[se.task.cpu].active.at(se.task.prio).move_to_end(se, last=False)
        se.task.exec_start = self.core.now

    def requeue_task_rt(self, se: RtEntity) -> None:
        self.rqs[se.task.cpu].active.at(se.task.prio).move_to_end(se)

    yield_task = requeue_task_rt

    def task_tick(self, se: RtEntity) -> None:
        """SCHED_FIFO has no slice. SCHED_RR takes turns, but only with its equals."""
        self.update_curr_rt(se)
        if not se.round_robin:
            return
        se.time_slice -= 1
        if se.time_slice <= 0:
            se.time_slice = self.settings.rr_ticks
            if len(self.rqs[se.task.cpu].active.at(se.task.prio)) > 1:
                self.requeue_task_rt(se)
                self.core.resched(se.task.cpu, Reason.SLICE_ENDED)

    def waiting(self, cpu: int) -> list[int]:
        return [se.task.id for se in self.rqs[cpu].active if not se.task.on_cpu]

    def needs_model(self, rq: PureRunQueue) -> bool:
        """The running task may have overrun, or one that waits somewhere have to be pushed or pulled."""
        rt_rq = self.rqs[rq.cpu]
        if (
            rq.curr.band == self.band
            and rt_rq.rt_time + self.core.now - rq.curr.exec_start > rt_rq.rt_runtime
        ):
            return True
        return self.overloaded_cpus > 0 and len(self.rqs) > 1

    def _count(self, rt_rq: RtRq, change: int) -> None:
        self.overloaded_cpus += (rt_rq.nr_running + change > 1) - (rt_rq.nr_running > 1)
        rt_rq.nr_running += change
        rt_rq.highest_prio = min(rt_rq.active.levels(), default=MAX_RT_PRIO)
