"""Which idle CPU BFS wakes for a task. This and stickiness are all that it knows of caches."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pykern.runqueue.protocol import Settings
from pykern.trace.reasons import Reason

if TYPE_CHECKING:
    from pykern.runqueue.pure.state import Cpus, PureEntity

# What makes an idle CPU a worse home for a task, least first.
OTHER_THREAD, OTHER_CORE, BUSY_PACKAGE, OTHER_PACKAGE, BUSY_CORE = 1, 2, 4, 8, 16


def distance(machine: Settings, a: int, b: int) -> int:
    """0 for the same CPU, 1 within a core, 2 within a package, else 3."""
    return sum(a // size != b // size for size in (1, machine.threads, machine.package_size))


def resched_best_idle(core: Cpus, task: PureEntity, near: int) -> bool:
    """Have the idle CPU that suits the task best look at the queue. False if it may use none."""
    idle = [rq.cpu for rq in core.rqs if rq.curr is rq.idle and rq.cpu in task.allowed]
    if not idle:
        return False
    threads, package_size = core.settings.threads, core.settings.package_size
    busy = [rq.cpu for rq in core.rqs if rq.curr is not rq.idle]
    busy_cores, busy_packages = {cpu // threads for cpu in busy}, {cpu // package_size for cpu in busy}

    def drawbacks(cpu: int) -> int:
        return (
            (0, OTHER_THREAD, OTHER_CORE, OTHER_PACKAGE)[distance(core.settings, near, cpu)]
            + BUSY_PACKAGE * (cpu // package_size in busy_packages)
            + BUSY_CORE * (cpu // threads in busy_cores)  # worst, as the two would share one core's units
        )

    core.resched(near if near in idle else min(idle, key=drawbacks), Reason.NONE)
    return True
