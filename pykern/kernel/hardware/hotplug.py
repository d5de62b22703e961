"""CPUs that go offline and come back."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from typing import TYPE_CHECKING

from pykern.trace.events import IDLE, Kind

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel


class Hotplug:
    def __init__(self, kernel: Kernel, on_change: Callable[[], None]) -> None:
        self.kernel = kernel
        self.online = frozenset(kernel.cpus)
        self.offline: frozenset[int] = frozenset()
        self._on_change = on_change
        self._outages: Counter[int] = Counter()  # under way, by CPU
        start = kernel.config.start
        for outage in kernel.config.hardware.outages:
            if outage.start:
                kernel.agenda.at(start + outage.start, self._change, (outage.cpu, 1))
            else:
                self._count(outage.cpu, 1)
            if outage.end is not None:
                kernel.agenda.at(start + outage.end, self._change, (outage.cpu, -1))

    def serving(self, cpu: int) -> int:
        """An offline CPU's timers and interrupts go to the first that is online."""
        return cpu if cpu in self.online else min(self.online)

    def _change(self, change: tuple[int, int]) -> None:
        self._count(*change)
        self._on_change()

    def _count(self, cpu: int, outages: int) -> None:
        self._outages[cpu] += outages
        # The last CPU cannot go offline.
        online = frozenset(it for it in self.kernel.cpus if not self._outages[it]) or self.online
        for changed in sorted(online ^ self.online):
            self.kernel.queues.record(Kind.CPU_ONLINE, min(online), IDLE, IDLE, changed, changed in online)
        self.online, self.offline = online, frozenset(self.kernel.cpus) - online
