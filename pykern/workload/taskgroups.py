"""Cgroups as users spell them, in files and in --cgroup 'PATH:FILE=VALUE,...'."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

from pykern.base.errors import PykernError, suggestion
from pykern.base.units import MS, SECOND, US, format_time, parse_time
from pykern.workload import limits
from pykern.workload.names import some_of
from pykern.workload.scheduling import whole_number
from pykern.workload.workload import TaskGroup, Workload

ROOT = "/"
WEIGHT = (1, 10_000)
PERIOD = (1 * MS, 1 * SECOND)  # the kernel's limits; the shortest period is also the least quota
_SHARES = (2, 262_144)  # cgroup v1's weight
_SHARES_OF_DEFAULT = 1024
_CONTROL_CHARACTER = re.compile(r"[\x00-\x1f\x7f]")


def parse_path(text: str) -> str:
    """'/apps/background', however its slashes were written."""
    names = [name for name in text.strip().split("/") if name]
    if {".", ".."} & set(names) or _CONTROL_CHARACTER.search(text):
        raise PykernError(f"{text!r} is not a cgroup's path, such as /apps/background")
    if len(names) > limits.DEPTH:
        raise PykernError(f"a cgroup is nested more than {limits.DEPTH} deep, the limit")
    return ROOT + "/".join(names)


def lineage(path: str) -> Iterator[str]:
    """The group, and then each that holds it, short of the root."""
    while len(path) > len(ROOT):
        yield path
        path = path.rpartition("/")[0]


def groups_in_use(workload: Workload) -> dict[str, TaskGroup]:
    """Every group with a task in or below it, each after its parent. The root is not one."""
    paths = {group for path in {task.taskgroup for task in workload.tasks} for group in lineage(path)}
    return {path: workload.taskgroups.get(path, TaskGroup()) for path in sorted(paths)}


def written(group: TaskGroup, file: str, text: str) -> TaskGroup:
    """The group after `text` is written to one of its files."""
    if file not in FILES:
        raise PykernError(f"unknown file '{file}': {suggestion(file, FILES)}")
    return FILES[file](group, text.strip())


def cpu_max(group: TaskGroup) -> str:
    """As the kernel's file has it."""
    return f"{'max' if group.quota is None else group.quota // US} {group.period // US}"


def apply_cgroups(workload: Workload, settings: Sequence[str]) -> Workload:
    """Files that a setting does not name keep their values."""
    groups, paths = dict(workload.taskgroups), []
    for setting in settings:
        try:
            path, files = _parse(setting)
            for file, text in files:
                groups[path] = written(groups.get(path, TaskGroup()), file, text)
        except PykernError as error:
            raise PykernError(f"--cgroup '{setting}': {error}") from None
        paths.append(path)
    warnings = [*workload.warnings, *empty_groups_warning(workload, paths)]
    return replace(workload, taskgroups=groups, warnings=tuple(dict.fromkeys(warnings)))


def empty_groups_warning(workload: Workload, paths: Iterable[str]) -> Iterator[str]:
    used = groups_in_use(workload)
    if empty := sorted(set(paths) - used.keys()):
        advice = f"those with tasks are {some_of(list(used))}" if used else "no task has a taskgroup"
        yield f"no task is in these cgroups, so their settings do nothing: {some_of(empty)}; {advice}"


def controlled_path(text: str) -> str:
    if (path := parse_path(text)) == ROOT:
        raise PykernError("the root cgroup has no cpu.weight or cpu.max: name one below it, such as /apps")
    return path


def _parse(setting: str) -> tuple[str, list[tuple[str, str]]]:
    path, _, pairs = setting.rpartition(":")  # paths have colons, values never do
    if not path or "=" not in pairs:
        raise PykernError("write PATH:FILE=VALUE,..., such as '/apps:cpu.weight=5,cpu.max=30000 100000'")
    files = [pair.partition("=") for pair in pairs.split(",") if pair.strip()]
    return controlled_path(path), [(file.strip().lower(), text) for file, _, text in files]


def _max(group: TaskGroup, text: str) -> TaskGroup:
    words = text.split()
    if len(words) not in (1, 2):
        raise PykernError(f"'{text}' is not a quota and a period in microseconds, such as '30000 100000'")
    group = _quota(group, words[0])
    return _period(group, words[1]) if words[1:] else group


def _quota(group: TaskGroup, text: str) -> TaskGroup:
    if text.lower() in ("max", "-1"):
        return replace(group, quota=None)
    if (quota := _whole_microseconds(text)) < PERIOD[0]:
        raise PykernError(f"a quota of {format_time(quota)} is under the least, {format_time(PERIOD[0])}")
    return replace(group, quota=quota)


def _period(group: TaskGroup, text: str) -> TaskGroup:
    if not PERIOD[0] <= (period := _whole_microseconds(text)) <= PERIOD[1]:
        shortest, longest = map(format_time, PERIOD)
        raise PykernError(f"a period of {format_time(period)} is not from {shortest} to {longest}")
    return replace(group, period=period)


def _whole_microseconds(text: str) -> int:
    return parse_time(text, US) // US * US


def _shares(group: TaskGroup, text: str) -> TaskGroup:
    weight = round(whole_number(*_SHARES)(text) * TaskGroup().weight / _SHARES_OF_DEFAULT)
    return replace(group, weight=min(max(weight, WEIGHT[0]), WEIGHT[1]))


FILES: dict[str, Callable[[TaskGroup, str], TaskGroup]] = {
    "cpu.weight": lambda group, text: replace(group, weight=whole_number(*WEIGHT)(text)),
    "cpu.max": _max,
    # cgroup v1's names, which Android still uses
    "cpu.shares": _shares,
    "cpu.cfs_quota_us": _quota,
    "cpu.cfs_period_us": _period,
}
