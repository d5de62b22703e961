"""One CPU's fair tasks: a tree of queues with a level for each cgroup, and the walks up and down it."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pykern.kernel.sched.fair.entity import SchedEntity
from pykern.kernel.sched.fair.groups import Cgroup
from pykern.kernel.sched.fair.queue import MOVE, SLEEP, STOP, WAKE, CfsRq
from pykern.kernel.sched.fair.tasks import TaskList
from pykern.trace.events import IDLE
from pykern.trace.reasons import Reason
from pykern.workload.taskgroups import ROOT

if TYPE_CHECKING:
    from pykern.kernel.sched.fair.base import FairClass


class FairCpu:
    def __init__(self, fair: FairClass, number: int, capacity: int) -> None:
        self.fair = fair
        self.kernel = fair.kernel
        self.number = number
        self.rq = fair.kernel.rqs[number]
        self.capacity_orig = capacity
        self.capacity = float(capacity)  # less what higher classes have taken of late
        self.running: SchedEntity | None = None
        self.tasks = TaskList()
        self.awake = 0  # those of them that the core counts: the throttled, but not the delayed
        self.await_pick: list[SchedEntity] = []  # to be told why they wait, if they then do
        self.root = fair.queue_class(self, fair.groups[ROOT], None)
        self._queues = {self.root.group: self.root}

    def queue_of(self, group: Cgroup) -> CfsRq:
        if group not in self._queues:
            parent = self.queue_of(group.parent) if group.parent else None
            self._queues[group] = self.fair.queue_class(self, group, parent)
        return self._queues[group]

    @property
    def nr_running(self) -> int:
        """Tasks of all classes, as the kernel counts them: with the delayed, without the throttled."""
        return self.rq.nr_running - self.awake + self.root.h_nr_running

    def is_free(self) -> bool:
        """It idles, or runs only SCHED_IDLE tasks, which give way at once."""
        root = self.root
        return root.h_nr_running <= root.h_nr_idle + root.h_nr_delayed and self.rq.nr_running == self.awake

    def is_idle(self) -> bool:
        return self.root.h_nr_running == self.root.h_nr_delayed and self.rq.nr_running == self.awake

    def enqueue_task(self, se: SchedEntity, why: int) -> None:
        queue = se.cfs_rq
        self.tasks.append(se)
        self.awake += not se.delayed
        self._enqueue(se, why)
        queue.count_tasks(1, se.delayed, se.idle)
        if queue.limited:
            se.throttled_time -= queue.time_held()

    def dequeue_task(self, se: SchedEntity, why: int) -> None:
        """A delayed task stays delayed if it only moves."""
        queue, was_delayed = se.cfs_rq, se.delayed
        if se is self.running:
            self.running = None
        self.awake -= not was_delayed
        if queue.limited and not was_delayed:
            se.throttled_time += queue.time_held()
        if self._dequeue(se, why):
            self.tasks.remove(se)
            queue.count_tasks(-1, -was_delayed, -se.idle)
            se.delayed = was_delayed and why == MOVE
        else:
            self._update_groups(queue)
            queue.count_tasks(0, 1, 0)

    def requeue_delayed_task(self, se: SchedEntity) -> None:
        queue = se.cfs_rq
        self.awake += 1
        self._update_groups(queue)
        queue.requeue_delayed_entity(se)
        queue.count_tasks(0, -1, 0)
        if queue.limited:
            se.throttled_time -= queue.time_held()

    def pick_task(self) -> SchedEntity | None:
        """From the root down: first a group as a whole, then within it."""
        queue = self.root
        while queue.nr_running:
            se = queue.lone if queue.lone is not None and queue.curr is None else queue.pick_next_entity()
            if se.delayed:  # its turn has come, so its debt is paid: now it may leave
                self._finish_delayed(se)
                queue = self.root
            elif se.my_q:
                queue = se.my_q
            else:
                return se
        return None

    def drop_lone_delayed(self) -> None:
        """With nobody to compete against, delayed tasks would only wait for the next pick to leave."""
        if self.root.nr_running and self.root.h_nr_running == self.root.h_nr_delayed:
            self.pick_task()

    def set_next_task(self, se: SchedEntity) -> None:
        """Levels at which nothing changes are left alone, so a group keeps what is left of its slice."""
        self.running = se
        self.tasks.move_to_end(se)
        level: SchedEntity | None = se
        while level is not None and (queue := level.cfs_rq).curr is not level:
            if queue.curr:
                queue.put_prev_entity()
            queue.set_next_entity(level)
            level = queue.entity

    def put_prev_task(self) -> None:
        self.running = None
        self.root.put_prev_entity()

    def check_runtime(self, queue: CfsRq) -> None:
        """In schedule(): charge each level, and throttle those that are out of runtime."""
        while queue.entity:
            queue.update_curr()
            if queue.bandwidth:
                queue.bandwidth.check_runtime(queue)
            queue = queue.entity.cfs_rq
        queue.update_curr()

    def tick(self) -> None:
        se = self.running
        while se is not None:
            queue = se.cfs_rq
            queue.update_curr()
            if queue.tracks_load:
                queue.update_load_avg(se)
            if se.my_q:
                queue.update_cfs_group(se, se.my_q)
            if queue.nr_running > 1:
                queue.check_preempt_tick(se)
            se = queue.entity

    def throttle(self, queue: CfsRq) -> None:
        """Take the group's entity out of its parent. Its own queue stays as it is, out of sight."""
        group = queue.entity
        assert group
        if group.cfs_rq.curr is group:
            self.put_prev_task()
        self._hold(queue, 1)
        queue.throttled = True
        if group.on_rq:
            self._dequeue(group, STOP)
            group.delayed = False
        group.cfs_rq.count_tasks(-queue.h_nr_running, -queue.h_nr_delayed, -queue.h_nr_idle)
        self.fair.throttling.changed(self)

    def unthrottle(self, queue: CfsRq) -> None:
        """The group comes back as if it woke, but preempts nobody: it waits for a tick."""
        group = queue.entity
        assert group
        queue.throttled = False
        self._hold(queue, -1)
        if queue.nr_running:
            self._enqueue(group, WAKE)
            group.cfs_rq.count_tasks(queue.h_nr_running, queue.h_nr_delayed, queue.h_nr_idle)
            self.fair.throttling.changed(self)
            self.fair.tasks_arrived(self)
            if self.rq.curr_id == IDLE and self.root.nr_running:
                queue.resched(Reason.NONE)

    def _hold(self, queue: CfsRq, change: int) -> None:
        if queue.tracks_load:
            queue.update_load_avg(None)
        held = queue.time_held()
        queue.throttle_count += change
        queue.held_time = held - (self.kernel.now if queue.throttle_count else 0)
        for child in queue.children:
            self._hold(child, change)

    def _enqueue(self, se: SchedEntity, why: int) -> None:
        """The entity, and each group above it that was empty until now."""
        queue = se.cfs_rq
        queue.enqueue_entity(se, why)
        while (group := queue.entity) and not queue.throttled:
            if group.on_rq:
                if group.delayed:
                    group.cfs_rq.requeue_delayed_entity(group)
                self._update_groups(queue)
                return
            queue = group.cfs_rq
            queue.enqueue_entity(group, WAKE)

    def _dequeue(self, se: SchedEntity, why: int) -> bool:
        """The entity, and each group above it that is then empty. False if the entity itself is delayed."""
        queue = se.cfs_rq
        if not queue.dequeue_entity(se, why):
            return False
        while (group := queue.entity) and not queue.throttled:
            if queue.nr_running:
                if why != MOVE and not queue.throttle_count:
                    group.cfs_rq.set_next_buddy(group)  # the group's turn does not end with one task's
                self._update_groups(queue)
                break
            queue = group.cfs_rq
            if not queue.dequeue_entity(group, SLEEP):
                self._update_groups(queue)
                break
        return True

    def _finish_delayed(self, se: SchedEntity) -> None:
        if se.task:
            self.dequeue_task(se, SLEEP)
        else:
            self._dequeue(se, SLEEP)
            se.delayed = False

    def _update_groups(self, queue: CfsRq) -> None:
        """What is in a queue has changed, and with it the weight of each group above."""
        while (group := queue.entity) and not queue.throttled:
            if queue.tracks_load:
                group.cfs_rq.update_load_avg(group)
            group.cfs_rq.update_cfs_group(group, queue)
            queue = group.cfs_rq
