"""Work in the kernel, and how far each preemption model lets it hold the CPU."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pykern.kernel.task import Call, Task
from pykern.trace.events import IDLE, Kind
from pykern.workload.program import Run, Section

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel

# Under PREEMPT_RT a spinlock is a mutex, and only code that turns interrupts off still holds the CPU.
PREEMPTIBLE = {"full": (Section.KERNEL,), "rt": (Section.KERNEL, Section.SPINLOCK)}


class Sections:
    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel
        self._model = kernel.config.preempt
        self._leave_step = Call(self._leave)

    def run(self, task: Task, section: Section, work: int) -> None:
        kernel, cpu = self.kernel, task.entity.cpu
        rq = kernel.rqs[cpu]
        if section in PREEMPTIBLE.get(self._model, ()):
            task.entity.work_left = work
            return
        if rq.need_resched and not rq.preempt_off:  # a switch that is already due comes first
            task.pushed.append(Run(work, section))
            return
        stretch = kernel.config.tunables.preempt_point_ns
        if section is Section.KERNEL and self._model == "voluntary" and work > stretch:
            task.pushed.append(Run(work - stretch, section))
            work = stretch
        irqs_off = section is Section.IRQS_OFF
        rq.preempt_off = True
        kernel.interrupts.masked[cpu] = irqs_off
        kernel.queues.record(Kind.SECTION_ENTRY, cpu, task.id, IDLE, irqs_off, 0)
        task.entity.work_left = work
        task.pushed.append(self._leave_step)

    def _leave(self, task: Task) -> bool:
        kernel, cpu = self.kernel, task.entity.cpu
        rq = kernel.rqs[cpu]
        kernel.queues.record(Kind.SECTION_EXIT, cpu, task.id, IDLE, 0, 0)
        rq.preempt_off = self._model == "none" and _stays_in_kernel(task)
        kernel.interrupts.unmask(cpu)
        return not (rq.need_resched or rq.in_interrupt)


def _stays_in_kernel(task: Task) -> bool:
    if not task.pushed and (step := next(task.steps, None)):
        task.pushed.append(step)
    upcoming = task.pushed[-1] if task.pushed else None
    return isinstance(upcoming, Run) and upcoming.section is not Section.USER
