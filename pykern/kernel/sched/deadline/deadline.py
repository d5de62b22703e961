"""SCHED_DEADLINE, which Linux 3.7 lacks: global EDF over constant bandwidth servers."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from pykern.base.errors import PykernError
from pykern.base.units import FOREVER
from pykern.kernel.locks.base import bandwidth_donors
from pykern.kernel.sched.base import SchedClass
from pykern.kernel.sched.deadline.reclaim import RECLAIMING
from pykern.kernel.sched.deadline.server import Server, admit
from pykern.kernel.sched.policy import Band
from pykern.kernel.task import Task
from pykern.trace.events import IDLE, Kind
from pykern.trace.reasons import Reason
from pykern.workload.program import Policy, Reservation

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel


@dataclass(frozen=True, slots=True)
class _Claim:
    """The right to run: by this deadline, at this server's cost. Inherited priority costs no budget."""

    deadline: int
    server: Server | None


class DeadlineClass(SchedClass):
    band = Band.DEADLINE

    def attach(self, kernel: Kernel) -> None:
        super().attach(kernel)
        config = kernel.config
        if config.reclaim != "none" and config.cpus > 1:
            raise PykernError(
                f"reclaiming by {config.reclaim} is defined for one CPU only, not for {config.cpus}"
            )
        self.servers: dict[Task, Server] = {}
        self.reclaiming = RECLAIMING[config.reclaim](self)
        self._hard = config.reservation == "hard"
        self._waiting: list[Task] = []
        self._running: dict[Task, _Claim] = {}
        self._budget_ends: dict[Task, int] = {}
        self._work_charged: dict[Task, int] = {}
        self._accounted = kernel.now

    def claims(self, task: Task) -> bool:
        return task.scheduling.policy == Policy.DEADLINE

    def urgency(self, task: Task) -> int:
        return self.servers[task].deadline if task in self.servers else FOREVER

    def task_created(self, task: Task) -> None:
        self._reserve(task)

    def task_woken(self, task: Task) -> None:
        self.account()
        for server in self._servers_of(task):
            self._activate(server)
        self._waiting.append(task)
        self.reconsider()

    def put_prev_task(self, task: Task, runnable: bool) -> None:
        self.account()
        self._running.pop(task, None)
        if runnable:
            self._waiting.append(task)
        elif not _lends_to_a_runnable_holder(task):
            self._idle(task)

    def yield_task(self, task: Task) -> None:
        """As in later kernels, it gives up the rest of its budget."""
        self.account()
        if task in self.servers:
            self.servers[task].budget = 0

    def task_leaving(self, task: Task) -> None:
        self.account()
        self._running.pop(task, None)
        if task in self._waiting:
            self._waiting.remove(task)
        if task in self.servers and self.servers[task].reservation != _reservation(task):
            self._deactivate(self.servers.pop(task), job_done=False)

    def task_joined(self, task: Task) -> None:
        self._reserve(task)
        if task.entity.on_cpu:
            for server in self._servers_of(task):
                self._activate(server)
        elif task.entity.on_rq:
            self.task_woken(task)

    def pick_next_task(self, cpu: int) -> Task | None:
        if not self._waiting:
            return None
        self.account()
        for claim, task in self._claims():
            if task.can_run_on(cpu):
                self._waiting.remove(task)
                self._running[task], self._work_charged[task] = claim, task.work_done
                self._watch_budget(task)
                return task
        return None

    def about_to_idle(self, cpu: int) -> bool:
        return bool(self._waiting) and self.reclaiming.cpu_idled()

    def after_switch(self, cpu: int, prev: Task | None, curr: Task | None) -> None:
        if prev is not curr and self._waiting:
            self.reconsider()

    def preempts(self, woken: Task, running: Task) -> bool:
        return woken.rank < running.rank

    def account(self) -> None:
        """Charge the running servers up to now: for their tasks' work, but not for the kernel's."""
        elapsed, self._accounted = self.now - self._accounted, self.now
        for task, claim in self._running.items():
            self.kernel.queues.charge(task.entity.cpu, 0)  # brings its work up to date
            work, self._work_charged[task] = task.work_done - self._work_charged[task], task.work_done
            if claim.server:
                self.reclaiming.charge(claim.server, work)
                elapsed -= work
        self.reclaiming.unused(max(elapsed, 0))

    def reconsider(self) -> None:
        """Budgets or deadlines have changed: see who should run, and for how long."""
        for task, claim in self._running.items():
            if claim.server and claim.server.deadline != claim.deadline:
                self.kernel.queues.resched(task.entity.cpu, Reason.OUTRANKED)
            self._watch_budget(task)
        for _, task in self._claims():
            self.check_preempt_curr(task)

    def restart(self, server: Server) -> None:
        server.restart(self.now)
        self._record(server)

    def _reserve(self, task: Task) -> None:
        if task not in self.servers and (reservation := _reservation(task)):
            server = Server(task, reservation)
            admit(server, list(self.servers.values()), self.cpus, self.kernel.workload.origin)
            self.servers[task] = server

    def _servers_of(self, task: Task) -> list[Server]:
        return [self.servers[donor] for donor in bandwidth_donors(task) if donor in self.servers]

    def _activate(self, server: Server) -> None:
        if not server.active:
            server.active = True
            if not server.throttled and server.would_overdraw(self.now):
                self.restart(server)
            self.reclaiming.activated(server)

    def _idle(self, task: Task) -> None:
        between_jobs = task.release > self.now or task.awaits_job or not task.has_jobs
        for server in self._servers_of(task):
            self._deactivate(server, job_done=server.task is task and between_jobs and not task.blocked_on)
        if task.exited:
            self.servers.pop(task, None)

    def _deactivate(self, server: Server, job_done: bool) -> None:
        if server.active:
            server.active = False
            self.reclaiming.idled(server, job_done)

    def _claims(self) -> list[tuple[_Claim, Task]]:
        """Of the waiting tasks that may run, earliest deadline first. Among equals, the one that ran last."""
        claims = [(claim, task) for task in self._waiting if (claim := self._claim(task))]
        for claim, task in claims:
            task.rank = claim.deadline
        return sorted(
            claims, key=lambda it: (it[0].deadline, self.kernel.curr(it[1].entity.cpu) is not it[1])
        )

    def _claim(self, task: Task) -> _Claim | None:
        servers = self._servers_of(task)
        claims = [_Claim(server.deadline, server) for server in servers if self._can_run(server)]
        if task.proxy in self.servers and self.servers[task.proxy] not in servers:
            claims.append(_Claim(self.servers[task.proxy].deadline, None))
        return min(claims, key=lambda claim: claim.deadline, default=None)

    def _can_run(self, server: Server) -> bool:
        """Deals with a spent budget first."""
        while self.reclaiming.time_left(server) <= 0:
            if server.throttled:
                return False
            if self._hard and server.next_period > self.now:
                server.throttled = True
                self.kernel.agenda.at(server.next_period, self._replenish, server)
                self.kernel.explain(server.task, Reason.BUDGET_SPENT)
            else:
                self._postpone(server)
        return True

    def _postpone(self, server: Server) -> None:
        server.postpone()
        if server.deadline <= self.now:
            server.restart(self.now)
        self._record(server)

    def _replenish(self, server: Server) -> None:
        if server.throttled and server.next_period == self.now:
            self.account()
            server.throttled = False
            if server.active:
                self._postpone(server)
            self.reconsider()

    def _watch_budget(self, task: Task) -> None:
        """Look again when the budget could be gone. Interrupts may yet put that off."""
        if server := self._running[task].server:
            resumes = (
                max(self.now, self.kernel.rqs[task.entity.cpu].resume_at) if task.entity.on_cpu else self.now
            )
            end = resumes + max(0, self.reclaiming.time_left(server))
            if self._budget_ends.get(task) != end:
                self._budget_ends[task] = end
                self.kernel.agenda.at(end, self._check_budget, task)

    def _check_budget(self, task: Task) -> None:
        if self._budget_ends.get(task) != self.now:
            return
        del self._budget_ends[task]
        if task in self._running and (server := self._running[task].server):
            self.account()
            if self.reclaiming.time_left(server) > 0:
                self._watch_budget(task)
            else:
                self.kernel.queues.resched(
                    task.entity.cpu, Reason.BUDGET_SPENT if self._hard else Reason.OUTRANKED
                )

    def _record(self, server: Server) -> None:
        self.kernel.queues.record(
            Kind.SERVER, server.task.entity.cpu, server.task.id, IDLE, 0, server.deadline
        )


def _reservation(task: Task) -> Reservation | None:
    return task.scheduling.reservation if task.scheduling.policy == Policy.DEADLINE else None


def _lends_to_a_runnable_holder(task: Task) -> bool:
    while task.blocked_on and task.blocked_on.lends_bandwidth:
        task = task.blocked_on.holders[0]
    return task.entity.on_rq
