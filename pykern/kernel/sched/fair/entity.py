"""What a fair queue holds: a task, or a whole cgroup's share of one CPU."""

from __future__ import annotations

from typing import TYPE_CHECKING, Final

from pykern.base.units import FOREVER
from pykern.kernel.sched.fair.pelt import SchedAvg
from pykern.kernel.task import Task

if TYPE_CHECKING:
    from pykern.kernel.sched.fair.queue import CfsRq
    from pykern.kernel.sched.fair.tasks import TaskList

UNPROTECTED: Final = FOREVER  # no deadline is this
UTIL_EST_SAMPLES: Final = 4  # the estimate falls a quarter of the way to each lower sample


class SchedEntity:
    def __init__(self, id: int, cfs_rq: CfsRq, weight: int, task: Task | None = None) -> None:
        now = cfs_rq.kernel.now
        self.node = cfs_rq.tree.new_node(id)
        self.task = task
        self.my_q: CfsRq | None = None  # the queue that a group's entity stands for
        self.cfs_rq = cfs_rq  # the queue that it is in, or last was
        self.weight = weight
        self.on_rq = False
        self.idle = self.batch = False  # SCHED_IDLE, SCHED_BATCH
        self.vruntime = 0
        self.relative = False  # between two queues, virtual times are kept as distances
        self.exec_start = 0  # up to when it has been charged, so: when it last ran
        self.ran_since_pick = 0
        self.may_be_buddy = False  # spares the others a look at their queue's buddies

        # EEVDF
        self.slice = 0  # the length of its requests
        self.deadline = 0
        self.vlag = 0  # what it was owed when it left, in virtual time
        self.protected_until = UNPROTECTED  # the deadline that it had when it was picked
        self.delayed = False  # asleep, but kept in the queue until its debt is paid

        # Placement and balancing
        self.listed_on: TaskList | None = None
        self.earlier: SchedEntity | None = None  # its neighbours there
        self.later: SchedEntity | None = None
        self.avg = SchedAvg(now)
        self.util_est = 0.0
        self.recent_used_cpu = cfs_rq.cpu.number
        self.last_wakee: SchedEntity | None = None
        self.wakee_flips = 0
        self.flips_halved_at = now

        self.throttled_time = 0  # while it is queued, less its queue's `held_time` when it came

    def update_util_est(self) -> None:
        """Remember how busy it was as it fell asleep: a long sleep does not make its next burst smaller."""
        util = self.avg.util
        self.util_est = max(util, self.util_est + (util - self.util_est) / UTIL_EST_SAMPLES)

    def task_util_est(self) -> float:
        return max(self.avg.util, self.util_est)

    def task_h_load(self) -> float:
        """Its part of its CPU's load. In a group, that is its share of the group's."""
        load, queue = self.avg.load, self.cfs_rq
        while group := queue.entity:
            load *= group.avg.load / (queue.avg.load + 1)
            queue = group.cfs_rq
        return load


def find_matching_se(one: SchedEntity, other: SchedEntity) -> tuple[SchedEntity, SchedEntity]:
    """Two tasks of one CPU compete where their groups part: as the entities that share a queue there."""
    while one.cfs_rq is not other.cfs_rq:
        if one.cfs_rq.depth > other.cfs_rq.depth:
            one = one.cfs_rq.entity or one
        else:
            other = other.cfs_rq.entity or other
    return one, other
