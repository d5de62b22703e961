"""BFS's one queue, which holds the runnable tasks that are not running. Slices count in 1024 ns."""

from pykern.runqueue.protocol import RT_LEVELS, WAKE_FORK, WAKE_SYNC, Band, QueuePolicy
from pykern.runqueue.pure.state import Cpus, LevelLists, PureEntity, PureRunQueue
from pykern.trace.reasons import Reason

LEVEL_ISO, LEVEL_NORMAL, LEVEL_IDLEPRIO = range(RT_LEVELS, RT_LEVELS + 3)
SLICE_SHIFT = 10
NEARLY_SPENT = 100
# What makes an idle CPU a worse home for a task, least first.
OTHER_THREAD, OTHER_CORE, BUSY_PACKAGE, OTHER_PACKAGE, BUSY_CORE = 1, 2, 4, 8, 16


def _rank(entity: PureEntity) -> tuple[int, int]:
    return entity.level, entity.deadline


class BfsQueue:
    def __init__(self, cpus: Cpus) -> None:
        self.cpus = cpus
        self.settings = cpus.settings
        self.waiting = LevelLists()
        self.iso_load = 0  # over iso_period: the recent percentage of ticks that met real-time or ISO work
        self.iso_refractory = False

    def enqueue(self, rq: PureRunQueue, entity: PureEntity, woken: bool) -> None:
        if entity.prio < RT_LEVELS:
            entity.level = entity.prio
        elif entity.policy == QueuePolicy.ISO and not self.iso_refractory:
            entity.level = LEVEL_ISO
        else:
            entity.level = LEVEL_IDLEPRIO if entity.policy == QueuePolicy.IDLE else LEVEL_NORMAL
        self.waiting.append(entity)

    def dequeue(self, rq: PureRunQueue, entity: PureEntity) -> None:
        entity.sticky = False
        if not entity.on_cpu:
            self.waiting.remove(entity)

    def try_preempt(self, rq: PureRunQueue, entity: PureEntity, flags: int) -> Reason:
        if self.resched_best_idle(entity, rq.cpu):
            return Reason.NONE
        if flags & WAKE_SYNC:
            return Reason.SYNC_WAKEUP
        if flags & WAKE_FORK:  # the child gets a chance to run first
            self.cpus.resched(rq.cpu, Reason.WAKEUP_PREEMPTION)
            return Reason.NONE
        if entity.policy == QueuePolicy.IDLE:
            return Reason.POLICY_NEVER_PREEMPTS
        worst = max((it for it in self._running() if it.cpu in entity.allowed), key=_rank, default=None)
        if not worst or worst.level < entity.level:
            return Reason.HIGHER_PRIORITY
        if _rank(entity) >= _rank(worst):
            return Reason.NEW_DEADLINE if entity.renewed else Reason.LATER_DEADLINE
        self.cpus.resched(worst.cpu, Reason.WAKEUP_PREEMPTION)
        return Reason.NONE

    check_preempt = try_preempt

    def earliest_deadline_task(self, rq: PureRunQueue) -> PureEntity | None:
        def seen_from_here(entity: PureEntity) -> tuple[int, int]:
            # BFS shifts a sticky task's deadline left: once booted, later than any shifted less.
            return self._distance(entity.cpu, rq.cpu) if entity.sticky else 0, entity.deadline

        for level in sorted(self.waiting):
            if allowed := [entity for entity in self.waiting[level] if rq.cpu in entity.allowed]:
                return allowed[0] if level < RT_LEVELS else min(allowed, key=seen_from_here)
        return None

    pick = earliest_deadline_task

    def set_curr(self, rq: PureRunQueue, entity: PureEntity) -> None:
        self.waiting.remove(entity)
        entity.sticky = entity.renewed = False
        entity.exec_start = self.cpus.now

    def put_prev(self, rq: PureRunQueue, entity: PureEntity) -> None:
        self._use_slice(entity)
        if entity.time_slice < NEARLY_SPENT or entity.policy == QueuePolicy.BATCH:
            self._renew(entity)
        if entity.on_rq:
            if self.waiting and rq.cpu in entity.allowed:
                self._swap_sticky(rq, entity)
            self.enqueue(rq, entity, woken=False)

    def switched(self, rq: PureRunQueue, prev: PureEntity) -> None:
        rq.dither = self.cpus.now - rq.last_tick <= self.settings.tick_period // 2
        if prev is rq.curr:
            return
        if prev is not rq.idle and self.waiting:
            self.resched_best_idle(prev, rq.cpu)
        if rq.curr is not rq.idle and (rq.curr.band != Band.BFS or rq.curr.level < RT_LEVELS):
            prev.sticky = False  # it might wait long for this CPU
            rq.sticky = None

    def track_iso(self, rq: PureRunQueue) -> None:
        period, percent = self.settings.iso_period, self.settings.iso_percent
        if rq.curr.band == Band.BFS and rq.curr.level <= LEVEL_ISO:
            if self.iso_load < 128 * (period - 1):
                self.iso_load += 100
            self.iso_refractory |= self.iso_load > period * percent
        elif self.iso_load:
            self.iso_load -= self.iso_load // period + 1
            self.iso_refractory &= self.iso_load >= period * (percent * 115 // 128)

    def tick(self, rq: PureRunQueue, curr: PureEntity) -> None:
        self._use_slice(curr)
        if curr.policy == QueuePolicy.FIFO:
            return
        half_a_tick_us = self.settings.tick_period // 2000
        if (curr.level == LEVEL_ISO and self.iso_refractory) or (
            rq.dither and curr.time_slice <= half_a_tick_us
        ):
            curr.time_slice = 0
        if curr.time_slice < NEARLY_SPENT:
            self.cpus.resched(rq.cpu, Reason.NEW_DEADLINE)

    def fork(self, child: PureEntity, parent: PureEntity) -> None:
        if parent.band != Band.BFS:
            return
        child.deadline = parent.deadline
        if parent.policy == QueuePolicy.FIFO:
            return
        if parent.time_slice >= 2 * NEARLY_SPENT:
            child.time_slice = parent.time_slice = parent.time_slice // 2
        else:
            parent.time_slice = 0
            self.cpus.resched(parent.cpu, Reason.NEW_DEADLINE)
            self._renew(child)

    def tasks_ahead(self, entity: PureEntity) -> int:
        others = [other for level in self.waiting.values() for other in level] + self._running()
        return sum(_rank(other) < _rank(entity) for other in others)

    def resched_best_idle(self, entity: PureEntity, near: int) -> bool:
        """Have the idle CPU that suits the entity best look at the queue. False if it may use none."""
        idle = [rq.cpu for rq in self.cpus.rqs if rq.curr is rq.idle and rq.cpu in entity.allowed]
        if not idle:
            return False
        threads, package_size = self.settings.threads, self.settings.package_size
        busy = [rq.cpu for rq in self.cpus.rqs if rq.curr is not rq.idle]
        busy_cores, busy_packages = {cpu // threads for cpu in busy}, {cpu // package_size for cpu in busy}

        def drawbacks(cpu: int) -> int:
            return (
                (0, OTHER_THREAD, OTHER_CORE, OTHER_PACKAGE)[self._distance(near, cpu)]
                + BUSY_PACKAGE * (cpu // package_size in busy_packages)
                + BUSY_CORE * (cpu // threads in busy_cores)
            )

        self.cpus.resched(near if near in idle else min(idle, key=drawbacks), Reason.NONE)
        return True

    def _running(self) -> list[PureEntity]:
        return [rq.curr for rq in self.cpus.rqs if rq.curr.band == Band.BFS]

    def _distance(self, a: int, b: int) -> int:
        """0 for the same CPU, 1 within a core, 2 within a package, else 3."""
        return sum(a // size != b // size for size in (1, self.settings.threads, self.settings.package_size))

    def _renew(self, entity: PureEntity) -> None:
        entity.time_slice = self.settings.bfs_slice
        entity.deadline = self.cpus.now + entity.deadline_offset
        entity.renewed = True

    def _use_slice(self, entity: PureEntity) -> None:
        if entity.policy != QueuePolicy.FIFO:
            entity.time_slice -= (self.cpus.now - entity.exec_start) >> SLICE_SHIFT
        entity.exec_start = self.cpus.now

    def _swap_sticky(self, rq: PureRunQueue, entity: PureEntity) -> None:
        """A CPU has one sticky task at most, and real-time tasks never stick."""
        if rq.sticky and rq.sticky is not entity and rq.sticky.sticky:
            rq.sticky.sticky = False
            self.resched_best_idle(rq.sticky, rq.cpu)
        entity.sticky = entity.level >= RT_LEVELS
        rq.sticky = entity if entity.sticky else None
        if not entity.sticky:
            self.resched_best_idle(entity, rq.cpu)
