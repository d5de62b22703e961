"""The steps of inference in order, and the account of what it guessed."""

import re
from collections import Counter

import numpy as np

from pykern.base.errors import PykernError
from pykern.base.words import counted
from pykern.trace.trace import TaskInfo, Trace
from pykern.workload.infer.changes import Changes
from pykern.workload.infer.channels import mark_channels
from pykern.workload.infer.clocks import Clocks
from pykern.workload.infer.columns import Events
from pykern.workload.infer.hints import machine_hints
from pykern.workload.infer.history import TaskHistory
from pykern.workload.infer.interrupts import RecordedInterrupts
from pykern.workload.infer.marks import Op
from pykern.workload.infer.programs import Ending, build_program
from pykern.workload.infer.runs import Timeline, WorkClock
from pykern.workload.infer.timers import mark_timed_waits
from pykern.workload.infer.waits import NONE, WaitFinder
from pykern.workload.program import Step
from pykern.workload.workload import TaskSpec, Workload

PER_CPU_THREAD = re.compile(r"[\w-]+/(\d+)(:\d+.*)?")
MIGRATION_THREAD = re.compile(r"migration/\d+")
KSOFTIRQD = re.compile(r"ksoftirqd/\d+")


def infer(trace: Trace) -> Workload:
    if not trace.duration_ns:
        raise PykernError(f"{trace.origin}: all its events have the same time, so there is nothing to replay")
    events = Events(trace)
    clocks = Clocks(events)
    interrupts = RecordedInterrupts(events, clocks.ticks)
    timeline = Timeline(events, WorkClock(events, clocks, interrupts.stolen))
    ran = np.array([len(runs.work) > 0 for runs in timeline.runs], bool)
    remade = np.array(
        [_is_remade(it, n in interrupts.softirq_hosts) for n, it in enumerate(trace.tasks)], bool
    )
    finder = WaitFinder(timeline, clocks, interrupts.any_handler, ran & ~remade)
    ids = _unique_ids(trace.tasks)
    histories = {
        n: TaskHistory(ids[n], timeline.runs[n], finder.find(n))
        for n in np.flatnonzero(ran & ~remade).tolist()
    }

    for history in histories.values():
        history.rounds = mark_timed_waits(history.marks, history.waits, history.runs, clocks)
    changes = Changes(timeline, clocks, histories)
    changes.mark_all()
    put_back = mark_channels(histories, timeline)
    programs = {n: build_program(history, timeline) for n, history in histories.items()}

    specs = [_spec(trace, trace.tasks[n], history, programs[n][0]) for n, history in histories.items()]
    # These never start. They only tell the model what pids to give its own threads.
    specs += [
        TaskSpec(ids[n], it.name, (), delay=None, pid=it.pid) for n, it in enumerate(trace.tasks) if remade[n]
    ]
    endings = Counter(ending for _, ending in programs.values())
    return Workload(
        tasks=tuple(specs),
        duration=trace.duration_ns,
        interrupts=interrupts.sources(),
        hints=machine_hints(events, clocks),
        origin=trace.origin,
        warnings=_guesses(trace, list(histories.values()), changes, put_back, endings[Ending.HOGS]),
    )


def _is_remade(task: TaskInfo, ran_device_softirqs: bool) -> bool:
    return bool(
        MIGRATION_THREAD.fullmatch(task.name) or (ran_device_softirqs and KSOFTIRQD.fullmatch(task.name))
    )


def _unique_ids(tasks: list[TaskInfo]) -> list[str]:
    names, ids = Counter(task.name for task in tasks), {}
    for task in tasks:
        candidate = task.name if names[task.name] == 1 and task.name else f"{task.name}:{task.pid}"
        while candidate in ids:
            candidate += "+"
        ids[candidate] = task
    return list(ids)


def _spec(trace: Trace, task: TaskInfo, history: TaskHistory, program: tuple[Step, ...]) -> TaskSpec:
    runs, waits = history.runs, history.waits
    cpu = int(runs.cpu[0])
    named = PER_CPU_THREAD.fullmatch(task.name)
    number = trace.cpu_numbers[cpu] if trace.cpu_numbers else cpu
    bound = named and int(named[1]) == number and (runs.cpu == cpu).all()
    if len(waits.run) and waits.run[0] < 0:
        delay = 0 if waits.waker[0] != NONE else max(int(waits.woken[0]), 1)
    else:
        delay = int(runs.start[0])
    return TaskSpec(
        id=history.id,
        name=task.name,
        program=program,
        scheduling=history.scheduling,
        cpus=frozenset([cpu]) if bound else None,
        delay=None if history.forked else delay,
        pid=task.pid,
        first_name=task.first_name,
        first_cpu=cpu,
        slack=waits.slack,
        recorded_work=history.work,
    )


def _guesses(
    trace: Trace, histories: list[TaskHistory], changes: Changes, put_back: int, hogs: int
) -> tuple[str, ...]:
    tables = [history.marks.table for history in histories]
    unexplained = sum(int(np.count_nonzero((it["op"] == Op.SLEEP) & it["device"])) for it in tables)
    by_spacing = sum(((it["op"] == Op.TIMER) & it["device"]).any() for it in tables)
    uncovered = put_back + sum(history.rounds.uncovered for history in histories if history.rounds)
    kinds = [
        (unexplained, "wait", "with no known cause: replayed as sleeps of the recorded length"),
        (by_spacing, "task", "woken at even intervals, with no timer in the trace: taken to be periodic"),
        (uncovered, "wait", "that a task passed over by running late: put back for the replay"),
        (hogs, "task", "still in a long burst at the end: taken to want the CPU for ever"),
        (changes.yielders, "task", "often leaving the CPU for no visible cause: taken to yield"),
        (changes.deadline_tasks, "task", "under SCHED_DEADLINE: replayed as FIFO 99 unless --set says more"),
    ]
    guesses = [f"{counted(count, noun)} {what}" for count, noun, what in kinds if count]
    if trace.scheduler == "bfs":
        guesses.append("a BFS trace does not show nice, so 0 was assumed where --set gives none")
    return tuple(guesses)
