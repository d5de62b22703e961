"""An application's server, and the two kinds that give it a partition of the CPU's time."""

from __future__ import annotations

from bisect import bisect_right
from typing import TYPE_CHECKING, NamedTuple

from pykern.base.units import FOREVER
from pykern.kernel.sched.textbook.local import local_scheduler
from pykern.kernel.task import Task
from pykern.theory.applications import Application
from pykern.theory.supply import HardServer, Slots
from pykern.trace.events import IDLE, Kind

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel


class Bid(NamedTuple):
    """What a server asks for: to run a task by a deadline, or, with no task, to be asked again at `until`."""

    task: Task | None
    deadline: int = FOREVER
    work: int = FOREVER
    until: int = FOREVER


class ApplicationServer:
    def __init__(self, kernel: Kernel, application: Application) -> None:
        self.kernel, self.application = kernel, application
        self.share = application.supply.alpha
        self.local = local_scheduler(kernel, application.local, application.preemptive)
        self.budget, self.deadline = 0, kernel.config.start

    def add(self, task: Task) -> None:
        self.local.add(task)

    def remove(self, task: Task) -> None:
        self.local.remove(task)

    def renew(self, task: Task) -> None:
        self.local.renew(task)

    def ran(self, task: Task, work: int) -> None:
        self.local.ran(task, work)
        self.budget -= work

    def bid(self) -> Bid:
        raise NotImplementedError

    def refill(self, task: Task, budget: int, deadline: int) -> None:
        self.budget, self.deadline = budget, deadline
        self.kernel.queues.record(Kind.SERVER, 0, task.id, IDLE, 0, deadline)


class TablePartition(ApplicationServer):
    """Mok, Feng and Chen: it runs only in its slots."""

    def bid(self) -> Bid:
        table, now = self.application.supply, self.kernel.now
        assert isinstance(table, Slots)
        if not (task := self.local.first()):
            return Bid(None)
        into = (now - self.kernel.config.start) % table.cycle
        rounds, index = divmod(bisect_right(table.slots, into, key=lambda slot: slot[1]), len(table.slots))
        start, end = (now - into + rounds * table.cycle + time for time in table.slots[index])
        return Bid(task, end, self.local.turn(task), end) if start <= now else Bid(None, until=start)


class HardPartition(ApplicationServer):
    """A hard constant bandwidth server. One that wakes ahead of its share waits for that to pass."""

    idle = True

    def bid(self) -> Bid:
        supply, now = self.application.supply, self.kernel.now
        assert isinstance(supply, HardServer)
        if not (task := self.local.first()):
            self.idle = True
            return Bid(None)
        if self.idle or self.budget <= 0:
            # Running on with the old budget could leave a gap of more than 2(P - Q) after it.
            if now < (zero_lag := self.deadline - max(self.budget, 0) * supply.cycle // supply.budget):
                return Bid(None, until=zero_lag)
            self.refill(task, supply.budget, now + supply.cycle)
            self.idle = False
        return Bid(task, self.deadline, min(self.budget, self.local.turn(task)))
