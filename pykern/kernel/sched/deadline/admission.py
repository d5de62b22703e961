"""Admission control: a reservation is refused when its task asks, if the CPUs could not honour it."""

from __future__ import annotations

from collections import Counter
from fractions import Fraction
from typing import TYPE_CHECKING

from pykern.base.units import format_time
from pykern.kernel.task import Task
from pykern.theory.refusal import RefusedError
from pykern.workload.program import Reservation

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel

_ONE_CPU = 1 << 64  # bandwidths are rounded down to this many parts, so that sums stay cheap

Cpus = frozenset[int] | None


class Admission:
    def __init__(self, kernel: Kernel, limit: Fraction | None, usual_limit: Fraction | None) -> None:
        """Limits are shares of each CPU. Above `limit` it refuses, and above `usual_limit` it warns."""
        self._kernel, self._limit, self._usual_limit = kernel, limit, usual_limit
        self._held: dict[Task, tuple[Cpus, int]] = {}
        self._by_affinity = Counter[Cpus]()

    def admit(self, task: Task, wanted: Reservation) -> None:
        """In place of what the task holds already."""
        self.release(task)
        bandwidth, kernel = wanted.runtime * _ONE_CPU // wanted.period, self._kernel
        for cpus in {None: 0, task.cpus: 0}:
            count = len(cpus or kernel.cpus)
            taken = sum(
                held for mask, held in self._by_affinity.items() if not cpus or (mask and mask <= cpus)
            )
            if self._limit is not None and taken + bandwidth > self._limit * count * _ONE_CPU:
                when = kernel.now - kernel.config.start
                raise RefusedError(
                    f"{kernel.workload.origin}: admission control refuses '{task.name}'"
                    f"{f' at {format_time(when)}' * bool(when)}: {format_time(wanted.runtime)} every "
                    f"{format_time(wanted.period)} is {bandwidth / _ONE_CPU:.1%} of a CPU, and other "
                    f"reservations already hold {taken / _ONE_CPU:.1%} of the "
                    f"{float(self._limit * count):.0%} that it could use"
                )
            if self._usual_limit is not None and taken + bandwidth > self._usual_limit * count * _ONE_CPU:
                kernel.warn(
                    f"reservations take more than {float(self._usual_limit):.0%} of the CPUs: "
                    "a kernel that has SCHED_DEADLINE would refuse the last of them"
                )
        self._held[task] = task.cpus, bandwidth
        self._by_affinity[task.cpus] += bandwidth

    def release(self, task: Task) -> None:
        cpus, bandwidth = self._held.pop(task, (None, 0))
        self._by_affinity[cpus] -= bandwidth
