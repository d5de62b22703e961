"""The Completely Fair Scheduler of Linux 3.7.

Each task has a virtual clock, its vruntime, which runs while the task does, and more slowly the
heavier the task is. The task whose clock is furthest behind runs next. All else is detail:

    weights.py    nice levels as weights, and time as virtual time
    queue.py      one CPU: slices, sleepers, preemption and buddies. Start here
    placement.py  the CPU that a woken or forked task goes to
    watch.py      when balancing is due; balance.py: moving tasks; imbalance.py: how much to move
    domains.py    which CPUs are balanced against which; load.py: how loaded they look
    fair.py       the sched class that joins these
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from pykern.base.units import MS, SECOND, US
from pykern.kernel.sched import rt
from pykern.kernel.sched.fair.tunables import BANDWIDTH_SLICE
from pykern.kernel.sched.linux import linux_classes
from pykern.kernel.sched.scheduler import Scheduler
from pykern.kernel.tunables import Tunable, features
from pykern.workload.taskgroups import ROOT
from pykern.workload.workload import Workload

if TYPE_CHECKING:
    from pykern.kernel.machine import Config
    from pykern.kernel.sched.base import SchedClass

TUNABLES = (
    Tunable("sched_latency_ns", 6 * MS, 100 * US, SECOND, scaled=True),
    Tunable("sched_min_granularity_ns", 750 * US, 100 * US, SECOND, scaled=True),
    Tunable("sched_wakeup_granularity_ns", MS, 0, SECOND, scaled=True),
    Tunable("sched_migration_cost_ns", 500 * US, -1, SECOND, old_name="sched_migration_cost"),
    Tunable("sched_nr_migrate", 32, 1, 1 << 20, unit=None),
    Tunable("sched_child_runs_first", 0, 0, 1, unit=None),
    BANDWIDTH_SLICE,
    *features(GENTLE_FAIR_SLEEPERS=True, START_DEBIT=True, WAKEUP_PREEMPTION=True),
    *features(NEXT_BUDDY=False, LAST_BUDDY=True, CACHE_HOT_BUDDY=True, LB_BIAS=True, LB_MIN=False),
)


def _classes(config: Config, workload: Workload) -> list[SchedClass]:
    if any(task.taskgroup != ROOT for task in workload.tasks) or workload.taskgroups:
        from pykern.kernel.sched.groups.fair import GroupedCfsClass

        return linux_classes(config, workload, GroupedCfsClass)
    from pykern.kernel.sched.cfs.fair import FairClass

    return linux_classes(config, workload, FairClass)


SCHEDULERS = (
    Scheduler(
        name="cfs",
        classes=_classes,
        has_cgroups=True,
        tunables=(*TUNABLES, *rt.TUNABLES),
        shares_tunables=True,
    ),
)
