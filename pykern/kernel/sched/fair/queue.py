"""One cgroup's queue on one CPU: the bookkeeping around the rules that each kernel brings."""

from __future__ import annotations

from typing import TYPE_CHECKING, Final

from pykern.kernel.sched.fair.entity import SchedEntity
from pykern.kernel.sched.fair.pelt import FULL_CAPACITY, RESOLUTION, SchedAvg
from pykern.kernel.sched.fair.timeline import Timeline
from pykern.trace.reasons import Reason

if TYPE_CHECKING:
    from pykern.kernel.sched.fair.cpu import FairCpu
    from pykern.kernel.sched.fair.groups import Cgroup

# Why an entity joins or leaves a queue.
MOVE: Final = 0  # it migrates, or its parameters change
WAKE: Final = 1
FORK: Final = 2
SLEEP: Final = 3
STOP: Final = 4  # it exits or is throttled, so cannot linger in the queue

PREEMPTS: Final = Reason.WAKEUP_PREEMPTION  # looked up once, for the hot path


class CfsRq(Timeline):
    """The running entity, `curr`, is out of the tree, but counts in `load` and `nr_running`."""

    def __init__(self, cpu: FairCpu, group: Cgroup, parent: CfsRq | None) -> None:
        super().__init__(cpu.kernel.make_tree(), cpu.fair.entities)
        self.kernel = cpu.kernel
        self.cpu = cpu
        self.group = group
        self.curr: SchedEntity | None = None
        self.next: SchedEntity | None = None  # a buddy: the pick prefers it, if that is not too unfair
        self.load = 0
        self.nr_running = 0
        # Tasks here and in the groups below, but for those that are throttled.
        self.h_nr_running = self.h_nr_delayed = self.h_nr_idle = 0
        self.avg = SchedAvg(cpu.kernel.now)
        self.features = cpu.fair.features
        self.smp = len(cpu.kernel.cpus) > 1
        self.tracks_load = cpu.fair.groups.tracks_load

        self.depth: int = parent.depth + 1 if parent else 0
        self.children: list[CfsRq] = []
        self.entity: SchedEntity | None = None  # which stands for it in its parent
        self.bandwidth = group.bandwidth
        self.limited: bool = bool(self.bandwidth or (parent and parent.limited))  # by it or a group above
        self.runtime_remaining = 0
        self.throttled = False
        self.throttle_count: int = parent.throttle_count if parent else 0  # of it and the groups above
        self.held_time = -cpu.kernel.now if self.throttle_count else 0  # see `time_held`
        if parent:
            parent.children.append(self)
            self.entity = cpu.fair.new_entity(parent, group.shares)
            self.entity.my_q = self

    # The rules.

    def charge(self, curr: SchedEntity, ran: int) -> None:
        """The running entity has had this much more time."""
        raise NotImplementedError

    def place_entity(self, se: SchedEntity, why: int) -> None:
        """Give an entity that is about to join its place in virtual time."""
        raise NotImplementedError

    def entity_left(self, se: SchedEntity, why: int) -> None:
        """It is out of the tree, but still counts in the load."""
        raise NotImplementedError

    def pick_next_entity(self) -> SchedEntity:
        """The best of a queue that is not empty, which may be `curr`."""
        raise NotImplementedError

    def check_preempt_wakeup(self, running: SchedEntity, woken: SchedEntity, why: int) -> Reason:
        """WAKEUP_PREEMPTION if the woken task should have the CPU; else why it waits."""
        raise NotImplementedError

    def why_passed_over(self, picked: SchedEntity, waiting: SchedEntity) -> Reason:
        raise NotImplementedError

    def yield_entity(self, se: SchedEntity) -> None:
        raise NotImplementedError

    def slept_long(self, se: SchedEntity) -> None:
        """The new entity has been asleep since before the run began."""

    def task_fork(self, child: SchedEntity) -> None:
        pass

    def delays_dequeue(self, se: SchedEntity) -> bool:
        """Does an entity that falls asleep stay queued for now?"""
        return False

    def requeue_delayed_entity(self, se: SchedEntity) -> None:
        """Such an entity is wanted again."""

    def forget(self, se: SchedEntity) -> None:
        """A sleeping task will next be queued somewhere else."""

    def check_preempt_tick(self, curr: SchedEntity) -> None:
        pass

    def reweight(self, se: SchedEntity, weight: int) -> None:
        """The entity's weight is about to change."""

    # The bookkeeping.

    def update_curr(self) -> None:
        curr = self.curr
        if curr is not None and (ran := self.kernel.now - curr.exec_start):
            curr.exec_start += ran
            self.charge(curr, ran)
            if self.bandwidth:
                self.bandwidth.account_runtime(self, ran)

    def enqueue_entity(self, se: SchedEntity, why: int) -> None:
        if self.curr is not None:
            self.update_curr()
        if self.tracks_load:
            self.update_load_avg(se)
        if se.my_q:
            self.update_cfs_group(se, se.my_q)
        self.place_entity(se, why)
        self.load += se.weight
        self.nr_running += 1
        se.on_rq = True
        self.insert(se)
        if self.entity:
            self.group.add_weight(se.weight)
            if self.bandwidth and self.nr_running == 1:
                self.bandwidth.check_enqueue_throttle(self)

    def dequeue_entity(self, se: SchedEntity, why: int) -> bool:
        """False if the entity stays, as a delayed one."""
        self.update_curr()
        if self.tracks_load:
            self.update_load_avg(se)
        if se.may_be_buddy:
            self.clear_buddies(se)
        if why == SLEEP and self.nr_running > 1 and not se.delayed and self.delays_dequeue(se):
            se.delayed = True
            if se is self.curr:
                self.put_prev_entity()
            return False
        if se is self.curr:
            self.curr = None
        else:
            self.erase(se)
        self.entity_left(se, why)
        self.load -= se.weight
        self.nr_running -= 1
        se.on_rq = False
        if self.entity:
            self.group.add_weight(-se.weight)
            if self.bandwidth and not self.nr_running:
                self.bandwidth.return_runtime(self)
        if se.my_q and self.tracks_load:  # it counts in the load even now, so its weight must be right
            self.update_cfs_group(se, se.my_q)
        return True

    def set_next_entity(self, se: SchedEntity) -> None:
        if se.may_be_buddy:
            self.clear_buddies(se)
        if self.tracks_load and (se.task or not self.entity):
            self.update_load_avg(se)
        self.erase(se)
        self.curr = se
        se.exec_start = self.kernel.now
        se.ran_since_pick = 0
        se.protected_until = se.deadline

    def put_prev_entity(self) -> None:
        """Put `curr` back in the tree, and likewise in the groups below it."""
        if curr := self.curr:
            if curr.my_q:
                curr.my_q.put_prev_entity()
            self.update_curr()
            if self.tracks_load and (curr.task or not self.entity):
                self.update_load_avg(curr)
            self.insert(curr)
            self.curr = None

    def set_next_buddy(self, se: SchedEntity) -> None:
        """At every level, or the pick would not come down to it."""
        if not se.idle:
            self.next, se.may_be_buddy = se, True
            if group := self.entity:
                group.cfs_rq.set_next_buddy(group)

    def clear_buddies(self, se: SchedEntity) -> None:
        queue, se.may_be_buddy = self, False
        while queue.next is se:
            queue.next = None
            if not queue.entity:
                break
            se = queue.entity
            queue = se.cfs_rq

    def is_buddy(self, se: SchedEntity) -> bool:
        return se is self.next

    def resched(self, reason: int = Reason.SLICE_ENDED) -> None:
        self.kernel.queues.resched(self.cpu.number, reason)

    def count_tasks(self, queued: int, delayed: int, idle: int) -> None:
        """Add to the counts from here up. A throttled queue hides its tasks from those above."""
        queue = self
        while True:
            queue.h_nr_running += queued
            if delayed or idle:
                queue.h_nr_delayed += delayed
                queue.h_nr_idle += idle
            if queue.entity is None or queue.throttled:
                return
            queue = queue.entity.cfs_rq

    def update_load_avg(self, se: SchedEntity | None) -> None:
        """Bring the averages up to now, as must be done before anything that they follow changes.

        Between a task and its CPU's root, only load is of any use.
        """
        now, avg = self.kernel.now, self.avg
        if self.throttle_count:  # time stands still, so a group comes back as heavy as it was
            avg.time = now
            if se:
                se.avg.time = now
            return
        if now - avg.time >= RESOLUTION:
            if self.entity is None:
                runnable = (self.h_nr_running - self.h_nr_delayed) * FULL_CAPACITY
                avg.update(now, self.load, runnable, 0 if self.curr is None else self.cpu.rq.speed)
            else:
                avg.update_load(now, self.load)
        if se is None or now - se.avg.time < RESOLUTION:
            return
        if se.my_q is not None:
            se.avg.update_load(now, se.weight if se.on_rq else 0)
        elif se.on_rq:
            # Work is what counts, so a task has the same utilisation on a slow CPU as on a fast one.
            speed = self.cpu.rq.speed if se is self.curr else 0
            se.avg.update(now, se.weight, 0 if se.delayed else FULL_CAPACITY, speed)
        else:
            se.avg.update(now, 0, 0, 0)

    def update_cfs_group(self, se: SchedEntity, my_q: CfsRq) -> None:
        """Give a group's entity the part of the group's weight that belongs on this CPU."""
        if self.smp and not my_q.throttle_count:
            weight = my_q.group.calc_group_shares(my_q)
            if weight != se.weight:
                self.reweight_entity(se, weight)

    def reweight_entity(self, se: SchedEntity, weight: int) -> None:
        if self.curr is not None:
            self.update_curr()
        self.reweight(se, weight)
        if self.tracks_load:
            self.update_load_avg(se)
            self.add_load_avg(se, se.avg.load * weight / se.weight - se.avg.load)
        if se.on_rq:
            self.load += weight - se.weight
            if self.entity:
                self.group.add_weight(weight - se.weight)
        se.weight = weight

    def add_load_avg(self, se: SchedEntity | None, load: float) -> None:
        if se:
            se.avg.load += load
        self.avg.add(load, 0, 0)
        if self.entity:
            self.group.add_load_avg(load)

    def time_held(self) -> int:
        """How long in all it has been throttled, or in a group that was."""
        return self.held_time + (self.kernel.now if self.throttle_count else 0)
