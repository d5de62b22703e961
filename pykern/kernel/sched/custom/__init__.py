"""A scheduler of the user's own, which takes the place of CFS."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pykern.kernel.sched import rt
from pykern.kernel.sched.linux import linux_classes
from pykern.kernel.sched.scheduler import Scheduler
from pykern.workload.workload import Workload

if TYPE_CHECKING:
    from pykern.kernel.machine import Config
    from pykern.kernel.sched.base import SchedClass


def _classes(config: Config, workload: Workload) -> list[SchedClass]:
    from pykern.kernel.sched.custom.checked import CheckedClass
    from pykern.kernel.sched.custom.loading import user_class

    return linux_classes(config, workload, lambda stop: CheckedClass(user_class(config.sched)))


USERS_OWN = Scheduler(name="", classes=_classes, tunables=rt.TUNABLES, shares_tunables=True)
