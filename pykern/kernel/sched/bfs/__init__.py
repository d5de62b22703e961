"""Con Kolivas's BFS, version 0.427. It takes the place of both the real-time class and CFS.

All CPUs share one queue, so there is nothing to balance. A task gets a slice and a virtual deadline,
and the earliest deadline runs. Only using up the slice moves the deadline on.

    queue.py  all the rules. Start here
    idle.py   which idle CPU to wake
    bfs.py    the sched class, and nice levels as deadlines
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from pykern.base.units import MS
from pykern.kernel.sched.linux import deadline_classes
from pykern.kernel.sched.scheduler import Scheduler
from pykern.kernel.tunables import Tunable
from pykern.workload.workload import Workload

if TYPE_CHECKING:
    from pykern.kernel.machine import Config
    from pykern.kernel.sched.base import SchedClass

TUNABLES = (Tunable("rr_interval", 6, 1, 1000, unit=MS), Tunable("iso_cpu", 70, 0, 100, unit=None))


def _classes(config: Config, workload: Workload) -> list[SchedClass]:
    from pykern.kernel.sched.bfs.bfs import BfsClass

    return [*deadline_classes(config, workload), BfsClass()]


SCHEDULERS = (
    Scheduler(name="bfs", classes=_classes, tunables=TUNABLES, one_queue=True, shares_tunables=True),
)
