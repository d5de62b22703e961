"""What the hardware, and a recording's choice of CPUs, do to a wake-up, under any scheduler."""

from __future__ import annotations

from bisect import bisect_right
from functools import cache
from typing import TYPE_CHECKING

from pykern.base.units import FOREVER
from pykern.kernel.hardware.hotplug import Hotplug
from pykern.kernel.hardware.idle import IdleCurves, IdleDraws
from pykern.kernel.hardware.speed import CpuSpeeds
from pykern.kernel.task import Task
from pykern.trace.events import Context
from pykern.workload.hardware import RECORDED, URGENT_POLICIES, Hardware, Place, Placements, Source
from pykern.workload.program import Run, Section

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel

NOBODY = -1
IN_TASK, TIMER, REMOTE = int(Context.TASK), Source.TIMER, Source.REMOTE  # looked up once, for the hot path
UNRECORDED = Place(NOBODY)  # of a task that no recording tells of


def needs_a_board(hardware: Hardware) -> bool:
    unequal = hardware.capacities or hardware.frequencies or hardware.outages
    return bool(unequal or hardware.idle_exit or hardware.sections or hardware.placement == RECORDED)


class Seat:
    """Where a task has got to among its recorded places."""

    __slots__ = ("cpu", "draws", "follows", "lasts_until", "online", "place", "placements")

    def __init__(self, placements: Placements | None, follows: bool, draws: IdleDraws | None) -> None:
        self.placements = placements
        self.follows = follows  # it goes where the recording did
        self.draws = draws
        self.place = UNRECORDED
        self.lasts_until = 0 if placements else FOREVER  # the work at which its next place begins
        self.cpu = NOBODY  # that its wake-ups go to, unless its class chooses
        self.online: frozenset[int] = frozenset()  # the CPUs that were, when its affinity was last narrowed


class Board:
    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel
        self.hardware = hardware = kernel.config.hardware
        self.hotplug = Hotplug(kernel, self._move_off_offline_cpus)
        self._speeds = CpuSpeeds(kernel)
        self._curves = IdleCurves(hardware.idle_exit, kernel.config.seed) if hardware.idle_exit else None
        self._seats: list[Seat] = []
        self._narrowed: list[Task] = []  # since the online CPUs last changed; all runnable tasks are here
        self._awake_at = [NOBODY for _ in kernel.cpus]  # when each CPU's latest exit from idle ends
        self._cpus_of = cache(lambda place: frozenset([place.cpu, *place.moved_to]))

    def affinity_set(self, task: Task) -> None:
        """The task is new, or its own affinity has changed."""
        if task.id == len(self._seats):
            placements = self.kernel.workload.hardware.placements.get(task.spec.id)
            # A task that --set has moved to another class is placed by that class's rules.
            same_class = placements and placements.real_time == (task.policy in URGENT_POLICIES)
            follows = bool(same_class) and self.hardware.placement == RECORDED
            draws = IdleDraws(self._curves, task.spec.id) if self._curves else None
            self._seats.append(Seat(placements, follows, draws))
            self._find_place(task, self._seats[-1])
        self._narrow(task, self._seats[task.id])

    def wake(self, task: Task, this_cpu: int, context: int, flags: int, late: int) -> None:
        """The rest of try_to_wake_up, for a task that has left its CPU."""
        kernel, entity, seat = self.kernel, task.entity, self._seats[task.id]
        if entity.work_done >= seat.lasts_until:
            self._find_place(task, seat)
            if seat.follows:
                self._narrow(task, seat)
        if seat.online is not self.hotplug.online:
            self._narrow(task, seat)
        cpu, local = seat.cpu, context != IN_TASK and seat.place.source is not REMOTE
        if context != IN_TASK:
            this_cpu = kernel.waker_cpu = cpu if local and cpu != NOBODY else self.hotplug.serving(this_cpu)
            if local and seat.draws and self._held_up(task, seat, seat.draws, this_cpu, context, flags, late):
                return
        if cpu == NOBODY:
            cpu = task.sched_class.select_task_rq(task, this_cpu, flags)

        queues, shared = kernel.queues, kernel.queues.shared
        shared.kicked_cpu = NOBODY
        queues.wake(entity, cpu, flags, this_cpu, context, late)
        task.sched_class.task_woken(task)
        if (kicked := shared.kicked_cpu) == NOBODY:
            if context == IN_TASK and self.hardware.sections and kernel.rqs[this_cpu].need_resched:
                self._keep_a_lock_held(this_cpu)
        elif seat.draws and self._awake_at[kicked] <= kernel.now:
            idled = kernel.now - kernel.rqs[kicked].last_switch
            if (local and kicked == this_cpu) or len(self._awake_at) == 1:
                queues.charge(kicked, seat.draws.local(kicked, idled))
            else:
                exit_ = seat.draws.remote(kicked, idled, seat.place.idle_state)
                self._awake_at[kicked] = kernel.now + exit_
                queues.charge(kicked, exit_)

    def _held_up(
        self, task: Task, seat: Seat, draws: IdleDraws, cpu: int, context: int, flags: int, late: int
    ) -> bool:
        """A CPU takes no interrupt until it has left idle, so a wake-up by one comes that much later."""
        kernel, rq = self.kernel, self.kernel.rqs[cpu]
        if (
            seat.place.source is TIMER
            and self._awake_at[cpu] < kernel.now
            and not (rq.nr_running or rq.need_resched)
            and not kernel.curr(cpu)
        ):
            exit_ = draws.timer(cpu, kernel.now - rq.last_switch)
            self._awake_at[cpu] = kernel.now + exit_
            kernel.queues.charge(cpu, exit_)
        delay = self._awake_at[cpu] - kernel.now
        if delay > 0:
            kernel.agenda.at(kernel.now + delay, self._wake_now, (task, cpu, context, flags, late + delay))
        return delay > 0

    def _wake_now(self, wakeup: tuple[Task, int, int, int, int]) -> None:
        if not wakeup[0].entity.on_rq and not wakeup[0].exited:
            self.kernel.try_to_wake_up(*wakeup)

    def _keep_a_lock_held(self, cpu: int) -> None:
        """A recorded waker whose next work cannot be preempted took its lock before it made the wake-up."""
        waker = self.kernel.curr(cpu)
        if not waker or waker.spec.recorded_work is None:
            return
        if not waker.pushed and (step := next(waker.steps, None)):
            waker.pushed.append(step)
        upcoming = waker.pushed[-1] if waker.pushed else None
        if type(upcoming) is Run and upcoming.section is Section.SPINLOCK:
            self.kernel.rqs[cpu].preempt_off = True

    def _find_place(self, task: Task, seat: Seat) -> None:
        if not seat.placements:
            return
        work, done = seat.placements.work, task.entity.work_done
        end = FOREVER if task.spec.recorded_work is None else task.spec.recorded_work + 1
        if done >= end:  # it has outrun its recording
            seat.place, seat.lasts_until = seat.place._replace(cpu=NOBODY, idle_state=None), FOREVER
            return
        following = bisect_right(work, done)
        seat.place = seat.placements.places[following - 1]
        seat.lasts_until = work[following] if following < len(work) else end

    def _narrow(self, task: Task, seat: Seat) -> None:
        """To the CPUs that are online, and to those of its recorded burst, which keeps balancers to them."""
        kernel, online, own = self.kernel, self.hotplug.online, task.own_cpus
        if seat.online is not online:
            seat.online = online
            self._narrowed.append(task)
        # As in the kernel, a task whose own CPUs are all offline may run on any.
        cpus = online if own is None else own & online or (online if task.spec.program else own)
        seat.cpu = seat.place.cpu if seat.follows and seat.place.cpu in cpus else NOBODY
        if seat.cpu != NOBODY:
            recorded = self._cpus_of(seat.place)
            cpus = recorded if recorded <= cpus else recorded & cpus
        narrower = cpus if len(cpus) < len(kernel.cpus) else None
        if narrower is not task.cpus:
            task.cpus, kernel.has_affinities = narrower, True
            kernel.queues.allow(task.entity, cpus)

    def _move_off_offline_cpus(self) -> None:
        """Sleepers learn of the change when they wake."""
        runnable, self._narrowed = [task for task in self._narrowed if task.entity.on_rq], []
        for task in runnable:
            self._seats[task.id].online = frozenset()
            self._narrow(task, self._seats[task.id])
        for task in runnable:
            if task.can_run_on(task.entity.cpu):
                continue
            if task.entity.on_cpu:
                task.sched_class.evict(task)
            elif task.sched_class.per_cpu:
                task.sched_class.migrate(task, self.kernel.fallback_cpu(task))
            else:  # it may have been about to run there, so it needs another CPU to look at the queue
                self.kernel.reclassify(task)
