"""Changing the weights and quotas of the cgroups that tasks are in already."""

import shlex
from collections.abc import Iterator
from dataclasses import replace

from pykern.base.units import US, format_time
from pykern.trace.system import AUTOGROUP
from pykern.tuning.change import Change, Ladder, Stage, ladder
from pykern.tuning.scene import Scene, Threads
from pykern.workload.taskgroups import WEIGHT, cpu_max, groups_in_use, lineage
from pykern.workload.workload import TaskGroup

_FACTORS = (2, 10, 100)
_USUAL_MOUNT = "/sys/fs/cgroup"
_SHARES_OF_DEFAULT = 1024


def quota_ladders(targets: Threads) -> Iterator[Ladder]:
    scene = targets.scene
    for path, group in _groups_of(targets).items():
        if quota := group.quota:
            more = [it for it in (quota * 3 // 2, quota * 2) if it < group.period * scene.config.cpus]
            quotas = (_quota(scene, path, replace(group, quota=it and it // US * US)) for it in (*more, None))
            yield from ladder("quota", path, Stage.TASKS, quotas)


def weight_ladders(targets: Threads, rivals: Threads) -> Iterator[Ladder]:
    own = _groups_of(targets)
    for path, group in (own | _groups_of(rivals)).items():
        scaled = (group.weight * it if path in own else group.weight // it for it in _FACTORS)
        weights = dict.fromkeys(min(max(it, WEIGHT[0]), WEIGHT[1]) for it in scaled)
        rungs = (_weight(targets.scene, path, it) for it in weights if it != group.weight)
        yield from ladder("weight", path, Stage.TASKS, rungs)


def _groups_of(threads: Threads) -> dict[str, TaskGroup]:
    """An autogroup has no files to write to."""
    if threads.scene.config.sched_name in ("bfs", "o1"):
        return {}
    paths = {path for task in threads.specs for path in lineage(task.taskgroup)}
    groups = groups_in_use(threads.scene.workload)
    return {path: groups[path] for path in sorted(paths) if not path.startswith(AUTOGROUP)}


def _weight(scene: Scene, path: str, weight: int) -> Change:
    shares = weight * _SHARES_OF_DEFAULT // TaskGroup().weight
    file, value = ("cpu.shares", shares) if _is_version_1(scene) else ("cpu.weight", weight)
    return Change(
        f"give the cgroup {path} a weight of {weight}",
        cgroups=(f"{path}:cpu.weight={weight}",),
        commands=(_write(scene, path, file, str(value)),),
    )


def _quota(scene: Scene, path: str, group: TaskGroup) -> Change:
    if _is_version_1(scene):
        command = _write(scene, path, "cpu.cfs_quota_us", str(group.quota // US if group.quota else -1))
    else:
        command = _write(scene, path, "cpu.max", cpu_max(group))
    amount = f"{format_time(group.quota or 0)} in every {format_time(group.period)}"
    return Change(
        f"raise the quota of the cgroup {path} to {amount}"
        if group.quota
        else f"lift the quota of the cgroup {path}",
        cgroups=(f"{path}:cpu.max={cpu_max(group)}",),
        commands=(command,),
    )


def _is_version_1(scene: Scene) -> bool:
    return scene.system.cgroup_version == 1 if scene.system.cgroup_version else scene.version < (4, 15)


def _write(scene: Scene, path: str, file: str, value: str) -> str:
    mount = scene.system.cgroup_mount or _USUAL_MOUNT + "/cpu" * _is_version_1(scene)
    return f"echo {shlex.quote(value)} > {shlex.quote(f'{mount}{path}/{file}')}"
