"""From a textbook scheduler's name and its pieces to the classes that run them."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pykern.kernel.sched.base import SchedClass
from pykern.kernel.sched.linux import deadline_classes
from pykern.kernel.sched.textbook.dispatch import DispatchClass, Dispatcher
from pykern.kernel.sched.textbook.priority import PriorityClass, RunToEndClass, TurnClass
from pykern.kernel.sched.textbook.rules import RULES
from pykern.theory.pieces import RESERVING, TWO_LEVEL
from pykern.workload.workload import Workload

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel
    from pykern.kernel.machine import Config


def classes(config: Config, workload: Workload) -> list[SchedClass]:
    name, pieces = config.scheduler.name, config.pieces
    if name == "pfair":
        from pykern.kernel.sched.textbook.pfair import PfairClass

        return [PfairClass()]
    if name not in RULES or pieces.aperiodic != "none":
        return [DispatchClass(_dispatcher)]
    rule = RULES[name]
    kind = (
        RunToEndClass if not pieces.preemptive else TurnClass if rule.ages or rule.rotates else PriorityClass
    )
    return [*(deadline_classes(config, workload) if pieces.feedback in RESERVING else ()), kind(rule)]


def _dispatcher(kernel: Kernel) -> Dispatcher:
    from pykern.kernel.sched.textbook.aperiodic import SERVERS, Background, WithAperiodicJobs
    from pykern.kernel.sched.textbook.planned import Cyclic, LatestReleaseFirst, Unplanned
    from pykern.kernel.sched.textbook.share import Share
    from pykern.kernel.sched.textbook.slack import FrameSlack, PrioritySlack
    from pykern.kernel.sched.textbook.twolevel.system import TwoLevels

    name, served = kernel.config.scheduler.name, kernel.config.pieces.aperiodic
    if name in TWO_LEVEL:
        return TwoLevels(kernel)
    if name in ("share", "lrt"):
        return Share(kernel) if name == "share" else LatestReleaseFirst(kernel)
    periodic = Cyclic(kernel) if name == "cyclic" else Unplanned(kernel, name)
    server = SERVERS[served](kernel, periodic) if served in SERVERS else Background()
    if served == "slack":
        server = FrameSlack(periodic) if isinstance(periodic, Cyclic) else PrioritySlack(kernel, periodic)
    return WithAperiodicJobs(kernel, periodic, server)
