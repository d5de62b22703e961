"""The Completely Fair Scheduler of Linux 6.1.

On one CPU it is still nearly that of 3.7, which ../cfs/ explains. queue.py has its rules for one level of
a tree of cgroups. What changed most is in ../fair/: load is a decaying average, and the balancer is new.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from pykern.base.units import MS, US
from pykern.kernel.sched.fair import tunables
from pykern.kernel.sched.fair.tunables import debugfs
from pykern.kernel.sched.fair.wheel import bucket_expiry
from pykern.kernel.sched.linux import linux_classes
from pykern.kernel.sched.scheduler import Scheduler
from pykern.kernel.tunables import Tunable, features
from pykern.workload.workload import Workload

if TYPE_CHECKING:
    from pykern.kernel.machine import Config
    from pykern.kernel.sched.base import SchedClass

TUNABLES = (
    debugfs("latency_ns", 6 * MS, 100 * US, scaled=True),
    debugfs("min_granularity_ns", 750 * US, 100 * US, scaled=True),
    debugfs("idle_min_granularity_ns", 750 * US, 100 * US),
    debugfs("wakeup_granularity_ns", MS, 0, scaled=True),
    Tunable("sched_child_runs_first", 0, 0, 1, unit=None),
    *features(GENTLE_FAIR_SLEEPERS=True, START_DEBIT=True, LAST_BUDDY=True, ALT_PERIOD=True, BASE_SLICE=True),
    *tunables.TUNABLES,
)


def _classes(config: Config, workload: Workload) -> list[SchedClass]:
    from pykern.kernel.sched.cfs61.fair import Cfs61Class

    return linux_classes(config, workload, Cfs61Class)


SCHEDULERS = (
    Scheduler(
        name="cfs-6.1",
        classes=_classes,
        has_cgroups=True,
        tunables=TUNABLES,
        rt_periods_from_boot=False,
        timer_expiry=bucket_expiry,
    ),
)
