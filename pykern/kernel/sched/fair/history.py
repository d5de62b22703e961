"""A task's load averages count in its queue's even while it sleeps, so they must follow it when it moves."""

from pykern.kernel.sched.fair.entity import SchedEntity


def init_load_avg(se: SchedEntity) -> None:
    """A new task is taken to be heavy until it shows otherwise, so that a burst of forks spreads out."""
    root, avg = se.cfs_rq.cpu.root, se.avg
    half_the_room = max(root.cpu.capacity_orig - root.avg.util, 0) / 2
    like_the_others = root.avg.util * se.weight / (root.avg.load + 1)
    avg.load = float(se.weight)
    avg.runnable = avg.util = min(like_the_others, half_the_room) or half_the_room
    attach_load_avg(se)


def attach_load_avg(se: SchedEntity) -> None:
    if se.cfs_rq.tracks_load:
        _propagate(se, 1)


def detach_load_avg(se: SchedEntity) -> None:
    if se.cfs_rq.tracks_load:
        _propagate(se, -1)


def _propagate(se: SchedEntity, sign: int) -> None:
    """How long each group above would have been queued, with the task or without it, can only be guessed."""
    queue, avg = se.cfs_rq, se.avg
    queue.update_load_avg(se)
    while group := queue.entity:
        queue.add_load_avg(None, sign * avg.load if queue is se.cfs_rq else 0)
        group.cfs_rq.update_load_avg(group)
        if sign > 0:  # at most, whenever it or the task was
            load = min(group.avg.load + avg.load / se.weight * group.weight, group.weight)
        else:  # at least, for as long as what stays behind accounts for
            load = min(group.avg.load, group.weight * queue.avg.load / queue.load if queue.load else 0)
        queue = group.cfs_rq
        queue.add_load_avg(group, load - group.avg.load)
    queue.avg.add(sign * avg.load if queue is se.cfs_rq else 0, sign * avg.runnable, sign * avg.util)
