"""One attempt of one CPU to even out one domain: the kernel's load_balance. A CPU only ever pulls."""

from __future__ import annotations

from enum import Enum
from typing import TYPE_CHECKING, Final

from pykern.kernel.sched.fair.domains import Domain, fits_capacity
from pykern.kernel.sched.fair.entity import SchedEntity
from pykern.kernel.sched.fair.imbalance import Imbalance, Migration, has_reduced_capacity
from pykern.trace.events import Context

if TYPE_CHECKING:
    from pykern.kernel.sched.fair.base import FairClass
    from pykern.kernel.sched.fair.cpu import FairCpu

LIGHTEST_WORTH_MOVING: Final = 16  # with LB_MIN
FAILURES_BEFORE_ACTIVE: Final = 2  # beyond those after which hot tasks are moved


class Idleness(Enum):
    BUSY = 0
    IDLE = 1
    NEWLY_IDLE = 2


class Puller:
    def __init__(self, fair: FairClass) -> None:
        self.fair = fair
        self.kernel = fair.kernel
        self.tunables = fair.kernel.config.tunables
        self._stopping: set[FairCpu] = set()  # whose migration thread has been asked to push a task

    def load_balance(self, dst: FairCpu, domain: Domain, idleness: Idleness) -> bool:
        """Pull from the domain's busiest CPU. True if a task came."""
        board = self.kernel.board
        offline = {self.fair.fair_cpus[cpu] for cpu in board.hotplug.offline} if board else set()
        if dst in offline:
            return False
        all_pinned: set[FairCpu] = set()
        while True:
            imbalance = Imbalance(dst, domain, idleness is not Idleness.BUSY, offline | all_pinned)
            if not (src := imbalance.find_busiest_queue()):
                break
            if src.nr_running > 1:
                candidates = src.tasks.first(min(self.tunables.sched_nr_migrate, src.nr_running))
                if self.move_tasks(candidates, src, domain, imbalance, idleness):
                    domain.failures, domain.interval_ms = 0, domain.min_interval_ms
                    return True
                if not any(self._may_go(se, dst) for se in candidates):
                    all_pinned.add(src)
                    continue
            self._failed(src, domain, imbalance, idleness)
            return False
        domain.span.imbalanced &= bool(all_pinned)
        domain.found_balanced(idleness is not Idleness.NEWLY_IDLE, pinned=bool(all_pinned))
        return False

    def move_tasks(
        self,
        candidates: list[SchedEntity],
        src: FairCpu,
        domain: Domain,
        imbalance: Imbalance,
        idleness: Idleness,
    ) -> bool:
        """Those that have not run for longest come first. One that is passed over goes to the back."""
        dst, left, moved, some_pinned = imbalance.dst, imbalance.amount, False, False
        for se in candidates:
            if idleness is not Idleness.BUSY and src.nr_running <= 1:
                break  # or the two would take the last task from each other for ever
            if not se.task or not se.on_rq:  # it was delayed, and has left with the last of the others
                continue
            some_pinned |= not se.task.can_run_on(dst.number)
            if self.can_migrate_task(se, dst, domain) and (worth := self._worth(se, domain, imbalance, left)):
                self.fair.migrate(se.task, dst.number)
                moved, left = True, left - worth
                if left <= 0 or idleness is Idleness.NEWLY_IDLE:  # one will do, and a switch is waiting
                    break
            else:
                src.tasks.move_to_end(se)
        if some_pinned and left > 0 and not domain.outermost:
            domain.span.imbalanced = True  # the level above may find these tasks' neighbours a place
        return moved

    def can_migrate_task(self, se: SchedEntity, dst: FairCpu, domain: Domain) -> bool:
        if not self._may_go(se, dst) or _is_on_cpu(se):
            return False
        return domain.failures > domain.span.cache_nice_tries or not self.task_hot(se, dst, domain)

    def task_hot(self, se: SchedEntity, dst: FairCpu, domain: Domain) -> bool:
        """Would it lose a warm cache by moving?"""
        if se.idle or domain.span.shares_core:
            return False
        if "CACHE_HOT_BUDDY" in self.fair.features and se.cfs_rq.is_buddy(se) and dst.nr_running:
            return True
        hot_time = self.tunables.sched_migration_cost_ns
        return hot_time < 0 or (se.exec_start > 0 and self.kernel.now - se.exec_start < hot_time)

    def _may_go(self, se: SchedEntity, dst: FairCpu) -> bool:
        queue = se.cfs_rq
        if queue.entity and (queue.throttle_count or dst.queue_of(queue.group).throttle_count):
            return False
        return se.task is not None and se.task.can_run_on(dst.number)

    def _worth(self, se: SchedEntity, domain: Domain, imbalance: Imbalance, left: float) -> float:
        """How much of the imbalance the task would mend; 0 if it should stay."""
        if imbalance.kind is Migration.TASK:
            return 1
        if imbalance.kind is Migration.MISFIT:
            return 0 if fits_capacity(se.task_util_est(), se.cfs_rq.cpu) else left
        se.cfs_rq.update_load_avg(se)
        size = max(se.task_h_load() if imbalance.kind is Migration.LOAD else se.task_util_est(), 1)
        if "LB_MIN" in self.fair.features and size < LIGHTEST_WORTH_MOVING and not domain.failures:
            return 0
        # Too big a task would only turn the imbalance round. Each failure doubles what is put up with.
        return size if int(size) >> domain.failures <= left else 0

    def _failed(self, src: FairCpu, domain: Domain, imbalance: Imbalance, idleness: Idleness) -> None:
        """Try again soon; or, if only the running task would help, have the migration thread move it."""
        dst, newly_idle = imbalance.dst, idleness is Idleness.NEWLY_IDLE
        domain.failures += not newly_idle and imbalance.kind is not Migration.MISFIT
        if self._need_active_balance(src, domain, imbalance):
            curr = self.kernel.curr(src.number)
            if curr and not curr.can_run_on(dst.number):
                if not newly_idle:
                    domain.back_off(pinned=src.nr_running <= 1)
                return
            if src not in self._stopping:
                self._stopping.add(src)
                context = Context.TASK if newly_idle else Context.SOFTIRQ
                self.fair.stopper.stop_one_cpu(src.number, lambda: self._push(src, dst), dst.number, context)
        domain.interval_ms = domain.min_interval_ms

    def _need_active_balance(self, src: FairCpu, domain: Domain, imbalance: Imbalance) -> bool:
        span = domain.span
        if imbalance.kind is Migration.MISFIT:
            return True
        if (
            imbalance.kind is Migration.TASK
            and domain.failures > span.cache_nice_tries + FAILURES_BEFORE_ACTIVE
        ):
            return True
        crowded_out = src.root.h_nr_running == 1 and has_reduced_capacity(src, span)
        more_room_here = src.capacity * span.imbalance_pct < imbalance.dst.capacity * 100
        return imbalance.idle and crowded_out and more_room_here

    def _push(self, src: FairCpu, dst: FairCpu) -> None:
        """In the migration thread, so what ran there now waits and can be moved."""
        self._stopping.remove(src)
        if (se := next((se for se in src.tasks.all() if self._may_go(se, dst)), None)) and se.task:
            self.fair.migrate(se.task, dst.number)


def _is_on_cpu(se: SchedEntity) -> bool:
    return se.task is not None and se.task.entity.on_cpu
