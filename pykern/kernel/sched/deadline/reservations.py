"""Which task has which server, from when it asks for one until the bandwidth is free again."""

from __future__ import annotations

from fractions import Fraction
from typing import TYPE_CHECKING

from pykern.kernel.sched.deadline.admission import Admission
from pykern.kernel.sched.deadline.server import Server
from pykern.kernel.task import Task
from pykern.trace.events import State
from pykern.workload.program import Policy, Scheduling

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel
    from pykern.kernel.machine import Config

LINUX_LIMIT = Fraction(95, 100)
_WITH_SCHED_DEADLINE = ("cfs-6.1", "eevdf")  # the others never had it, and so have no limit of their own
_BACKGROUND = Scheduling(Policy.IDLE)


def real_time_share(config: Config) -> Fraction | None:
    """What sched_rt_runtime_us leaves to real-time and deadline tasks. None: no limit."""
    if not hasattr(config.tunables, "sched_rt_runtime_us"):
        return LINUX_LIMIT
    runtime = config.tunables.sched_rt_runtime_us
    return None if runtime < 0 else Fraction(runtime, config.tunables.sched_rt_period_us)


class Reservations(dict[Task, Server]):
    def __init__(self, kernel: Kernel) -> None:
        self._kernel, config = kernel, kernel.config
        if config.pieces.feedback != "none":
            self._admission = Admission(kernel, None, None)  # the controller shares out what there is
        elif config.reservation != "linux":
            self._admission = Admission(kernel, Fraction(1), None)
        elif config.scheduler.name not in _WITH_SCHED_DEADLINE:
            share = real_time_share(config)
            self._admission = Admission(kernel, None if share is None else Fraction(1), share)
        else:
            self._admission = Admission(kernel, real_time_share(config), None)
        self._demoted: dict[Task, Scheduling] = {}
        self._unreserved: list[Task] = []
        self._tasks_seen = 0

    def reserve(self, task: Task, resized: bool) -> None:
        """Bring the task's server in line with its parameters, unless a controller sets those."""
        if task.scheduling.policy != Policy.DEADLINE or not (wanted := task.scheduling.reservation):
            return
        server = self.get(task)
        if server is None or (server.reservation != wanted and not resized):
            self._admission.admit(task, wanted)
            self.setdefault(task, Server(task, wanted)).reservation = wanted

    def give_up(self, task: Task) -> None:
        """The bandwidth stays taken for as long as the task has spent it ahead."""
        if task in self and task not in self._demoted:
            self._kernel.agenda.at(max(self[task].zero_lag_time, self._kernel.now), self._free, task)

    def _free(self, task: Task) -> None:
        gone = task.exited or (task.scheduling.policy != Policy.DEADLINE and task not in self._demoted)
        if gone and task in self and self[task].zero_lag_time <= self._kernel.now:
            del self[task]
            self._admission.release(task)

    def overran(self, task: Task) -> None:
        """It is on its CPU, and the budget is gone."""
        if (
            self._kernel.config.reservation == "abort"
            and task.has_jobs
            and task.work_done > task.work_before_job
        ):
            self._kernel.jobs.abort(task)

    def ran_dry(self, server: Server) -> None:
        if self._kernel.config.reservation == "background":  # not now: this may be the middle of a switch
            self._kernel.agenda.at(self._kernel.now, self._demote, server)

    def _demote(self, server: Server) -> None:
        task = server.task
        if server.throttled and task.scheduling.policy == Policy.DEADLINE and not task.exited:
            self._demoted[task], task.scheduling = task.scheduling, _BACKGROUND
            self._kernel.reclassify(task)

    def replenished(self, server: Server) -> None:
        task = server.task
        if not (scheduling := self._demoted.pop(task, None)):
            return
        if task.scheduling is _BACKGROUND and not task.exited:
            task.scheduling = scheduling
            self._kernel.reclassify(task)
        else:
            self.give_up(task)

    def others_have_work(self) -> bool:
        """Can any task of the classes below run?"""
        self._unreserved += self._kernel.tasks[self._tasks_seen :]
        self._tasks_seen = len(self._kernel.tasks)
        self._unreserved = [
            it for it in self._unreserved if not (it.exited or it.spec.scheduling.reservation)
        ]
        others = (it.entity for it in self._unreserved if it not in self)
        return any(entity.on_rq and entity.state == State.RUNNABLE for entity in others)
