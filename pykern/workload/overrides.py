"""--set and --cgroup: change tasks, whatever their own programs go on to set."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from itertools import cycle
from typing import Any

from pykern.base.errors import PykernError
from pykern.workload.program import (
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
from pykern.workload.rewrite import rewritten
from pykern.workload.scheduling import (
    DEFAULT_PRIORITY,
    REAL_TIME,
    RESERVATION_KEYS,
    SLICED,
    checked_reservation,
)
from pykern.workload.settings import (
    INTERRUPT,
    Changes,
    Setting,
    matching,
    matching_tasks,
    parse_setting,
)
from pykern.workload.taskgroups import apply_cgroups
from pykern.workload.tasksets.traits import with_traits
from pykern.workload.workload import Interrupt, TaskSpec, Workload

SchedulerKeys = Mapping[str, Callable[[TaskSpec, str], TaskSpec]]
"""The keys that schedulers add to --set, each with what it does to a task."""

_Done = dict[Hashable, tuple[Scheduling, Sequence[Step]]]  # so that instances go on sharing one program

_SCHEDULING_KEYS = {"policy", "nice", "priority", "slice", *RESERVATION_KEYS}
_TASK_KEYS = ("cpus", "deadline", "firm", "weight", "taskgroup", "ioprio")  # fields of TaskSpec


def apply_overrides(
    workload: Workload,
    settings: Sequence[str],
    cgroups: Sequence[str] = (),
    keys: SchedulerKeys | None = None,
) -> Workload:
    """The workload after these texts of --set, and then these of --cgroup."""
    workload = _with_settings(workload, settings, keys or {}) if settings else workload
    return apply_cgroups(workload, cgroups) if cgroups else workload


def _with_settings(workload: Workload, texts: Sequence[str], keys: SchedulerKeys) -> Workload:
    """Where several settings give a task the same key, the last one wins."""
    warnings, interrupts = list(workload.warnings), workload.interrupts
    changes, matched = defaultdict[int, dict[str, Any]](dict), []
    for text in texts:
        try:
            setting = parse_setting(text, keys)
            if setting.glob.startswith(INTERRUPT):
                interrupts = _moved(interrupts, setting)
                continue
            indexes = matching_tasks(workload.tasks, setting.glob)
        except PykernError as error:
            raise PykernError(f"--set '{text}': {error}") from None
        warnings += setting.warnings
        matched.append((text, setting.changes, indexes))
        for index in indexes:
            changes[index] |= setting.changes
    tasks, done = list(workload.tasks), _Done()
    for index, asked in changes.items():
        try:
            tasks[index] = changed(tasks[index], asked, done)
            for key in filter(keys.__contains__, asked):
                tasks[index] = keys[key](tasks[index], asked[key])
        except PykernError as error:
            raise PykernError(f"--set for {tasks[index].name}: {error}") from None
    for text, own, indexes in matched:
        _check_effect(text, own, [tasks[index] for index in indexes], warnings)
    return replace(
        workload, tasks=tuple(tasks), interrupts=interrupts, warnings=tuple(dict.fromkeys(warnings))
    )


def _moved(interrupts: Sequence[Interrupt], setting: Setting) -> tuple[Interrupt, ...]:
    """Arrivals on a CPU that is still allowed stay there, and the others go to those CPUs in turn."""
    if setting.changes.keys() != {"cpus"} or not (cpus := setting.changes["cpus"]):
        raise PykernError("an interrupt takes only a list of CPUs, such as 'irq=eth0:cpus=1'")
    moved = list(interrupts)
    for index in matching([it.name for it in moved], setting.glob.removeprefix(INTERRUPT), "interrupt"):
        turns, source = cycle(sorted(cpus)), moved[index]
        arrivals = tuple(it if it.cpu in cpus else replace(it, cpu=next(turns)) for it in source.arrivals)
        moved[index] = replace(source, cpus=None if source.interval is None else cpus, arrivals=arrivals)
    return tuple(moved)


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
    task = replace(task, traits=with_traits(task.traits, changes))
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
        return step

    return rewritten(task.program, change)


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
