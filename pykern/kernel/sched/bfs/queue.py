"""BFS's one queue, which holds the runnable tasks that are not running."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, cast

from pykern.kernel.sched.bfs.idle import distance, resched_best_idle
from pykern.kernel.sched.policy import MAX_RT_PRIO
from pykern.runqueue.levels import LevelLists
from pykern.runqueue.protocol import WAKE_FORK, WAKE_SYNC, Entity
from pykern.runqueue.queue import Queue
from pykern.trace.reasons import Reason

if TYPE_CHECKING:
    from pykern.runqueue.pure.state import Cpus, PureEntity, PureRunQueue

ISO_PRIO, NORMAL_PRIO, IDLE_PRIO = range(MAX_RT_PRIO, MAX_RT_PRIO + 3)  # the levels below real time
SLICE_SHIFT = 10  # slices count in 1024 ns, which BFS calls microseconds
RESCHED_US = 100  # less than this is not worth a switch, and counts as used up

NEW_DEADLINE = Reason("slice used up; new deadline behind {tasks}", number=8)
LATER_DEADLINE = Reason("its deadline is behind {tasks}", number=9)
SYNC_WAKEUP = Reason("a sync wake-up does not preempt", number=10)


@dataclass(frozen=True, slots=True)
class BfsSettings:
    timeslice: int
    iso_period: int  # in ticks of all CPUs
    iso_percent: int


@dataclass(slots=True, eq=False)
class BfsTask:
    task: PureEntity
    fifo: bool = False
    batch: bool = False
    iso: bool = False
    idleprio: bool = False
    deadline_offset: int = 0  # how far ahead a fresh deadline lies; this is all that nice does
    deadline: int = 0
    time_slice: int = 0
    level: int = 0
    sticky: bool = False  # its cache is warm on the CPU that it has just lost
    renewed: bool = False  # it has not run since it got its deadline

    @property
    def rank(self) -> tuple[int, int]:
        return self.level, self.deadline


@dataclass(slots=True)
class BfsRq:
    sticky: BfsTask | None = None
    dither: bool = False  # its task started in the first half of a tick


class BfsQueue(Queue[BfsTask]):
    accelerator = "bfs"
    settings: BfsSettings
    rqs: list[BfsRq]

    def __init__(self, core: Cpus, band: int, settings: BfsSettings) -> None:
        super().__init__(core, band, settings)
        self.rqs = [BfsRq() for _ in core.rqs]
        self.queued: LevelLists[BfsTask] = LevelLists()
        self.iso_load = 0  # over iso_period: the recent percentage of ticks that met real-time or ISO work
        self.iso_refractory = False

    def new_entity(self, task: Entity) -> BfsTask:
        return BfsTask(cast("PureEntity", task))

    # Slices and deadlines

    def time_slice_expired(self, p: BfsTask) -> None:
        """The only place where a deadline moves.

        Sleep changes nothing, so a light task keeps an old deadline and wins every wake-up, until at last
        it comes here and falls behind every hog. That is BFS's latency tail.
        """
        p.time_slice = self.settings.timeslice
        p.deadline = self.core.now + p.deadline_offset
        p.renewed = True

    def use_slice(self, p: BfsTask) -> None:
        if not p.fifo:
            p.time_slice -= (self.core.now - p.task.exec_start) >> SLICE_SHIFT
        p.task.exec_start = self.core.now

    def task_tick(self, p: BfsTask) -> None:
        self.use_slice(p)
        if p.fifo:
            return
        if p.level == ISO_PRIO and self.iso_refractory:
            p.time_slice = 0  # it has lost its privilege, and must queue as a normal task
        half_a_tick_us = self.core.settings.tick_period // 2000
        if self.rqs[p.task.cpu].dither and p.time_slice <= half_a_tick_us:
            p.time_slice = 0  # the slice ends on the nearest tick, and not always on the later one
        if p.time_slice < RESCHED_US:
            self.core.resched(p.task.cpu, NEW_DEADLINE)

    def task_fork(self, child: BfsTask, forker: PureEntity) -> None:
        """The two split the parent's slice, so that forking gains nothing."""
        if forker.band != self.band:
            return
        parent: BfsTask = forker.own
        child.deadline = parent.deadline
        if parent.fifo:
            return
        if parent.time_slice >= 2 * RESCHED_US:
            child.time_slice = parent.time_slice = parent.time_slice // 2
        else:
            parent.time_slice = 0
            self.core.resched(forker.cpu, NEW_DEADLINE)
            self.time_slice_expired(child)

    def cpu_tick(self, rq: PureRunQueue) -> None:
        """SCHED_ISO is real time for anyone, so it is taken away while such work fills the machine."""
        period, percent, curr = self.settings.iso_period, self.settings.iso_percent, self._running_on(rq)
        if curr and curr.level <= ISO_PRIO:
            if self.iso_load < 128 * (period - 1):
                self.iso_load += 100
            self.iso_refractory |= self.iso_load > period * percent
        elif self.iso_load:
            self.iso_load -= self.iso_load // period + 1
            restored_percent = percent * 115 // 128  # a tenth lower, so that it does not flap
            self.iso_refractory &= self.iso_load >= period * restored_percent

    def at_rest(self) -> bool:
        return self.core.settings.nohz or not self.iso_load

    # The queue

    def enqueue(self, p: BfsTask, woken: bool) -> None:
        if p.task.prio < MAX_RT_PRIO:
            p.level = p.task.prio
        elif p.iso and not self.iso_refractory:
            p.level = ISO_PRIO
        else:
            p.level = IDLE_PRIO if p.idleprio else NORMAL_PRIO
        self.queued.append(p.level, p)

    def dequeue(self, p: BfsTask) -> None:
        p.sticky = False
        if not p.task.on_cpu:
            self.queued.remove(p.level, p)

    def try_preempt(self, p: BfsTask, flags: int) -> Reason:
        """An idle CPU, or else the one that runs the weakest task, if that is weaker than this."""
        if resched_best_idle(self.core, p.task, p.task.cpu):
            return Reason.NONE
        if flags & WAKE_SYNC:  # the waker has said that it will sleep, and free a CPU
            return SYNC_WAKEUP
        if flags & WAKE_FORK:  # the child gets a chance to run first
            self.core.resched(p.task.cpu, Reason.WAKEUP_PREEMPTION)
            return Reason.NONE
        if p.idleprio:
            return Reason.POLICY_NEVER_PREEMPTS
        within_reach = (curr for curr in self._running() if curr.task.cpu in p.task.allowed)
        worst = max(within_reach, key=lambda curr: curr.rank, default=None)
        if not worst or worst.level < p.level:
            return Reason.HIGHER_PRIORITY
        if p.rank >= worst.rank:
            return NEW_DEADLINE if p.renewed else LATER_DEADLINE
        self.core.resched(worst.task.cpu, Reason.WAKEUP_PREEMPTION)
        return Reason.NONE

    def earliest_deadline_task(self, cpu: int) -> BfsTask | None:
        """A scan, by design: a desktop has few runnable tasks, and a list costs nothing to join."""

        def seen_from_here(p: BfsTask) -> tuple[int, int]:
            # BFS shifts a sticky task's deadline left: once booted, later than any shifted less.
            return distance(self.core.settings, p.task.cpu, cpu) if p.sticky else 0, p.deadline

        for level in self.queued.levels():
            if allowed := [p for p in self.queued.at(level) if cpu in p.task.allowed]:
                return allowed[0] if level < MAX_RT_PRIO else min(allowed, key=seen_from_here)
        return None

    def take_task(self, p: BfsTask) -> None:
        self.queued.remove(p.level, p)
        p.sticky = p.renewed = False
        p.task.exec_start = self.core.now

    def return_task(self, p: BfsTask) -> None:
        self.use_slice(p)
        if p.time_slice < RESCHED_US or p.batch:  # a batch task gives up its early deadline at every chance
            self.time_slice_expired(p)
        if p.task.on_rq:
            if self.queued and p.task.cpu in p.task.allowed:
                self.swap_sticky(p)
            self.enqueue(p, woken=False)

    check_preempt = try_preempt
    pick = earliest_deadline_task
    set_curr = take_task
    put_prev = return_task

    # Stickiness

    def swap_sticky(self, p: BfsTask) -> None:
        """A CPU has one sticky task at most. A real-time task never sticks: any CPU beats waiting."""
        cpu, rq = p.task.cpu, self.rqs[p.task.cpu]
        if rq.sticky and rq.sticky is not p and rq.sticky.sticky:
            rq.sticky.sticky = False
            resched_best_idle(self.core, rq.sticky.task, cpu)
        p.sticky = p.level >= MAX_RT_PRIO
        rq.sticky = p if p.sticky else None
        if not p.sticky:
            resched_best_idle(self.core, p.task, cpu)

    def switched(self, rq: PureRunQueue, prev: PureEntity) -> None:
        self.rqs[rq.cpu].dither = self.core.now - rq.last_tick <= self.core.settings.tick_period // 2
        if prev is rq.curr:
            return
        if prev is not rq.idle and self.queued:
            resched_best_idle(self.core, prev, rq.cpu)
        curr = self._running_on(rq)
        if rq.curr is not rq.idle and (not curr or curr.level < MAX_RT_PRIO):
            self.rqs[rq.cpu].sticky = None  # behind real-time work it might wait long for this CPU
            if prev.band == self.band:
                prev.own.sticky = False

    # For `why`

    def tasks_ahead(self, p: BfsTask) -> int:
        return sum(other.rank < p.rank for other in (*self.queued, *self._running()))

    def why_displaced(self, p: BfsTask, reason: int) -> int:
        return NEW_DEADLINE if p.renewed else reason

    def _running_on(self, rq: PureRunQueue) -> BfsTask | None:
        curr: BfsTask | None = rq.curr.own if rq.curr.band == self.band else None
        return curr

    def _running(self) -> list[BfsTask]:
        return [curr for rq in self.core.rqs if (curr := self._running_on(rq))]
