"""Aperiodic jobs beside periodic ones. They run in order of arrival, when their server lets them."""

from __future__ import annotations

from collections import deque
from typing import TYPE_CHECKING, NamedTuple

from sortedcontainers import SortedList

from pykern.base.units import FOREVER
from pykern.kernel.sched.textbook.dispatch import Choice, Dispatcher
from pykern.kernel.task import Task
from pykern.theory.model import describe
from pykern.trace.reasons import Reason

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel

NOT_SERVED = Reason("aperiodic jobs wait for their server's budget, for slack, or for an idle CPU")


class Allowance(NamedTuple):
    """Aperiodic work may go ahead of the periodic task at hand for this long. Ask again at `until`."""

    work: int
    until: int = FOREVER


class Background:
    """Aperiodic jobs run only when nothing else does."""

    uses_idle_time = True

    def allowance(self, rival: Task | None, oldest: int) -> Allowance:
        """There is aperiodic work, the oldest of it released at `oldest`."""
        return Allowance(0)

    def served(self, work: int) -> None:
        pass

    def emptied(self) -> None:
        """There is no aperiodic work."""


class Deferrable(Background):
    """Lehoczky, Sha and Strosnider: a budget comes each period, and is kept until the period ends."""

    uses_idle_time = False

    def __init__(self, kernel: Kernel, periodic: Dispatcher) -> None:
        parameters = kernel.config.pieces.parameters
        assert parameters.server_budget and parameters.server_period
        self.kernel, self.periodic = kernel, periodic
        self.full, self.period = parameters.server_budget, parameters.server_period
        self.budget, self.next_refill = 0, kernel.config.start

    def allowance(self, rival: Task | None, oldest: int) -> Allowance:
        self.refill(oldest)
        outranked = rival is not None and self.periodic.urgency(rival.proxy) < self.period
        return Allowance(0 if outranked else self.budget, self.next_refill)

    def refill(self, oldest: int) -> None:
        if (late := self.kernel.now - self.next_refill) >= 0:
            self.budget, self.next_refill = self.full, self.kernel.now - late % self.period + self.period

    def served(self, work: int) -> None:
        self.budget -= work


class Polling(Deferrable):
    """The budget is lost once the queue is empty."""

    def refill(self, oldest: int) -> None:
        new_period = self.kernel.now >= self.next_refill
        super().refill(oldest)
        if new_period and oldest > self.next_refill - self.period:  # it was empty as the period began
            self.budget = 0

    def emptied(self) -> None:
        self.budget = 0


class Sporadic(Deferrable):
    """Sprunt, Sha and Lehoczky: what is spent comes back a period after the server became ready."""

    def __init__(self, kernel: Kernel, periodic: Dispatcher) -> None:
        super().__init__(kernel, periodic)
        self._returns = deque([(kernel.config.start, self.full)])  # (when, how much)
        self._ready_since: int | None = None
        self._spent = 0

    def refill(self, oldest: int) -> None:
        now = self.kernel.now
        # Budget that comes back starts a spell of its own: counted from earlier, it would return too soon.
        if self.budget <= 0 or (self._returns and self._returns[0][0] <= now):
            self.emptied()
        while self._returns and self._returns[0][0] <= now:
            self.budget += self._returns.popleft()[1]
        if self.budget > 0 and self._ready_since is None:
            self._ready_since = now
        self.next_refill = self._returns[0][0] if self._returns else FOREVER

    def served(self, work: int) -> None:
        self.budget -= work
        self._spent += work

    def emptied(self) -> None:
        if self._ready_since is not None and self._spent:
            self._returns.append((self._ready_since + self.period, self._spent))
        self._ready_since, self._spent = None, 0


class WithAperiodicJobs(Dispatcher):
    def __init__(self, kernel: Kernel, periodic: Dispatcher, server: Background) -> None:
        super().__init__(kernel)
        self._periodic, self._server = periodic, server
        self._queue = SortedList[tuple[int, int, Task]]()
        self._entries: dict[Task, tuple[int, int, Task]] = {}
        self._is_aperiodic: dict[Task, bool] = {}

    def add(self, task: Task) -> None:
        if task not in self._is_aperiodic:
            self._is_aperiodic[task] = task.has_jobs and describe(task.spec).aperiodic
        if self._is_aperiodic[task]:
            self._entries[task] = task.release, task.id, task
            self._queue.add(self._entries[task])
        else:
            self._periodic.add(task)

    def remove(self, task: Task) -> None:
        if task in self._entries:
            self._queue.remove(self._entries.pop(task))
        else:
            self._periodic.remove(task)

    def renew(self, task: Task) -> None:
        if task in self._entries:
            super().renew(task)
        else:
            self._periodic.renew(task)

    def ran(self, task: Task, work: int) -> None:
        if task in self._entries:
            self._server.served(work)
        else:
            self._periodic.ran(task, work)

    def choose(self) -> Choice:
        planned = self._periodic.choose()
        if not self._queue:
            self._server.emptied()
            return planned
        oldest, _, task = self._queue[0]
        rival = planned.task if planned.task and planned.task.has_jobs else None
        if not rival and self._server.uses_idle_time:
            return Choice(task, until=planned.until)
        work, until = self._server.allowance(rival, oldest)
        until = min(until, planned.until)
        return Choice(task, work, until) if work > 0 else planned._replace(until=until)

    def urgency(self, task: Task) -> int:
        return self._periodic.urgency(task)

    def why_waiting(self, task: Task) -> Reason:
        return NOT_SERVED if task in self._entries else self._periodic.why_waiting(task)


SERVERS = {"polling": Polling, "deferrable": Deferrable, "sporadic": Sporadic}
