"""When CFS's balancer has to run. The run queues keep watch, as nearly every look would find nothing."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pykern.base.units import FOREVER
from pykern.kernel.sched.cfs.state import CfsRq, CfsSettings, SchedEntity
from pykern.kernel.sched.cfs.weights import averaged_load
from pykern.runqueue.queue import Queue
from pykern.trace.events import State

if TYPE_CHECKING:
    from pykern.runqueue.pure.state import Cpus, PureRunQueue


class BalanceWatch(Queue[SchedEntity]):
    settings: CfsSettings
    rqs: list[CfsRq]

    def __init__(self, core: Cpus, band: int, settings: CfsSettings) -> None:
        super().__init__(core, band, settings)
        self.rqs = [CfsRq(core.now, core.now) for _ in core.rqs]
        self.overloaded_cpus = 0

    def recounted(self, rq: PureRunQueue) -> None:
        cfs_rq = self.rqs[rq.cpu]
        overloaded = rq.nr_running > 1 and cfs_rq.nr_running > 0
        self.overloaded_cpus += overloaded - cfs_rq.overloaded
        cfs_rq.overloaded = overloaded

    def machine_tick(self) -> None:
        for cfs_rq in self.rqs:
            cfs_rq.cpu_load = cfs_rq.load, averaged_load(cfs_rq.cpu_load[1], cfs_rq.load)
        if self.settings.balance_period:
            self.trigger_load_balance()

    def trigger_load_balance(self) -> None:
        now, heaviest = self.core.now, self._heaviest_load()
        for rq, cfs_rq in zip(self.core.rqs, self.rqs, strict=True):
            if now < (cfs_rq.next_balance if rq.nr_running else cfs_rq.next_idle_balance):
                continue
            if 100 * heaviest > cfs_rq.tolerated_pct * cfs_rq.load:
                self.tell_model(rq.cpu)
            elif rq.nr_running:
                cfs_rq.next_balance = now + self.settings.balance_period

    def needs_model(self, rq: PureRunQueue) -> bool:
        """A CPU about to idle pulls, unless it will likely have work again before a move would pay."""
        about_to_idle = rq.nr_running == (rq.curr.state != State.RUNNABLE)
        return about_to_idle and self.overloaded_cpus > 0 and rq.avg_idle >= self.settings.cache_hot_time

    def at_rest(self) -> bool:
        return not any(cfs_rq.cpu_load[1] for cfs_rq in self.rqs)

    def _heaviest_load(self) -> int:
        """0 if no move could help; vast once real-time work may have made the CPUs' powers differ."""
        machine = self.core.settings
        flat = machine.threads == 1 and machine.package_size == machine.cpus
        could_spread_better = not flat and self.core.busy_cpus > 1
        if not self.overloaded_cpus and not could_spread_better:
            return 0
        return max(FOREVER if rq.pressure else self.rqs[rq.cpu].load for rq in self.core.rqs)
