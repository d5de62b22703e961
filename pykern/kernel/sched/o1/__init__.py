"""The O(1) scheduler (Ingo Molnar), as Linux 2.6.22 had it just before CFS.

The best priority runs, for a slice that nice decides. A task that sleeps a lot is taken to be interactive:
it gets a better priority, and a new slice without waiting for the others to use up theirs.

    queue.py     one CPU: the active and expired arrays, and the tick. Start here
    priority.py  slices, sleep_avg and the bonus
    o1.py        the sched class
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from pykern.base.units import MS, SECOND, US
from pykern.kernel.sched import rt
from pykern.kernel.sched.linux import linux_classes
from pykern.kernel.sched.scheduler import Scheduler
from pykern.kernel.tunables import Tunable, features
from pykern.workload.workload import Workload

if TYPE_CHECKING:
    from pykern.kernel.machine import Config
    from pykern.kernel.sched.base import SchedClass

# That kernel had these as constants, and no sysctls for them.
TUNABLES = (
    Tunable("max_sleep_avg_ms", 1000, 10, 100_000, unit=MS),
    Tunable("starvation_limit_ms", 1000, 0, 100_000, unit=MS),  # for each runnable task
    Tunable("def_timeslice_ms", 100, 1, 10_000, unit=MS),  # at nice 0
    Tunable("timeslice_granularity_ms", 10, 1, 10_000, unit=MS),
    Tunable("on_runqueue_weight", 30, 0, 100, unit=None),  # percent
    Tunable("sched_migration_cost_ns", 500 * US, -1, SECOND, old_name="migration_cost"),
    Tunable("sched_nr_migrate", 32, 1, 1 << 20, unit=None),
    *features(LB_BIAS=True),
    *rt.TUNABLES,
)


def _classes(config: Config, workload: Workload) -> list[SchedClass]:
    from pykern.kernel.sched.o1.o1 import O1Class

    return linux_classes(config, workload, O1Class)


SCHEDULERS = (Scheduler(name="o1", classes=_classes, tunables=TUNABLES, throttles_rt=False),)
