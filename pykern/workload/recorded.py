"""Give an inferred workload what `pykern record` saw, and no event shows: policies, affinities, cgroups."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import groupby

import numpy as np

from pykern.base.errors import PykernError
from pykern.base.units import MAX_CPUS
from pykern.base.words import counted
from pykern.trace.events import IDLE, Kind
from pykern.trace.system import Processor, System, Thread
from pykern.trace.trace import Trace
from pykern.workload import taskgroups
from pykern.workload.program import Fork, Policy, Scheduling, SetScheduling, Step, outline
from pykern.workload.rewrite import rewritten
from pykern.workload.scheduling import NICE, REAL_TIME, SLICED, checked_reservation, granted_slice
from pykern.workload.workload import MachineHints, TaskGroup, TaskSpec, Workload

_POLICIES = dict(  # by the kernel's numbers
    enumerate((Policy.OTHER, Policy.FIFO, Policy.RR, Policy.BATCH, Policy.ISO, Policy.IDLE, Policy.DEADLINE))
)
_MODELLED_PREEMPTION = {"lazy": "full"}  # lazy delays only a normal task's preemption, by at most a tick


def with_system(workload: Workload, trace: Trace) -> Workload:
    system, warnings = trace.system, list(workload.warnings)
    if not system.threads:
        return workload
    threads, ran_on = _threads_by_id(workload.tasks, system, warnings), _cpus_run_on(trace)
    tasks = tuple(
        _described(task, threads[task.id], trace, ran_on.get(task.pid or 0, set()))
        if task.id in threads
        else task
        for task in workload.tasks
    )
    workload = replace(workload, tasks=tasks, hints=_hints(workload.hints, trace, warnings))
    groups = {path: _group(system.cgroups.get(path, {})) for path in taskgroups.groups_in_use(workload)}
    return replace(workload, taskgroups=groups, warnings=tuple(warnings))


def _threads_by_id(tasks: Sequence[TaskSpec], system: System, warnings: list[str]) -> dict[str, Thread]:
    """A task that came and went during the recording was never seen, and has what its parent had."""
    seen = [(task, system.threads[task.pid]) for task in tasks if task.pid in system.threads]
    threads = {task.id: thread for task, thread in seen if _is_named(task, thread.name or "")}
    if len(threads) < len(seen) / 2:
        warnings.append(
            f"{counted(len(seen) - len(threads), 'pid')} name other threads in /proc than in the trace, "
            "so no policy, affinity or cgroup is known: record outside the container"
        )
        return {}
    programs, parents = {task.id: task.program for task in tasks}, list(threads)
    while parents:
        parent = parents.pop()
        for step in outline(programs[parent]):
            if isinstance(step, Fork) and step.task not in threads and step.task in programs:
                threads[step.task] = replace(threads[parent], reservation=None)
                parents.append(step.task)
    return threads


def _is_named(task: TaskSpec, name: str) -> bool:
    """Events cut a name short, and /proc adds its present work to a kworker's."""
    return name.startswith((task.name, task.first_name or task.name))


def _cpus_run_on(trace: Trace) -> dict[int, set[int]]:
    switches = trace.select(Kind.SWITCH)
    switches = switches[switches["other"] != IDLE]
    ran_on: dict[int, set[int]] = {}
    for pair in np.unique(switches["other"].astype(np.int64) * MAX_CPUS + switches["cpu"]).tolist():
        ran_on.setdefault(trace.tasks[pair // MAX_CPUS].pid, set()).add(pair % MAX_CPUS)
    return ran_on


def _described(task: TaskSpec, thread: Thread, trace: Trace, ran_on: set[int]) -> TaskSpec:
    def scheduling(shown: Scheduling) -> Scheduling:
        return _scheduling(shown, thread, shows_nice=trace.scheduler != "bfs")

    def change(step: Step) -> Step:
        return SetScheduling(scheduling(step.scheduling)) if isinstance(step, SetScheduling) else step

    numbers = trace.cpu_numbers or range(trace.cpus)
    allowed = frozenset(cpu for cpu, number in enumerate(numbers) if number in (thread.cpus or ()))
    bound = allowed and len(allowed) < trace.cpus and ran_on <= allowed  # or it was changed meanwhile
    return replace(
        task,
        program=rewritten(task.program, change),
        scheduling=scheduling(task.scheduling),
        cpus=allowed if bound else task.cpus,
        slack=(thread.slack or None) if task.slack is None else task.slack,
        taskgroup=_path(thread.cgroup),
    )


def _scheduling(shown: Scheduling, thread: Thread, shows_nice: bool) -> Scheduling:
    """Events show the prio at each moment. /proc, at one moment, tells which policy lay behind it."""
    policy = _POLICIES.get(thread.policy or 0, Policy.OTHER)
    nice = min(max(thread.nice or 0, NICE[0]), NICE[1])
    if shown.policy not in (*REAL_TIME, Policy.DEADLINE):
        if policy in (*REAL_TIME, Policy.DEADLINE):
            return shown
        own_slice = granted_slice(thread.slice or 0) if policy in SLICED else None
        return replace(shown, policy=policy, nice=shown.nice if shows_nice else nice, slice=own_slice)
    if policy is Policy.DEADLINE and thread.reservation:
        with suppress(PykernError):
            return Scheduling(policy, nice, reservation=checked_reservation(*thread.reservation))
    return replace(shown, policy=policy, nice=nice) if {policy, shown.policy} <= set(REAL_TIME) else shown


def _path(cgroup: str | None) -> str:
    with suppress(PykernError):
        return taskgroups.parse_path(cgroup or "")
    return taskgroups.ROOT


def _group(files: Mapping[str, str]) -> TaskGroup:
    group = TaskGroup()
    for file, text in files.items():
        with suppress(PykernError):  # a file that the model lacks
            group = taskgroups.written(group, file, text)
    return replace(group, weight=taskgroups.WEIGHT[0]) if files.get("cpu.idle") == "1" else group


def _hints(inferred: MachineHints, trace: Trace, warnings: list[str]) -> MachineHints:
    system = trace.system
    processors = [
        system.processors.get(number, Processor()) for number in trace.cpu_numbers or range(trace.cpus)
    ]
    known = {
        "hz": system.hz,
        "nohz": system.nohz,
        "highres": system.highres,
        "preempt": _MODELLED_PREEMPTION.get(system.preempt or "", system.preempt),
        "topology": _topology(processors, warnings),
        "sysctl": system.tunables,
    }
    return replace(inferred, **{name: it for name, it in known.items() if it is not None})  # type: ignore[arg-type]


def _topology(processors: Sequence[Processor], warnings: list[str]) -> str | None:
    if any(it.core is None for it in processors):
        return None
    package, threads = (
        _run_length([it.package for it in processors]),
        _run_length([it.core for it in processors]),
    )
    for level, size in (("package", package), ("core", threads)):
        if size is None:
            warnings.append(
                f"the model numbers the CPUs of a {level} in a row, all {level}s alike; "
                f"this machine does not, so which CPUs share a {level} is left out"
            )
    package = package or len(processors)
    threads = threads if threads and package % threads == 0 else 1
    return f"{len(processors) // package}x{package // threads}x{threads}"


def _run_length(labels: Sequence[int | None]) -> int | None:
    """How many CPUs share each label, if that is the same for all and they are in a row."""
    lengths = [len(list(run)) for _, run in groupby(labels)]
    return lengths[0] if len(set(lengths)) == 1 and len(lengths) == len(set(labels)) else None
