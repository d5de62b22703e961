"""The upper level: of the servers that bid, the one with the earliest deadline runs."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING

from sortedcontainers import SortedList

from pykern.base.units import FOREVER
from pykern.base.words import counted
from pykern.kernel.sched.textbook.dispatch import Choice, Dispatcher
from pykern.kernel.sched.textbook.twolevel.bss import BandwidthSharingServer
from pykern.kernel.sched.textbook.twolevel.deng_liu import ConstantUtilisationServer
from pykern.kernel.sched.textbook.twolevel.server import ApplicationServer, Bid, HardPartition, TablePartition
from pykern.kernel.task import Task
from pykern.theory.applications import Application, admit, applications_of
from pykern.theory.model import describe
from pykern.theory.supply import Slots
from pykern.trace.extras import Amount, Table, Unit
from pykern.trace.reasons import Reason

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel

NO_SUPPLY = Reason("throttled: its application waits for its next budget or slot", throttles=True)


class TwoLevels(Dispatcher):
    def __init__(self, kernel: Kernel) -> None:
        super().__init__(kernel)
        specs, origin, sched = kernel.workload.tasks, kernel.workload.origin, str(kernel.config.sched)
        applications = applications_of([describe(spec) for spec in specs], sched, origin)
        admit(applications, origin)
        self.servers = [_server_type(sched, it)(kernel, it) for it in applications]
        self._numbers = {specs[index].id: n for n, it in enumerate(applications) for index in it.members}
        self._bids = [Bid(None)] * len(applications)
        self._by_deadline, self._by_expiry = SortedList[tuple[int, int]](), SortedList[tuple[int, int]]()
        self._changed: set[int] = set()
        self._used = Counter[int]()
        kernel.on_end.append(self._report)

    def _server_of(self, task: Task) -> ApplicationServer:
        """Whose bid is then out of date. The kernel's own threads run in the first application."""
        self._changed.add(number := self._numbers.get(task.spec.id, 0))
        return self.servers[number]

    def add(self, task: Task) -> None:
        self._server_of(task).add(task)

    def remove(self, task: Task) -> None:
        self._server_of(task).remove(task)

    def renew(self, task: Task) -> None:
        self._server_of(task).renew(task)

    def ran(self, task: Task, work: int) -> None:
        self._server_of(task).ran(task, work)
        self._used[self._numbers.get(task.spec.id, 0)] += work

    def urgency(self, task: Task) -> int:
        return self.servers[self._numbers.get(task.spec.id, 0)].local.urgency(task)

    def why_waiting(self, task: Task) -> Reason:
        return Reason.OUTRANKED if self._bids[self._numbers.get(task.spec.id, 0)].task else NO_SUPPLY

    def choose(self) -> Choice:
        while self._by_expiry and self._by_expiry[0][0] <= self.kernel.now:
            self._changed.add(self._by_expiry.pop(0)[1])
        for number in sorted(self._changed):
            self._by_deadline.discard((self._bids[number].deadline, number))
            self._by_expiry.discard((self._bids[number].until, number))
            bid = self._bids[number] = self.servers[number].bid()
            if bid.task:
                self._by_deadline.add((bid.deadline, number))
            if bid.until < FOREVER:
                self._by_expiry.add((bid.until, number))
        self._changed.clear()
        best = self._bids[self._by_deadline[0][1]] if self._by_deadline else Bid(None)
        return Choice(best.task, best.work, self._by_expiry[0][0] if self._by_expiry else FOREVER)

    def _report(self) -> None:
        kernel = self.kernel
        elapsed = max(kernel.now - kernel.config.start, 1)
        rows = [
            (
                it.name,
                it.local + "+np" * (not it.preemptive),
                float(it.supply.alpha),
                float(it.supply.delta),
                self._used[n] / elapsed,
            )
            for n, it in enumerate(server.application for server in self.servers)
        ]
        columns = {
            "application": None,
            "local": None,
            "share": Unit.SHARE,
            "delay": Unit.TIME,
            "used": Unit.SHARE,
        }
        kernel.extras.add(Table("applications", "Applications", columns, rows))
        watchful = [it for it in self.servers if isinstance(it, ConstantUtilisationServer)]
        overruns = {task.id: len(jobs) for it in watchful for task, jobs in it.overruns.items()}
        if watchful:
            every = dict.fromkeys(range(len(kernel.tasks)), 0)
            kernel.extras.add(Amount("overruns", "jobs that overran", Unit.COUNT, by_task=every | overruns))
        if overruns:
            kernel.warn(f"{counted(sum(overruns.values()), 'job')} ran for longer than the wcet")


def _server_type(sched: str, application: Application) -> type[ApplicationServer]:
    if sched == "partitions":
        return TablePartition if isinstance(application.supply, Slots) else HardPartition
    return BandwidthSharingServer if sched == "bss" else ConstantUtilisationServer
