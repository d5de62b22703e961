"""fair_sched_class of Linux 6.12."""

from __future__ import annotations

from typing import ClassVar

from pykern.base.units import format_time
from pykern.kernel.sched.eevdf import LONGEST_SLICE, SHORTEST_SLICE
from pykern.kernel.sched.eevdf.queue import EevdfQueue
from pykern.kernel.sched.eevdf.server import FairServerClass
from pykern.kernel.sched.fair.base import FairClass
from pykern.kernel.sched.fair.cpu import FairCpu
from pykern.kernel.sched.fair.entity import SchedEntity
from pykern.kernel.sched.stop import StopClass
from pykern.kernel.task import Task
from pykern.trace.events import IDLE


class EevdfClass(FairClass):
    queue_class: ClassVar = EevdfQueue

    def __init__(self, stopper: StopClass) -> None:
        super().__init__(stopper)
        self.server = FairServerClass(self)

    def take_parameters(self, task: Task, se: SchedEntity) -> None:
        super().take_parameters(task, se)
        asked = None if se.idle else task.scheduling.slice
        se.slice = self.kernel.config.tunables.base_slice_ns
        if asked:
            se.slice = min(max(asked, SHORTEST_SLICE), LONGEST_SLICE)
            if se.slice != asked:
                self.kernel.warn(
                    f"a slice of {format_time(asked)} became {format_time(se.slice)}, as in the kernel"
                )

    def tasks_arrived(self, cpu: FairCpu) -> None:
        super().tasks_arrived(cpu)
        if cpu.running is not None or (index := cpu.rq.curr_id) == IDLE:
            return
        if cpu.root.nr_running and self.kernel.tasks[index].sched_class is not self:
            self.server.servers[cpu.number].tasks_starve()

    def after_switch(self, cpu: int, prev: Task | None, curr: Task | None) -> None:
        server = self.server.servers[cpu]
        if server.starved or server.running:
            server.switched(curr is not None and curr.sched_class is self)
        super().after_switch(cpu, prev, curr)

    def tick(self, cpu: int, task: Task) -> bool:
        if (server := self.server.servers[cpu]).serving:
            server.update()
        return super().tick(cpu, task)
