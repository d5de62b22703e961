"""--set 'GLOB:KEY=VALUE,...': change tasks, whatever their own programs go on to set."""

import difflib
import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import Any

from pykern.base.errors import PykernError, suggestion
from pykern.base.units import US, format_time, parse_cpus, parse_time
from pykern.workload import limits
from pykern.workload.names import some_of
from pykern.workload.program import (
    EventLoop,
    Loop,
    Policy,
    Reservation,
    Scheduling,
    SetAffinity,
    SetScheduling,
    Step,
    Timer,
    outline,
    walk,
)
from pykern.workload.scheduling import (
    DEFAULT_PRIORITY,
    NICE,
    PRIORITY,
    REAL_TIME,
    RESERVATION_KEYS,
    SLICE,
    SLICED,
    checked_reservation,
    granted_slice,
    parse_policy,
    whole_number,
)
from pykern.workload.taskgroups import apply_cgroups, parse_path
from pykern.workload.workload import TaskSpec, Workload

Changes = Mapping[str, Any]
"""Parsed values, by the keys of --set."""

_Done = dict[Hashable, tuple[Scheduling, Sequence[Step]]]  # so that instances go on sharing one program

FIRST_PID = 1000  # the kernel numbers the tasks that have no pid from here
_TIME_KEYS = (*RESERVATION_KEYS, "deadline")
_SCHEDULING_KEYS = {"policy", "nice", "priority", "slice", *RESERVATION_KEYS}
_TASK_KEYS = ("cpus", "deadline", "firm", "weight", "taskgroup")  # fields of TaskSpec
_NEXT_KEY = re.compile(r",(?=\s*(?:[A-Za-z]|$))")  # a comma before a digit goes on with a list of CPUs
_FLAGS = dict.fromkeys(("yes", "true", "on", "1"), True) | dict.fromkeys(("no", "false", "off", "0"), False)


def apply_overrides(workload: Workload, settings: Sequence[str], cgroups: Sequence[str] = ()) -> Workload:
    """The workload after these texts of --set, and then these of --cgroup."""
    workload = _with_settings(workload, settings) if settings else workload
    return apply_cgroups(workload, cgroups) if cgroups else workload


def _with_settings(workload: Workload, settings: Sequence[str]) -> Workload:
    """Where several settings give a task the same key, the last one wins."""
    warnings = list(workload.warnings)
    changes = defaultdict[int, dict[str, Any]](dict)
    matched = []
    for setting in settings:
        try:
            glob, asked = _parse(setting, warnings)
            matched.append((setting, asked, _matching(workload.tasks, glob)))
        except PykernError as error:
            raise PykernError(f"--set '{setting}': {error}") from None
        for index in matched[-1][2]:
            changes[index] |= asked
    tasks, done = list(workload.tasks), _Done()
    for index, asked in changes.items():
        try:
            tasks[index] = changed(tasks[index], asked, done)
        except PykernError as error:
            raise PykernError(f"--set for {tasks[index].name}: {error}") from None
    for setting, asked, indexes in matched:
        _check_effect(setting, asked, [tasks[index] for index in indexes], warnings)
    return replace(workload, tasks=tuple(tasks), warnings=tuple(dict.fromkeys(warnings)))


def _parse(setting: str, warnings: list[str]) -> tuple[str, Changes]:
    glob, pairs = _split(setting)
    if not glob or "=" not in pairs:
        raise PykernError("write GLOB:KEY=VALUE,..., such as 'audio:policy=fifo,priority=50'")
    changes = {}
    for pair in filter(str.strip, _NEXT_KEY.split(pairs)):
        key, _, text = map(str.strip, pair.partition("="))
        key = key.lower().replace("_", "-")
        if key not in PARSERS:
            raise PykernError(f"unknown key '{key}': {suggestion(key, PARSERS)}")
        try:
            changes[key] = PARSERS[key](text)
        except PykernError as error:
            raise PykernError(f"{key}: {error}") from None
        if key in (*_TIME_KEYS, "slice") and changes[key] and text[-1].isdigit():
            warnings.append(f"--set {key}={text} has no unit, and was read as microseconds")
        if key == "slice" and changes[key] and changes[key] != parse_time(text, US):
            low, high, granted = map(format_time, (*SLICE, changes[key]))
            warnings.append(f"--set slice={text} is taken as {granted}: Linux grants {low} to {high}")
    return glob, changes


def _split(setting: str) -> tuple[str, str]:
    """Names have colons, and of the values only a cgroup's path does."""
    group = re.search(r"[:,]\s*taskgroup\s*=", setting, re.IGNORECASE)
    colon = setting.rfind(":", 0, group.end() if group else None)
    return setting[: max(colon, 0)], setting[colon + 1 :]


def _matching(tasks: Sequence[TaskSpec], glob: str) -> list[int]:
    """A task's exact name comes before any reading of it as a pattern: '[kworker]' is both."""
    if not glob.isdigit() and (exact := [index for index, task in enumerate(tasks) if task.name == glob]):
        return exact
    found = [
        index
        for index, task in enumerate(tasks)
        if fnmatchcase(task.name, glob) or fnmatchcase(str(task.pid or FIRST_PID + index), glob)
    ]
    if found:
        return found
    names = sorted({task.name for task in tasks})
    if any(name.startswith(glob) for name in names):
        raise PykernError(f"no task matches '{glob}'; did you mean '{glob}*'?")
    nearest = difflib.get_close_matches(glob, names, n=1)
    hint = f"did you mean '{nearest[0]}'?" if nearest else f"there are {some_of(names)}"
    raise PykernError(f"no task matches '{glob}'; {hint}")


def _check_effect(setting: str, asked: Changes, tasks: list[TaskSpec], warnings: list[str]) -> None:
    """A key that a task's policy has no use for would otherwise be dropped in silence."""
    programs = {id(task.program): task.program for task in tasks}.values()
    policies = {task.scheduling.policy for task in tasks}
    policies |= {
        step.scheduling.policy for it in programs for step in outline(it) if isinstance(step, SetScheduling)
    }
    own = {asked["policy"]} if "policy" in asked else policies
    if "priority" in asked and own.isdisjoint(REAL_TIME):
        raise PykernError(
            f"--set '{setting}': priority needs policy=fifo or policy=rr; other tasks take nice="
        )
    if asked.keys() & RESERVATION_KEYS and Policy.DEADLINE not in own:
        raise PykernError(f"--set '{setting}': dl-runtime, dl-deadline and dl-period need policy=deadline")
    if asked.get("slice") and own.isdisjoint(SLICED):
        raise PykernError(f"--set '{setting}': slice needs policy=other or policy=batch")
    if asked.get("nice") and own <= {*REAL_TIME, Policy.DEADLINE}:
        warnings.append(f"--set '{setting}': nice does nothing for a real-time task; add policy=other")


def changed(task: TaskSpec, changes: Changes, done: _Done | None = None) -> TaskSpec:
    if "policy" not in changes and changes.keys() & RESERVATION_KEYS:
        changes = {"policy": Policy.DEADLINE, **changes}
    task = replace(task, **{key: changes[key] for key in _TASK_KEYS if key in changes})
    if task.cpus and task.first_cpu not in task.cpus and "cpus" in changes:
        task = replace(task, first_cpu=None)
    done = {} if done is None else done
    alike = (id(task.program), task.scheduling, task.deadline, *changes.items())
    if alike not in done:
        done[alike] = _scheduling(task.scheduling, changes, task), _program(task, changes)
    return replace(task, scheduling=done[alike][0], program=done[alike][1])


def _program(task: TaskSpec, changes: Changes) -> Sequence[Step]:
    def change(step: Step) -> Step:
        if isinstance(step, SetScheduling) and changes.keys() & _SCHEDULING_KEYS:
            return SetScheduling(_scheduling(step.scheduling, changes, task))
        if isinstance(step, SetAffinity) and "cpus" in changes:
            return SetAffinity(changes["cpus"])
        if isinstance(step, Loop):
            return Loop(rewrite(step.body), step.count)
        if isinstance(step, EventLoop):
            return EventLoop(tuple(tuple(map(change, it)) for it in step.handlers))
        return step

    def rewrite(steps: Sequence[Step]) -> Sequence[Step]:
        # Inference keeps long stretches as columns, and puts no step there that would need changing.
        return tuple(map(change, steps)) if isinstance(steps, tuple) else steps

    return rewrite(task.program)


def _scheduling(before: Scheduling, changes: Changes, task: TaskSpec) -> Scheduling:
    policy, nice = changes.get("policy", before.policy), changes.get("nice", before.nice)
    if policy in REAL_TIME:
        return Scheduling(policy, nice, changes.get("priority", before.priority or DEFAULT_PRIORITY))
    if policy is Policy.DEADLINE:
        return Scheduling(policy, nice, reservation=_reservation(before.reservation, changes, task))
    return Scheduling(policy, nice, slice=changes.get("slice", before.slice) if policy in SLICED else None)


def _reservation(before: Reservation | None, changes: Changes, task: TaskSpec) -> Reservation:
    before = before or task.scheduling.reservation
    runtime = changes.get("dl-runtime", before and before.runtime)
    period = (
        changes.get("dl-period", before and before.period) or _only_period(task) or changes.get("dl-deadline")
    )
    if not runtime or not period:
        raise PykernError("policy=deadline needs a budget, such as dl-runtime=2ms,dl-period=10ms")
    if before:
        deadline = before.deadline if before.deadline < before.period else period
    else:
        deadline = task.deadline or period
    return checked_reservation(runtime, changes.get("dl-deadline", min(deadline, period)), period)


def _only_period(task: TaskSpec) -> int | None:
    periods = {step.period for step in walk(task.program) if isinstance(step, Timer)}
    period = periods.pop() if len(periods) == 1 else None
    return period if period is None or isinstance(period, int) else period.low


def _time(text: str) -> int:
    if not (time := parse_time(text, US)):
        raise PykernError("it must be above 0")
    return time


def _slice(text: str) -> int | None:
    return None if text.lower() == "default" else granted_slice(parse_time(text, US))


def _flag(text: str) -> bool:
    if text.lower() not in _FLAGS:
        raise PykernError(f"'{text}' is not yes or no")
    return _FLAGS[text.lower()]


PARSERS: dict[str, Callable[[str], Any]] = {
    "policy": parse_policy,
    "nice": whole_number(*NICE),
    "priority": whole_number(*PRIORITY),
    "cpus": lambda text: None if text.lower() == "all" else parse_cpus(text),
    **dict.fromkeys(_TIME_KEYS, _time),
    "slice": _slice,
    "taskgroup": parse_path,
    "firm": _flag,
    "weight": whole_number(1, limits.COUNT),
}
