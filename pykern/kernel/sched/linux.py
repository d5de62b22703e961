"""What Linux has above its scheduler of normal tasks: the stop, deadline and real-time classes."""

from __future__ import annotations

from collections.abc import Callable
from itertools import chain
from typing import TYPE_CHECKING

from pykern.theory.pieces import RESERVING
from pykern.workload.program import Policy, SetScheduling, outline
from pykern.workload.workload import Workload

if TYPE_CHECKING:
    from pykern.kernel.machine import Config
    from pykern.kernel.sched.base import SchedClass
    from pykern.kernel.sched.stop import StopClass


def linux_classes(
    config: Config, workload: Workload, normal: Callable[[StopClass], SchedClass]
) -> list[SchedClass]:
    """`normal` makes the last class. It is given the stop class, which alone can move a running task."""
    from pykern.kernel.sched.rt.rt import RtClass
    from pykern.kernel.sched.stop import StopClass

    stop = StopClass()
    return [stop, *deadline_classes(config, workload), RtClass(stop), normal(stop)]


def deadline_classes(config: Config, workload: Workload) -> list[SchedClass]:
    """Left out unless needed: every switch would pass through it."""
    if config.pieces.feedback not in RESERVING and not _reserves(workload):
        return []
    from pykern.kernel.sched.deadline.deadline import DeadlineClass

    return [DeadlineClass()]


def _reserves(workload: Workload) -> bool:
    steps = chain.from_iterable(outline(spec.program) for spec in workload.tasks)
    changes = [step.scheduling for step in steps if isinstance(step, SetScheduling)]
    return any(it.policy == Policy.DEADLINE for it in [spec.scheduling for spec in workload.tasks] + changes)
