"""Whether the recorded system kept its user tasks in a control group, apart from the kernel's threads.

Android and systemd do. A group competes as one entity, which runs so much that it never has a sleeper's
credit. So a kernel thread preempts even a user task that has only just woken, where that task's peers cannot.
"""

import re

import numpy as np

from pykern.base.units import US
from pykern.trace.events import DEADLINE_PRIO
from pykern.workload.infer.columns import Flags, Ints, flags, ints
from pykern.workload.infer.machine.stays import LOWEST_RT_PRIO, Wakeups

USER_GROUP = "/user"
GROUP_GUESSED = (
    "kernel threads preempt far more readily than others do, so user tasks were taken to share "
    f"a cgroup, {USER_GROUP}, unless --set gives a taskgroup"
)
KERNEL_THREAD = re.compile(r"[\w.-]+/[\w:+.-]+|rcu\w*|k\w+d\d*|kworker.*|flush-\d+:\d+")
DAEMON = re.compile(r"[a-z0-9_:.@-]+")  # an app's threads have capitals, as Java names them
JUST_STARTED = 500 * US  # on its CPU: less than any wake-up granularity
REFUSED_AFTER = 50 * US  # a task that sleeps sooner may have been about to anyway
FEWEST_CONTESTS = 20
FEWEST_OF_ONE_TASK = 8
FEWER_LOSSES = 2  # kernel threads lose at most half as often as peers do
FEWEST_PEER_LOSSES = 0.1


def grouped_tasks(wakeups: Wakeups) -> list[int]:
    """The user tasks, if the trace shows that they had a group and the file does not say which."""
    trace = wakeups.stays.events.trace
    if trace.system.threads or trace.scheduler == "bfs":
        return []
    in_kernel, may_be_daemon = (
        flags([bool(pattern.fullmatch(task.name)) for task in trace.tasks])
        for pattern in (KERNEL_THREAD, DAEMON)
    )
    contests, losses = _contests(wakeups, in_kernel)
    if min(contests[in_kernel].sum(), contests[~in_kernel].sum()) < FEWEST_CONTESTS:
        return []
    by_kernel, by_peers = (losses[which].sum() / contests[which].sum() for which in (in_kernel, ~in_kernel))
    if by_peers < max(FEWER_LOSSES * by_kernel, FEWEST_PEER_LOSSES):
        return []
    # A vendor's kernel threads have names of their own, and Android leaves its native daemons outside too.
    outside = (
        may_be_daemon & (contests >= FEWEST_OF_ONE_TASK) & (losses <= contests * by_peers / FEWER_LOSSES)
    )
    return [int(task) for task in np.flatnonzero(~in_kernel & ~outside)]


def _contests(wakeups: Wakeups, in_kernel: Flags) -> tuple[Ints, Ints]:
    """By task: its wake-ups that met a user task which had just started, and those that did not preempt."""
    stays = wakeups.stays
    held_at = stays.prio[wakeups.found]
    contests = (
        ~wakeups.found_idle
        & wakeups.came_first
        & (held_at > LOWEST_RT_PRIO)
        & (held_at <= wakeups.prio)
        & (wakeups.prio != DEADLINE_PRIO)
        & (wakeups.time - stays.start[wakeups.found] < JUST_STARTED)
        & ~in_kernel[stays.task[wakeups.found]]
    )
    lost = stays.end[wakeups.found] - wakeups.time > REFUSED_AFTER
    contests &= lost | wakeups.preempted
    lost &= contests & ~wakeups.preempted
    tasks = len(in_kernel)
    return ints(np.bincount(wakeups.task[contests], minlength=tasks)), ints(
        np.bincount(wakeups.task[lost], minlength=tasks)
    )
