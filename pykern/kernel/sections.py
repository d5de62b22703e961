"""Work in the kernel, and how far each preemption model lets it hold the CPU."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Final

from pykern.kernel.task import Call, Task
from pykern.trace.events import IDLE, Kind
from pykern.workload.program import Run, Section

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel

USER: Final = Section.USER  # looked up once, for the hot path
SPINLOCK: Final = Section.SPINLOCK
# Under PREEMPT_RT a spinlock is a mutex, and only code that turns interrupts off still holds the CPU.
PREEMPTIBLE = {"full": (Section.KERNEL,), "rt": (Section.KERNEL, Section.SPINLOCK)}


class Sections:
    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel
        self._model = kernel.config.preempt
        self._leave_step = Call(self._leave)
        self._are_recorded = bool(kernel.workload.hardware.sections)
        # Those that a recording of PREEMPT_RT shows were raw spinlocks.
        are_raw = self._are_recorded and kernel.workload.hints.preempt == self._model == "rt"
        self._preemptible = PREEMPTIBLE.get("full" if are_raw else self._model, ())

    def run(self, task: Task, section: Section, work: int) -> None:
        kernel, cpu = self.kernel, task.entity.cpu
        rq = kernel.rqs[cpu]
        if section in self._preemptible:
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

    def holds_a_lock(self, waker: Task) -> bool:
        """A recorded waker whose next work cannot be preempted took its lock before it made the wake-up."""
        if not self._are_recorded or waker.steps is not waker.plain_steps:
            return False
        holds = _next_section(waker) is SPINLOCK and SPINLOCK not in self._preemptible
        self.kernel.rqs[waker.entity.cpu].preempt_off |= holds
        return holds

    def _leave(self, task: Task) -> bool:
        kernel, cpu = self.kernel, task.entity.cpu
        rq = kernel.rqs[cpu]
        kernel.queues.record(Kind.SECTION_EXIT, cpu, task.id, IDLE, 0, 0)
        rq.preempt_off = self._model == "none" and _next_section(task) is not USER
        kernel.interrupts.unmask(cpu)
        return not (rq.need_resched or rq.in_interrupt)


def _next_section(task: Task) -> Section:
    if not task.pushed and (step := task.next_step()) is not None:
        task.pushed.append(step)
    upcoming: Any = task.pushed[-1] if task.pushed else None
    return upcoming.section if type(upcoming) is Run else USER
