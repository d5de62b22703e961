"""What becomes of the time that reservations do not use. All but the first are for one CPU only."""

from collections.abc import Callable
from fractions import Fraction
from heapq import heappop, heappush
from math import floor

from pykern.kernel.sched.deadline.server import Server

NextInLine = Callable[[int], Server | None]
"""Gives the server with work whose deadline is the first at or after this one."""


class NoReclaiming:
    """It goes to the classes below."""

    restarts_when_idle = False

    def time_left(self, server: Server, now: int) -> int:
        """How long the server can run before it must be looked at again."""
        return floor(server.budget)

    def charge(self, server: Server, time: int) -> None:
        server.budget -= time

    def time_passed(self, unused: int, now: int) -> None:
        """All that ran is charged up to now. For `unused` of the time, no server ran."""

    def activated(self, server: Server) -> None:
        """Also when an active server's reservation changes."""

    def refilled(self, server: Server) -> None:
        """It has a fresh budget, by the reservation that it has now."""

    def idled(self, server: Server, job_done: bool, now: int, next_in_line: NextInLine) -> Server | None:
        """Gives the server that gains by it, if one does."""
        return None

    def spare_due(self, now: int) -> int | None:
        """Even a throttled server can run, if its deadline is this or later."""
        return None


class Grub(NoReclaiming):
    """Lipari and Baruah: a budget drains at the rate of the active bandwidth, not at the rate of time.

    An idle server stays in that sum until its zero-lag time, as it has spent ahead up to then.
    """

    def __init__(self) -> None:
        self._counted: dict[Server, Fraction] = {}
        self._rate = Fraction(0)
        self._leaving: list[tuple[int, int, Server]] = []  # a heap by zero-lag time
        self._leaves_at: dict[Server, int] = {}

    def time_left(self, server: Server, now: int) -> int:
        left = floor(server.budget / (self._rate or 1))
        return min(left, max(self._leaving[0][0] - now, 1)) if self._leaving else left

    def charge(self, server: Server, time: int) -> None:
        server.budget -= time * self._rate

    def time_passed(self, unused: int, now: int) -> None:
        while self._leaving and self._leaving[0][0] <= now:
            time, _, server = heappop(self._leaving)
            if self._leaves_at.get(server) == time:
                del self._leaves_at[server]
                self._rate -= self._counted.pop(server)

    def activated(self, server: Server) -> None:
        """A server that asks for less still has its old budget, so it counts as before until that is gone."""
        self._leaves_at.pop(server, None)
        self._count(server, max(server.bandwidth, self._counted.get(server, server.bandwidth)))

    def refilled(self, server: Server) -> None:
        self._count(server, server.bandwidth)

    def _count(self, server: Server, bandwidth: Fraction) -> None:
        self._rate += bandwidth - self._counted.get(server, 0)
        self._counted[server] = bandwidth

    def idled(self, server: Server, job_done: bool, now: int, next_in_line: NextInLine) -> None:
        self._leaves_at[server] = zero_lag = server.deadline - server.budget // self._counted[server]
        heappush(self._leaving, (zero_lag, server.task.id, server))
        self.time_passed(0, now)


class Cash(NoReclaiming):
    """Caccamo, Buttazzo and Sha: a finished job's leftover budget joins a queue, with its deadline.

    A server first spends what is due no later than itself. Time that no server uses drains the queue.
    """

    def __init__(self) -> None:
        self._spare: list[list[int]] = []  # a heap of [deadline, budget]

    def spare_due(self, now: int) -> int | None:
        while self._spare and self._spare[0][0] <= now:
            heappop(self._spare)
        return self._spare[0][0] if self._spare else None

    def time_left(self, server: Server, now: int) -> int:
        if (due := self.spare_due(now)) is not None and due <= server.deadline:
            return min(self._spare[0][1], due - now)
        return floor(server.budget)

    def charge(self, server: Server, time: int) -> None:
        server.budget -= self._drain(time, server.deadline)

    def time_passed(self, unused: int, now: int) -> None:
        self._drain(unused, None)

    def idled(self, server: Server, job_done: bool, now: int, next_in_line: NextInLine) -> None:
        if job_done and server.budget > 0:
            heappush(self._spare, [server.deadline, floor(server.budget)])
            server.budget = 0

    def _drain(self, time: int, due_by: int | None) -> int:
        """Gives the part of the time that the queue could not cover."""
        while time and self._spare and (due_by is None or self._spare[0][0] <= due_by):
            taken = min(time, self._spare[0][1])
            self._spare[0][1] -= taken
            time -= taken
            if not self._spare[0][1]:
                heappop(self._spare)
        return time


class AdvancingDeadlines(NoReclaiming):
    """An idle CPU owes nothing to the past, so every server starts afresh, as at time zero."""

    restarts_when_idle = True


class BudgetAdjustment(NoReclaiming):
    """A server that goes idle gives what it has left to the next ready one, in deadline order."""

    def idled(self, server: Server, job_done: bool, now: int, next_in_line: NextInLine) -> Server | None:
        if not (job_done and server.budget > 0 and (heir := next_in_line(server.deadline))):
            return None
        heir.budget += server.budget
        server.budget = 0
        return heir


RECLAIMING = {
    "none": NoReclaiming,
    "grub": Grub,
    "cash": Cash,
    "advance": AdvancingDeadlines,
    "adjust": BudgetAdjustment,
}
