"""Where Linux runs a deadline task that has become ready. It does not look for an idle CPU first."""

from pykern.kernel.sched.base import SchedClass
from pykern.kernel.task import Task


def linux_cpu(deadline: SchedClass, task: Task, replenished: bool) -> int | None:
    """None if it cannot have its own CPU, and must look for the one with the least to lose."""
    kernel, own = deadline.kernel, task.entity.cpu
    if not task.can_run_on(own):
        return None
    if (curr := kernel.curr(own)) and curr.sched_class.band <= deadline.band:
        # It is the loser that moves on, if it can.
        return (
            own
            if curr.sched_class is deadline and not curr.pinned and deadline.preempts(task, curr)
            else None
        )
    # The timer of a throttled task pushes it away at once, as its own CPU now counts as taken: by itself.
    later = _find_later_rq(deadline, task) if replenished else None
    return own if later is None else later


def _find_later_rq(deadline: SchedClass, task: Task) -> int | None:
    """Another CPU that runs no deadline task, or else the one with the latest deadline, if later."""
    kernel, latest = deadline.kernel, task
    for cpu in task.allowed(kernel.cpus):
        if cpu == task.entity.cpu or kernel.rqs[cpu].need_resched:
            continue
        if not (curr := kernel.curr(cpu)) or curr.sched_class.band > deadline.band:
            return cpu
        if curr.sched_class is deadline and deadline.preempts(latest, curr):
            latest = curr
    return None if latest is task else latest.entity.cpu
