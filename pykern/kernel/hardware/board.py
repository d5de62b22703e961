"""What the hardware, and a recording's choice of CPUs, do to a wake-up, under any scheduler."""

from __future__ import annotations

from typing import TYPE_CHECKING, Final

from pykern.kernel.hardware.idle import IdleDraws
from pykern.kernel.hardware.placement import ANY_CPU, Placer
from pykern.kernel.hardware.speed import CpuSpeeds
from pykern.kernel.task import Task
from pykern.trace.events import IDLE, Context
from pykern.workload.hardware import RECORDED, Hardware, Source

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel

NO_CPU: Final = -1
NEVER: Final = -1
IN_TASK: Final = int(Context.TASK)  # looked up once, for the hot path
TIMER: Final = Source.TIMER
REMOTE: Final = Source.REMOTE


def needs_a_board(hardware: Hardware) -> bool:
    unequal = hardware.capacities or hardware.frequencies or hardware.outages
    return bool(unequal or hardware.idle_exit or hardware.placement == RECORDED)


class Board:
    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel
        self.placer = Placer(kernel)
        self.hotplug = self.placer.hotplug
        self._speeds = CpuSpeeds(kernel)
        idle_exit = kernel.config.hardware.idle_exit
        self._draws = IdleDraws(idle_exit, kernel.config.seed) if idle_exit else None
        self._awake_at = [NEVER for _ in kernel.cpus]  # when each CPU's latest exit from idle ends
        self._shared = kernel.queues.shared

    def wake(self, task: Task, this_cpu: int, context: int, flags: int, late: int) -> None:
        """The rest of try_to_wake_up, for a task that has left its CPU."""
        kernel, entity, cursor = self.kernel, task.entity, self.placer.cursors[task.id]
        if entity.work_done >= cursor.lasts_until or cursor.online is not self.hotplug.online:
            self.placer.refresh(task, cursor)
        if cursor.roams:
            self.placer.note_roaming(task)
        cpu, local = cursor.cpu, False
        if context != IN_TASK:
            # The model takes every interrupt on the sleeper's last CPU. The recording knows better.
            local = cursor.place.source is not REMOTE
            this_cpu = kernel.waker_cpu = cpu if local and cpu != ANY_CPU else self.hotplug.serving(this_cpu)
            if local and self._draws and (delay := self._time_to_take_it(task, self._draws, this_cpu)):
                kernel.agenda.at(
                    kernel.now + delay, self._wake_now, (task, this_cpu, context, flags, late + delay)
                )
                return
        if cpu == ANY_CPU:
            cpu = task.sched_class.select_task_rq(task, this_cpu, flags)
        if self._draws:
            self._shared.kicked_cpu = NO_CPU
        kernel.queues.wake(entity, cpu, flags, this_cpu, context, late)
        task.sched_class.task_woken(task)
        # A class with one queue for all chooses only now which idle CPU to rouse.
        if self._draws and (kicked := self._shared.kicked_cpu) != NO_CPU:
            self._leave_idle(task, self._draws, kicked, local and kicked == this_cpu)

    def _leave_idle(self, task: Task, draws: IdleDraws, cpu: int, by_its_own_interrupt: bool) -> None:
        kernel = self.kernel
        if self._awake_at[cpu] > kernel.now:  # it is already on its way, for a timer
            return
        idled = kernel.now - kernel.rqs[cpu].last_switch
        if by_its_own_interrupt or len(self.hotplug.online) == 1:
            kernel.queues.charge(cpu, draws.local(task, cpu, idled))
        else:
            self._rouse(cpu, draws.remote(task, cpu, idled, self.placer.cursors[task.id].place.idle_state))

    def _time_to_take_it(self, task: Task, draws: IdleDraws, cpu: int) -> int:
        """A CPU takes no interrupt until it has left idle, so a wake-up by one comes that much later."""
        now, rq = self.kernel.now, self.kernel.rqs[cpu]
        by_timer = self.placer.cursors[task.id].place.source is TIMER
        if by_timer and self._awake_at[cpu] < now and rq.curr_id == IDLE and not rq.need_resched:
            self._rouse(cpu, draws.timer(task, cpu, now - rq.last_switch))
        return max(self._awake_at[cpu] - now, 0)

    def _rouse(self, cpu: int, exit_time: int) -> None:
        self._awake_at[cpu] = self.kernel.now + exit_time
        self.kernel.queues.charge(cpu, exit_time)

    def _wake_now(self, wakeup: tuple[Task, int, int, int, int]) -> None:
        task = wakeup[0]
        if not (task.entity.on_rq or task.exited):  # else something has woken it meanwhile
            self.kernel.try_to_wake_up(*wakeup)
