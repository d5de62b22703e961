"""The schedulers of the real-time literature, on an ideal machine."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pykern.base.units import MS, SECOND, US
from pykern.kernel.sched.scheduler import Scheduler
from pykern.kernel.tunables import Tunable
from pykern.theory.pieces import TEXTBOOK_SCHEDULERS
from pykern.workload.workload import Workload

if TYPE_CHECKING:
    from pykern.kernel.machine import Config
    from pykern.kernel.sched.base import SchedClass

# The turn of wrr, share and pfair, and how often least slack is reconsidered.
TUNABLES = (Tunable("quantum_ns", MS, US, 100 * SECOND),)


def _classes(config: Config, workload: Workload) -> list[SchedClass]:
    from pykern.kernel.sched.textbook.assemble import classes

    return classes(config, workload)


def _prepare(workload: Workload, config: Config) -> Workload:
    if not config.partitioned:
        return workload
    from pykern.kernel.sched.textbook.partition import partition

    return partition(workload, config.cpus)


SCHEDULERS = tuple(
    Scheduler(
        name=name,
        classes=_classes,
        prepare=_prepare,
        tunables=TUNABLES,
        shares_tunables=True,
        ideal=True,
        one_queue=True,
    )
    for name in TEXTBOOK_SCHEDULERS
)
