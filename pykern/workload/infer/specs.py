"""Each task's id, start and affinity."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping

import numpy as np

from pykern.trace.trace import TaskInfo, Trace
from pykern.workload.infer.columns import NONE, Flags, Ints, ints, lookup, maxima
from pykern.workload.infer.history import History
from pykern.workload.infer.kernels import TIMER_THREAD
from pykern.workload.infer.programs import Programs
from pykern.workload.program import Scheduling
from pykern.workload.taskgroups import ROOT
from pykern.workload.workload import TaskSpec

PER_CPU_THREAD = re.compile(r"[\w-]+/(\d+)(:\d+.*)?")
MIGRATION_THREAD = re.compile(r"migration/\d+")
KSOFTIRQD = re.compile(r"ksoftirqd/\d+")


def remade_tasks(trace: Trace, softirq_hosts: set[int]) -> Flags:
    """The kernel's own threads, which the model makes again."""
    return np.array([_is_remade(it, n in softirq_hosts) for n, it in enumerate(trace.tasks)], bool)


def _is_remade(task: TaskInfo, ran_device_softirqs: bool) -> bool:
    return bool(
        MIGRATION_THREAD.fullmatch(task.name)
        or TIMER_THREAD.fullmatch(task.name)
        or (ran_device_softirqs and KSOFTIRQD.fullmatch(task.name))
    )


def unique_ids(tasks: list[TaskInfo]) -> list[str]:
    names, ids = Counter(task.name for task in tasks), {}
    for task in tasks:
        candidate = task.name if names[task.name] == 1 and task.name else f"{task.name}:{task.pid}"
        while candidate in ids:
            candidate += "+"
        ids[candidate] = task
    return list(ids)


def task_specs(
    history: History, parents: Ints, programs: Programs, remade: Flags, taskgroups: Mapping[int, str]
) -> Iterator[TaskSpec]:
    timeline, sleeps, waits = history.timeline, history.sleeps, history.sleeps.waits
    trace, table = timeline.events.trace, timeline.table
    first_cpu = lookup(table.cpu, timeline.bounds[:-1], 0)
    moves = maxima(table.task, ints(table.cpu != first_cpu[table.task]), timeline.tasks)
    delay = lookup(table.start, timeline.bounds[:-1], 0)
    opening = waits[waits.opening]
    delay[opening.task] = np.where(opening.waker == NONE, np.maximum(opening.woken, 1), 0)
    replayed = np.flatnonzero(history.replayed)
    columns = (first_cpu, moves, delay, parents, sleeps.slack, timeline.work)
    for n, cpu, moved, start, parent, slack, work in zip(
        replayed.tolist(), *(it[replayed].tolist() for it in columns), strict=True
    ):
        task = trace.tasks[n]
        named = PER_CPU_THREAD.fullmatch(task.name)
        bound = (
            named and not moved and int(named[1]) == (trace.cpu_numbers[cpu] if trace.cpu_numbers else cpu)
        )
        yield TaskSpec(
            id=history.ids[n],
            name=task.name,
            program=programs.of(n),
            scheduling=history.scheduling.get(n) or Scheduling(),
            cpus=frozenset([cpu]) if bound else None,
            delay=start if parent == NONE else None,
            pid=task.pid,
            first_name=task.first_name,
            first_cpu=cpu if bound or trace.scheduler != "bfs" else None,  # BFS has one queue for all
            slack=slack if slack > 0 else None,
            recorded_work=work,
            taskgroup=taskgroups.get(n, ROOT),
        )
    # These never start. They only tell the model what pids to give its own threads.
    for n in np.flatnonzero(remade).tolist():
        yield TaskSpec(history.ids[n], trace.tasks[n].name, (), delay=None, pid=trace.tasks[n].pid)
