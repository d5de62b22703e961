"""SCHED_DEADLINE: global EDF over constant bandwidth servers."""

from __future__ import annotations

from itertools import count
from typing import TYPE_CHECKING, NamedTuple

from pykern.base.units import FOREVER
from pykern.kernel.locks.base import bandwidth_donors
from pykern.kernel.sched.base import SchedClass
from pykern.kernel.sched.deadline.budgets import Budgets, LinuxBudgets
from pykern.kernel.sched.deadline.placement import linux_cpu
from pykern.kernel.sched.deadline.reservations import Reservations
from pykern.kernel.sched.deadline.server import Server
from pykern.kernel.sched.policy import Band
from pykern.kernel.sched.textbook.ready import ReadyQueue
from pykern.kernel.task import Task
from pykern.trace.events import State
from pykern.trace.reasons import Reason
from pykern.workload.program import Policy

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel

_ORDER_BITS = 42  # of a rank, below the deadline
_MIDDLE = 1 << _ORDER_BITS - 1


class _Claim(NamedTuple):
    """The right to run: by this deadline, at this server's cost. Inherited priority costs no budget."""

    deadline: int
    server: Server | None


class DeadlineClass(SchedClass):
    band = Band.DEADLINE

    def attach(self, kernel: Kernel) -> None:
        super().attach(kernel)
        self.servers = Reservations(kernel)
        self._linux = kernel.config.reservation == "linux"
        rules = LinuxBudgets if self._linux else Budgets
        self.budgets = rules(kernel, self.servers.ran_dry, self._replenish)
        self._reclaiming = self.budgets.reclaiming
        self._ready, self._throttled = ReadyQueue(), ReadyQueue()
        self._waiting: dict[Task, _Claim | None] = {}  # None: throttled
        self._running: dict[Task, _Claim] = {}
        self._metered: dict[Task, int] = {}
        self._budget_ends: dict[Task, int] = {}
        self._accounted = kernel.now
        self._order = count(1)

    def claims(self, task: Task) -> bool:
        return task.scheduling.policy == Policy.DEADLINE

    def urgency(self, task: Task) -> int:
        return self.servers[task].deadline if task in self.servers else FOREVER

    def preempts(self, woken: Task, running: Task) -> bool:
        return woken.rank >> _ORDER_BITS < running.rank >> _ORDER_BITS

    def task_woken(self, task: Task) -> None:
        self._account()
        if self._reclaiming.restarts_when_idle:
            self._notice_an_idle_instant(task)
        self._activate(task)
        self._enqueue(task, next(self._order))
        self._find_cpu(task)
        self._watch_budgets()

    def job_released(self, task: Task) -> None:
        """To the textbook, a job that comes as the last one ends finds the server idle. Not to Linux."""
        if task.release == self.now and task in self._running and not self._linux:
            self._account()
            self._deactivate(task, job_done=True)
            if self._reclaiming.restarts_when_idle:
                self._notice_an_idle_instant(task)
            self._activate(task)
            self.kernel.queues.resched(task.entity.cpu, Reason.OUTRANKED)

    def put_prev_task(self, task: Task, runnable: bool) -> None:
        self._account()
        self._running.pop(task, None)
        if runnable:
            self._enqueue(task, -next(self._order))  # among equals it goes on
        elif not _lends_to_a_runnable_holder(task):
            between_jobs = task.exited or task.awaits_job or task.release > self.now or not task.has_jobs
            self._deactivate(task, job_done=between_jobs and not task.blocked_on)
            if task.exited:
                self.servers.give_up(task)

    def yield_task(self, task: Task) -> None:
        """It gives up the rest of its budget, which is how a deadline task ends a job."""
        self._account()
        if server := self.servers.get(task):
            server.budget = min(server.budget, 0)

    def task_leaving(self, task: Task) -> None:
        """New parameters leave the running budget and deadline alone: else asking for them would buy time."""
        self._account()
        self._running.pop(task, None)
        if task in self._waiting:
            self._dequeue(task)
        if not self.claims(task) and (server := self.servers.get(task)):
            self._idle(server, job_done=False)
            self.servers.give_up(task)

    def task_joined(self, task: Task) -> None:
        if task.entity.on_cpu:
            self._activate(task)
        elif task.entity.on_rq:
            self.task_woken(task)

    def pick_next_task(self, cpu: int) -> Task | None:
        if not self._waiting:
            return None
        self._account()
        due = self._reclaiming.spare_due(self.now)
        if due is not None and (task := self._throttled.first_from(due << _ORDER_BITS)):
            self._requeue(task)
        while task := self._ready.first(cpu):
            claim = self._claim(task)
            if claim and claim == self._waiting[task]:
                self._dequeue(task)
                self._running[task], self._metered[task] = claim, self.budgets.meter(task)
                return task
            self._requeue(task)  # what it had counted on is gone
        return None

    def about_to_idle(self, cpu: int) -> bool:
        return self._reclaiming.restarts_when_idle and self._start_afresh()

    def after_switch(self, cpu: int, prev: Task | None, curr: Task | None) -> None:
        if curr in self._running:
            self._watch_budget(curr)
        if prev in self._waiting and not self._waiting[prev]:
            self.kernel.explain(prev, Reason.BUDGET_SPENT)
        if prev is not curr and self.cpus > 1:
            for task in self._ready.hopefuls(self.cpus):
                self.check_preempt_curr(task)

    def _find_cpu(self, task: Task, replenished: bool = False) -> None:
        if not self._waiting[task]:
            self.kernel.explain(task, Reason.BUDGET_SPENT)
        elif self._linux and (cpu := linux_cpu(self, task, replenished)) is not None:
            self.kernel.queues.resched_from(task.entity.cpu, cpu, Reason.OUTRANKED)
        else:
            self.check_preempt_curr(task)

    def _enqueue(self, task: Task, order: int) -> None:
        claim = self._waiting[task] = self._claim(task)
        task.rank = (claim.deadline if claim else self.urgency(task)) << _ORDER_BITS | _MIDDLE + order
        (self._ready if claim else self._throttled).add(task)

    def _dequeue(self, task: Task) -> None:
        (self._ready if self._waiting.pop(task) else self._throttled).remove(task)

    def _requeue(self, task: Task) -> None:
        self._dequeue(task)
        self._enqueue(task, next(self._order))

    def _servers_of(self, task: Task) -> list[Server]:
        donors = bandwidth_donors(task) if task.held else (task,)
        return [self.servers[donor] for donor in donors if donor in self.servers and self.claims(donor)]

    def _claim(self, task: Task) -> _Claim | None:
        servers = self._servers_of(task)
        claims = [_Claim(server.deadline, server) for server in servers if self.budgets.can_run(server)]
        if (lender := self.servers.get(task.proxy)) and lender not in servers:
            claims.append(_Claim(lender.deadline, None))
        return min(claims, key=lambda claim: claim.deadline, default=None)

    def _activate(self, task: Task) -> None:
        self.servers.reserve(task, resized=self.budgets.resize is not None)
        for server in self._servers_of(task):
            self._reclaiming.activated(server)
            if not server.active:
                server.active = True
                self.budgets.arrive(server)

    def _deactivate(self, task: Task, job_done: bool) -> None:
        for server in self._servers_of(task):
            self._idle(server, job_done and server.task is task)

    def _idle(self, server: Server, job_done: bool) -> None:
        if server.active:
            server.active = False
            self.budgets.leave(server)
            if heir := self._reclaiming.idled(server, job_done, self.now, self._next_in_line):
                self._budget_changed(heir)

    def _next_in_line(self, deadline: int) -> Server | None:
        tasks = filter(
            None, (it.first_from(deadline << _ORDER_BITS) for it in (self._ready, self._throttled))
        )
        if not (task := min(tasks, key=lambda it: it.rank, default=None)):
            return None
        return claim.server if (claim := self._waiting[task]) else self.servers.get(task)

    def _notice_an_idle_instant(self, arriving: Task) -> None:
        """One job may end, and another come, before the CPU has had a pass through schedule()."""
        curr = self.kernel.curr(0)
        if curr and curr is not arriving and curr.entity.state == State.RUNNABLE:
            return
        if not self._ready.first(0) and not self.servers.others_have_work():
            if curr in self._running and curr is not arriving and not curr.blocked_on:
                self._deactivate(curr, job_done=True)
            self._start_afresh()

    def _start_afresh(self) -> bool:
        """Idle servers find out as they next wake. True if a throttled one can now run."""
        self.budgets.idle_spells += 1
        for task in list(self._throttled.shared):
            for server in self._servers_of(task):
                self.budgets.restart(server, self.now)
            self._requeue(task)
        if self._waiting:
            self.kernel.queues.resched(0, Reason.NONE)
        return bool(self._waiting)

    def _account(self) -> None:
        """Charge the running servers up to now."""
        unused, self._accounted = self.now - self._accounted, self.now
        for task, claim in self._running.items():
            before, self._metered[task] = self._metered[task], self.budgets.meter(task)
            self.kernel.rqs[task.entity.cpu].pressure += self._metered[task] - before
            if claim.server:
                self._reclaiming.charge(claim.server, self.budgets.used(task, self._metered[task] - before))
                unused -= self._metered[task] - before
        self._reclaiming.time_passed(max(unused, 0), self.now)

    def _replenish(self, server: Server) -> None:
        self._account()
        self.budgets.replenish(server)
        self.servers.replenished(server)
        self._budget_changed(server)

    def _budget_changed(self, server: Server) -> None:
        task = server.task
        while task.blocked_on and task.blocked_on.lends_priority:
            task = task.blocked_on.holder
        if task in self._waiting:
            self._requeue(task)
            self._find_cpu(task, replenished=True)
        elif task in self._running:
            self.kernel.queues.resched(task.entity.cpu, Reason.OUTRANKED)

    def _watch_budgets(self) -> None:
        """Under reclaiming, one server's coming changes how long another's budget lasts."""
        if self.kernel.config.reclaim != "none":
            for task in self._running:
                self._watch_budget(task)

    def _watch_budget(self, task: Task) -> None:
        if server := self._running[task].server:
            end = self.budgets.noticed_at(task, max(0, self._reclaiming.time_left(server, self.now)))
            if self._budget_ends.get(task) != end:
                self._budget_ends[task] = end
                self.kernel.agenda.at(end, self._check_budget, task)

    def _check_budget(self, task: Task) -> None:
        if self._budget_ends.get(task) != self.now:
            return
        del self._budget_ends[task]
        if task in self._running and (server := self._running[task].server):
            self._account()
            if self._reclaiming.time_left(server, self.now) > 0:
                self._watch_budget(task)
            else:
                self.servers.overran(task)
                self.kernel.queues.resched(task.entity.cpu, Reason.OUTRANKED)


def _lends_to_a_runnable_holder(task: Task) -> bool:
    while task.blocked_on and task.blocked_on.lends_bandwidth:
        task = task.blocked_on.holder
    return task.entity.on_rq
