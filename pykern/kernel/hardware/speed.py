"""Each CPU's speed: its capacity, and the recorded changes of its frequency."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pykern.workload.hardware import FULL_SPEED, Frequency

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel


class CpuSpeeds:
    """No governor is modelled: a frequency changes when it did in the recording, whatever runs then."""

    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel
        self._hardware = kernel.config.hardware
        self._changes = iter(self._hardware.frequencies)
        for cpu in kernel.cpus:
            kernel.queues.set_speed(cpu, self._hardware.capacity(cpu))
        self._expect_next()

    def _expect_next(self) -> None:
        if change := next(self._changes, None):
            self.kernel.agenda.at(self.kernel.config.start + change.time, self._change, change)

    def _change(self, change: Frequency) -> None:
        speed = self._hardware.capacity(change.cpu) * change.share // FULL_SPEED
        self.kernel.queues.set_speed(change.cpu, max(speed, 1))
        self._expect_next()
