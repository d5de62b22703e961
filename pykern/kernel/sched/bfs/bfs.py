"""BFS as the core sees it. With no placement or balancing to do, it is nearly all queue."""

from __future__ import annotations

from itertools import accumulate
from typing import TYPE_CHECKING

from pykern.kernel.sched.base import QueueBackedClass
from pykern.kernel.sched.bfs.queue import SLICE_SHIFT, BfsQueue, BfsSettings, BfsTask
from pykern.kernel.sched.policy import MAX_RT_PRIO, prio_of
from pykern.kernel.task import Task
from pykern.workload.program import Policy

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel

# By nice + 20, in 128ths of rr_interval. Each level waits a tenth longer for its turn than the one before.
PRIO_RATIOS = tuple(accumulate(range(39), lambda ratio, _: ratio * 11 // 10, initial=128))
RATIO_UNIT = (1 << 20) // 128  # BFS's millisecond is 2**20 ns
ISO_SECONDS = 5  # over which SCHED_ISO's share is measured


class BfsClass(QueueBackedClass[BfsTask]):
    def attach(self, kernel: Kernel) -> None:
        super().attach(kernel)
        config = kernel.config
        self.rr_interval = config.tunables.rr_interval
        self.settings = BfsSettings(
            timeslice=self.rr_interval << SLICE_SHIFT,
            iso_period=ISO_SECONDS * config.hz * config.cpus + 1,
            iso_percent=config.tunables.iso_cpu,
        )
        self.install(BfsQueue, self.settings)

    def configure(self, p: BfsTask, task: Task) -> None:
        p.fifo, p.batch = task.policy == Policy.FIFO, task.policy == Policy.BATCH
        p.iso, p.idleprio = task.policy == Policy.ISO, task.policy == Policy.IDLE
        p.deadline_offset = PRIO_RATIOS[task.nice + 20] * self.rr_interval * RATIO_UNIT

    def task_created(self, task: Task) -> None:
        p = self.entities[task.id]
        p.time_slice, p.deadline = self.settings.timeslice, self.now + p.deadline_offset

    def urgency(self, task: Task) -> int:
        return min(prio_of(task.scheduling), MAX_RT_PRIO)
