"""What becomes of the time that reservations do not use. All but the first are for one CPU only."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from math import floor
from typing import TYPE_CHECKING

from pykern.kernel.sched.deadline.server import Server

if TYPE_CHECKING:
    from pykern.kernel.sched.deadline.deadline import DeadlineClass


class NoReclaiming:
    """It goes to the classes below."""

    def __init__(self, scheduler: DeadlineClass) -> None:
        self.scheduler = scheduler

    def time_left(self, server: Server) -> int:
        """How long the server could run from now on."""
        return floor(server.budget)

    def charge(self, server: Server, time: int) -> None:
        server.budget -= time

    def unused(self, time: int) -> None:
        """No server has run for this long."""

    def activated(self, server: Server) -> None:
        pass

    def idled(self, server: Server, job_done: bool) -> None:
        pass

    def cpu_idled(self) -> bool:
        """True if that has given a server something to spend."""
        return False


class Grub(NoReclaiming):
    """Lipari and Baruah: a budget drains at the rate of the active bandwidth, not at the rate of time.

    An idle server stays in that sum until its zero-lag time, as it has spent ahead up to then.
    """

    def __init__(self, scheduler: DeadlineClass) -> None:
        super().__init__(scheduler)
        self._counted: dict[Server, int | None] = {}  # with the zero-lag time of those that idle
        self._rate = Fraction(0)

    def time_left(self, server: Server) -> int:
        return floor(server.budget / (self._rate or 1))

    def charge(self, server: Server, time: int) -> None:
        server.budget -= time * self._rate

    def activated(self, server: Server) -> None:
        if server not in self._counted:
            self._rate += server.bandwidth
        self._counted[server] = None

    def idled(self, server: Server, job_done: bool) -> None:
        zero_lag = max(floor(server.deadline - server.budget / server.bandwidth), self.scheduler.now)
        self._counted[server] = zero_lag
        self.scheduler.kernel.agenda.at(zero_lag, self._turn_inactive, server)

    def _turn_inactive(self, server: Server) -> None:
        if self._counted.get(server) == self.scheduler.now:
            self.scheduler.account()
            del self._counted[server]
            self._rate -= server.bandwidth
            self.scheduler.reconsider()


@dataclass(slots=True)
class _Capacity:
    deadline: int
    budget: int


class Cash(NoReclaiming):
    """Caccamo, Buttazzo and Sha: a finished job's leftover budget joins a queue, with its deadline.

    A server first spends what is due no later than itself. Time that no server uses drains the queue.
    """

    def __init__(self, scheduler: DeadlineClass) -> None:
        super().__init__(scheduler)
        self._spare: list[_Capacity] = []

    def time_left(self, server: Server) -> int:
        """Up to the end of the first capacity, where the scheduler looks again."""
        now = self.scheduler.now
        self._spare = [it for it in self._spare if it.budget and it.deadline > now]
        if self._spare and self._spare[0].deadline <= server.deadline:
            return min(self._spare[0].budget, self._spare[0].deadline - now)
        return super().time_left(server)

    def charge(self, server: Server, time: int) -> None:
        server.budget -= self._drain(time, server.deadline)

    def unused(self, time: int) -> None:
        self._drain(time, None)

    def idled(self, server: Server, job_done: bool) -> None:
        if job_done and server.budget > 0:
            self._spare.append(_Capacity(server.deadline, floor(server.budget)))
            self._spare.sort(key=lambda it: it.deadline)
            server.budget = 0

    def _drain(self, time: int, due_by: int | None) -> int:
        """Gives the part of the time that the queue could not cover."""
        for capacity in self._spare:
            if due_by is None or capacity.deadline <= due_by:
                taken = min(time, capacity.budget)
                capacity.budget -= taken
                time -= taken
        return time


class AdvancingDeadlines(NoReclaiming):
    """An idle CPU owes nothing to the past, so every server starts afresh, as at time zero."""

    def cpu_idled(self) -> bool:
        servers = self.scheduler.servers.values()
        for server in servers:
            server.throttled = False
            if server.active:
                self.scheduler.restart(server)
            else:
                server.expire()
        return any(server.active for server in servers)


class BudgetAdjustment(NoReclaiming):
    """A server that goes idle gives what it has left to the next ready one, in deadline order."""

    def idled(self, server: Server, job_done: bool) -> None:
        ready = [it for it in self.scheduler.servers.values() if it.active and it.deadline >= server.deadline]
        if job_done and ready and server.budget > 0:
            min(ready, key=lambda it: it.deadline).budget += server.budget
            server.budget = 0


RECLAIMING = {
    "none": NoReclaiming,
    "grub": Grub,
    "cash": Cash,
    "advance": AdvancingDeadlines,
    "adjust": BudgetAdjustment,
}
