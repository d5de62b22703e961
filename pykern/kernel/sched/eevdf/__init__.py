"""Earliest Eligible Virtual Deadline First (Stoica and Abdel-Wahab), as Linux 6.12 has it.

Weights decide how much CPU a task gets, as under CFS. How soon it gets it is decided apart from that, by
the length of the slices that it asks for. Sleeping earns nothing, so a woken task often has to wait.

    queue.py   one queue: eligibility, deadlines, lag, run to parity, delayed dequeue. Start here
    server.py  the fair server, which keeps real-time tasks from starving the others
    fair.py    the sched class that joins these to the cgroups and the balancer in ../fair/
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from pykern.base.units import MS, SECOND, US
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

SHORTEST_SLICE, LONGEST_SLICE = 100 * US, 100 * MS
TUNABLES = (
    debugfs("base_slice_ns", 700 * US, SHORTEST_SLICE, LONGEST_SLICE, scaled=True),
    # In debugfs these are fair_server/cpuN/runtime and period. Here all CPUs have the same.
    Tunable("fair_server_runtime", 50 * MS, 0, 4 * SECOND, at_most="fair_server_period"),
    Tunable("fair_server_period", SECOND, 100 * US, 4 * SECOND),
    *features(PLACE_LAG=True, PLACE_DEADLINE_INITIAL=True, PLACE_REL_DEADLINE=True, PICK_BUDDY=True),
    *features(RUN_TO_PARITY=True, PREEMPT_SHORT=True, DELAY_DEQUEUE=True, DELAY_ZERO=True),
    *tunables.TUNABLES,
)


def _classes(config: Config, workload: Workload) -> list[SchedClass]:
    from pykern.kernel.sched.eevdf.fair import EevdfClass

    *above, real_time, fair = linux_classes(config, workload, EevdfClass)
    assert isinstance(fair, EevdfClass)
    return [*above, fair.server, real_time, fair]


SCHEDULERS = (
    Scheduler(
        name="eevdf",
        classes=_classes,
        has_cgroups=True,
        has_slices=True,
        tunables=TUNABLES,
        throttles_rt=False,
        timer_expiry=bucket_expiry,
    ),
)
