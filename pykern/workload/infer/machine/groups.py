"""Whether the recorded system kept its user tasks in a control group, apart from the kernel's threads.

Android and systemd do. A group competes as one entity, which runs so much that it never has a sleeper's
credit. So a kernel thread preempts even a user task that has only just woken, where that task's peers cannot.
"""

import re
from dataclasses import replace

import numpy as np

from pykern.base.units import US
from pykern.trace.events import DEADLINE_PRIO
from pykern.workload.infer.columns import Flags
from pykern.workload.infer.machine.stays import LOWEST_RT_PRIO, Wakeups
from pykern.workload.workload import Workload

USER_GROUP = "/user"
KERNEL_THREAD = re.compile(r"[\w.-]+/[\w:+.-]+|rcu\w*|k\w+d\d*|kworker.*|flush-\d+:\d+")
JUST_STARTED = 500 * US  # on its CPU: less than any wake-up granularity
REFUSED_AFTER = 50 * US  # a task that sleeps sooner may have been about to anyway
FEWEST_CONTESTS = 20
FEWER_LOSSES = 2  # kernel threads lose at most half as often as peers do
FEWEST_PEER_LOSSES = 0.1


def grouped_tasks(wakeups: Wakeups) -> list[int]:
    """The user tasks, if the trace shows that they had a group and the file does not say which."""
    trace = wakeups.stays.events.trace
    in_kernel = np.array([bool(KERNEL_THREAD.fullmatch(task.name)) for task in trace.tasks], bool)
    if trace.system.threads or trace.scheduler == "bfs" or not _users_are_grouped(wakeups, in_kernel):
        return []
    return [int(task) for task in np.flatnonzero(~in_kernel)]


def with_user_group(workload: Workload, users: set[str]) -> Workload:
    if not users:
        return workload
    guess = (
        "kernel threads preempt far more readily than others do, so user tasks were taken to share "
        f"a cgroup, {USER_GROUP}, unless --set gives a taskgroup"
    )
    return replace(
        workload,
        tasks=tuple(
            replace(task, taskgroup=USER_GROUP) if task.id in users else task for task in workload.tasks
        ),
        warnings=(*workload.warnings, guess),
    )


def _users_are_grouped(wakeups: Wakeups, in_kernel: Flags) -> bool:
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
    lost &= ~wakeups.preempted
    by_kernel, by_peers = lost[contests & in_kernel[wakeups.task]], lost[contests & ~in_kernel[wakeups.task]]
    if min(len(by_kernel), len(by_peers)) < FEWEST_CONTESTS:
        return False
    return bool(by_peers.mean() >= max(FEWER_LOSSES * by_kernel.mean(), FEWEST_PEER_LOSSES))
