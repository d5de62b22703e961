"""What CFS keeps for a task and for a CPU."""

from __future__ import annotations

from collections import OrderedDict
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from pykern.kernel.sched.cfs.weights import calc_delta_fair
from pykern.runqueue.protocol import Entity

if TYPE_CHECKING:
    from sortedcontainers import SortedList


@dataclass(frozen=True, kw_only=True, slots=True)
class CfsSettings:
    latency: int  # every runnable task should get a turn within this
    min_granularity: int  # but a turn should not be shorter than this
    wakeup_granularity: int  # the lead over a woken task that the running one may keep
    sleeper_credit: int  # how far behind the others a woken task may start
    cache_hot_time: int  # sched_migration_cost_ns
    balance_period: int  # of a busy CPU that finds nothing to move; 0: never balance
    start_debit: bool
    next_buddy: bool
    last_buddy: bool
    wakeup_preemption: bool
    child_runs_first: bool


@dataclass(slots=True, eq=False)
class SchedEntity:
    task: Entity
    weight: int = 0
    inverse_weight: int = 0
    batch: bool = False  # SCHED_BATCH
    idle: bool = False  # SCHED_IDLE
    vruntime: int = 0
    ran_since_pick: int = 0
    insertion: int = 0  # orders equal vruntimes in a timeline

    def virtual(self, time: int) -> int:
        return calc_delta_fair(time, self.weight, self.inverse_weight)


def _timeline() -> SortedList[tuple[int, int, SchedEntity]]:
    from sortedcontainers import SortedList

    return SortedList()


@dataclass(slots=True, eq=False)
class CfsRq:
    next_balance: int  # when the CPU is busy
    next_idle_balance: int
    timeline: SortedList[tuple[int, int, SchedEntity]] = field(default_factory=_timeline)  # by vruntime
    curr: SchedEntity | None = None  # out of the timeline, since its key keeps changing
    arrivals: OrderedDict[SchedEntity, None] = field(default_factory=OrderedDict)  # cfs_tasks; with curr
    nr_running: int = 0  # with curr
    load: int = 0  # their weights
    min_vruntime: int = 0  # the queue's own clock, against which newcomers are placed

    # Buddies: hints to the next pick.
    next: SchedEntity | None = None  # has preempted, and so should get the CPU
    last: SchedEntity | None = None  # was preempted, and its cache is still warm
    skip: SchedEntity | None = None  # has yielded

    overloaded: bool = False  # one of its tasks has company
    cpu_load: tuple[int, int] = (0, 0)  # at the last tick, and an average that goes half way to it each tick
    tolerated_pct: int = 0  # no need to ask the balancer while no CPU has more than this share of our load

    @property
    def leftmost(self) -> SchedEntity | None:
        return self.timeline[0][2] if self.timeline else None
