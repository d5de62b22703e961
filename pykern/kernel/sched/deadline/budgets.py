"""When servers get budget and when they are throttled: by Linux's rules, or by the textbook's."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from pykern.kernel.sched.deadline.reclaim import RECLAIMING
from pykern.kernel.sched.deadline.server import Server
from pykern.kernel.task import Task
from pykern.runqueue.protocol import FULL_SPEED
from pykern.trace.events import IDLE, Kind
from pykern.workload.program import Reservation

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel


class Budgets:
    """The textbook's server, on a machine that stops it the moment that its budget is gone."""

    def __init__(
        self, kernel: Kernel, throttled: Callable[[Server], None], due: Callable[[Server], None]
    ) -> None:
        """`due` is called as a throttled server's next period starts, and must `replenish` it."""
        self.kernel = kernel
        self.reclaiming = RECLAIMING[kernel.config.reclaim]()
        self.resize: Callable[[Server], Reservation] | None = None  # a controller's say, at each refill
        self.idle_spells = 0
        self._soft = kernel.config.reservation == "soft"
        self._throttled, self._due = throttled, due
        self._wakes_at: dict[Server, int] = {}

    def meter(self, task: Task) -> int:
        """A clock that runs while the task is on a CPU. Only its own work counts, and not the kernel's."""
        if task.entity.on_cpu:
            self.kernel.queues.charge(task.entity.cpu, 0)  # brings its work up to date
        return task.entity.work_done

    def used(self, task: Task, metered: int) -> int:
        return metered

    def noticed_at(self, task: Task, budget: int) -> int:
        """When to look whether the budget is gone. Interrupts may yet put that off."""
        rq = self.kernel.rqs[task.entity.cpu]
        return max(self.kernel.now, rq.resume_at) - (-budget * FULL_SPEED // rq.speed)

    def arrive(self, server: Server) -> None:
        """Work comes to an idle server."""
        now = self.kernel.now
        if server.idle_spells != self.idle_spells:
            server.idle_spells, server.throttled = self.idle_spells, False
            server.expire()
        # A deadline before the period's end must not buy a second budget in that period.
        if server.throttled or server.deadline <= now < server.next_period or server.excess(now) < 0:
            return
        if server.deadline > now and server.reservation.deadline < server.reservation.period:
            server.trim(now)
        else:
            self.restart(server, now)

    def leave(self, server: Server) -> None:
        """Its task has gone to sleep."""

    def can_run(self, server: Server) -> bool:
        """Deals with a spent budget first."""
        now = self.kernel.now
        while self.reclaiming.time_left(server, now) <= 0:
            if server.throttled:
                return False
            if self._soft or server.next_period <= now:
                self._postpone(server)
            else:
                self._throttle(server)
        return True

    def replenish(self, server: Server) -> None:
        server.throttled = False
        if server.active:
            self._postpone(server)

    def restart(self, server: Server, now: int) -> None:
        self._resize(server)
        server.throttled, server.idle_spells = False, self.idle_spells
        server.restart(now)
        self._record(server)

    def _throttle(self, server: Server) -> None:
        server.throttled, self._wakes_at[server] = True, server.next_period
        self.kernel.agenda.at(server.next_period, self._period_starts, server)
        self._throttled(server)

    def _period_starts(self, server: Server) -> None:
        if server.throttled and self._wakes_at.get(server) == self.kernel.now:
            del self._wakes_at[server]
            self._due(server)

    def _postpone(self, server: Server) -> None:
        self._resize(server)
        server.postpone()
        if server.deadline <= self.kernel.now:  # it has lagged too far to catch up
            server.restart(self.kernel.now)
        self._record(server)

    def _resize(self, server: Server) -> None:
        if self.resize:
            server.reservation = self.resize(server)
        self.reclaiming.refilled(server)

    def _record(self, server: Server) -> None:
        task = server.task
        self.kernel.queues.record(Kind.SERVER, task.entity.cpu, task.id, IDLE, 0, server.deadline)


class LinuxBudgets(Budgets):
    """kernel/sched/deadline.c. It has no timer on a running budget, so a task can overrun, and owes that."""

    def meter(self, task: Task) -> int:
        """The kernel cannot tell a task's time from that of the interrupts that hit it."""
        return self.kernel.now

    def used(self, task: Task, metered: int) -> int:
        """A reservation is of work, so a slow CPU drains it slowly."""
        return metered * self.kernel.rqs[task.entity.cpu].speed // FULL_SPEED

    def noticed_at(self, task: Task, budget: int) -> int:
        """By the first tick that finds it gone, unless a switch comes sooner."""
        gone = self.kernel.now - (-budget * FULL_SPEED // self.kernel.rqs[task.entity.cpu].speed)
        return gone + -gone % self.kernel.tick_period

    def arrive(self, server: Server) -> None:
        # The clock is read after the interrupt's own work, so a slow wake-up shifts the periods for good.
        now = max(self.kernel.now, self.kernel.rqs[server.task.entity.cpu].resume_at)
        if server.throttled:
            return
        if server.deadline < now < server.next_period:  # dl_check_constrained_dl: one budget in a period
            server.budget = min(server.budget, 0)
        elif server.deadline < now or server.excess(now) > 0:
            # A later deadline would let a short-deadline task have its density, and not its bandwidth.
            if now <= server.deadline < server.next_period:
                server.trim(now)
            else:
                self.restart(server, now)

    def leave(self, server: Server) -> None:
        """An overrun is noticed at this switch too, and sleep does not wipe it out."""
        self.can_run(server)

    def replenish(self, server: Server) -> None:
        """dl_task_timer."""
        kernel, cpu = self.kernel, server.task.entity.cpu
        kernel.queues.charge(cpu, kernel.config.costs.irq)
        server.throttled = False
        self._postpone(server)
