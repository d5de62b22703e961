"""Android's priorities, and the cgroup that keeps all background work to a twentieth of a busy CPU."""

from dataclasses import replace

from pykern.kernel.core import Kernel
from pykern.kernel.task import Task
from pykern.workload.platform.settings import Settings
from pykern.workload.platform.spec import ANDROID_NICE
from pykern.workload.workload import TaskGroup, TaskSpec, Workload

APPS, BACKGROUND = "/apps", "/apps/bg_non_interactive"


def with_groups(workload: Workload, settings: Settings) -> Workload:
    groups = {APPS: TaskGroup(), BACKGROUND: TaskGroup(shares=settings.background_weight)}
    return replace(
        workload, tasks=tuple(map(_placed, workload.tasks)), taskgroups=groups | dict(workload.taskgroups)
    )


def _placed(task: TaskSpec) -> TaskSpec:
    """A nice value or a group of the task's own is kept."""
    if task.android_priority and not task.scheduling.nice:
        task = replace(task, scheduling=replace(task.scheduling, nice=ANDROID_NICE[task.android_priority]))
    return replace(task, taskgroup=group_for(task.scheduling.nice)) if task.taskgroup == "/" else task


def group_for(nice: int, in_background_app: bool = False) -> str:
    return BACKGROUND if in_background_app or nice >= ANDROID_NICE["background"] else APPS


def move(kernel: Kernel, task: Task, group: str) -> None:
    if task.taskgroup != group and not task.exited:
        task.taskgroup = group
        kernel.reclassify(task)
