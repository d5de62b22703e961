"""The steps of inference in order, and the account of what it guessed."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pykern.base.errors import PykernError
from pykern.base.words import counted
from pykern.trace.trace import TaskInfo, Trace
from pykern.workload.infer.chains import Chains
from pykern.workload.infer.changes import Changes
from pykern.workload.infer.children import Children
from pykern.workload.infer.clocks import Clocks
from pykern.workload.infer.columns import NONE, Events, ints, lookup, maxima
from pykern.workload.infer.endings import Ending
from pykern.workload.infer.hints import machine_hints
from pykern.workload.infer.history import History
from pykern.workload.infer.interrupts import RecordedInterrupts
from pykern.workload.infer.kernels import TIMER_THREAD, kernel_evidence
from pykern.workload.infer.links import answered, binder_links, mark_links, seen_links
from pykern.workload.infer.machine import RecordedMachine
from pykern.workload.infer.programs import Programs
from pykern.workload.infer.servers import Servers
from pykern.workload.infer.spans import mark_spans
from pykern.workload.infer.timeline import Timeline
from pykern.workload.infer.timers import TimedWaits
from pykern.workload.infer.waits import Sleeps
from pykern.workload.program import Scheduling
from pykern.workload.workload import TaskSpec, Workload

PER_CPU_THREAD = re.compile(r"[\w-]+/(\d+)(:\d+.*)?")
MIGRATION_THREAD = re.compile(r"migration/\d+")
KSOFTIRQD = re.compile(r"ksoftirqd/\d+")


def infer(trace: Trace) -> Workload:
    if not trace.duration_ns:
        raise PykernError(f"{trace.origin}: all its events have the same time, so there is nothing to replay")
    events, kernel = Events(trace), kernel_evidence(trace)
    clocks = Clocks(events)
    interrupts = RecordedInterrupts(events, clocks.ticks)
    machine = RecordedMachine(events, clocks, interrupts.stolen)
    timeline = Timeline(events, machine.work_clock)
    remade = np.array(
        [_is_remade(it, n in interrupts.softirq_hosts) for n, it in enumerate(trace.tasks)], bool
    )
    replayed = timeline.ran & ~remade
    sleeps = Sleeps(timeline, clocks, interrupts.any_handler, replayed)
    history = History(timeline, sleeps, _unique_ids(trace.tasks), replayed)

    timed = TimedWaits(history, clocks)
    changes = Changes(history, clocks)
    changes.mark_all()
    children = Children(history)
    history.keeps_order.update(mark_spans(history).tolist())  # or its spans would not nest
    servers, put_back = _mark_links(history, timed, children)
    unexplained = timed.mark(servers.timed_waits, servers.has_event_loop)
    history.marks.add_sections(*machine.sections(timeline))
    programs = Programs(history)

    specs = list(_specs(history, children, programs))
    # These never start. They only tell the model what pids to give its own threads.
    specs += [
        TaskSpec(history.ids[n], it.name, (), delay=None, pid=it.pid)
        for n, it in enumerate(trace.tasks)
        if remade[n]
    ]
    put_back += sum(it.uncovered for it in history.rounds.values())
    by_spacing = sum(it.device for it in history.rounds.values())
    hogs = Counter(programs.endings.values())[Ending.HOGS]
    guesses = [
        (unexplained, "wait", "with no known cause: taken to be for a device, or a sleep"),
        (by_spacing, "task", "woken at even intervals, with no timer in the trace: taken to be periodic"),
        (put_back, "wait", "that a task passed over by running late: put back for the replay"),
        (
            servers.has_event_loop.sum(),
            "task",
            "waiting for any of several things: replayed as an event loop",
        ),
        (hogs, "task", "still in a long burst at the end: taken to want the CPU for ever"),
        (changes.yielders, "task", "often leaving the CPU for no visible cause: taken to yield"),
        (
            changes.guessed_reservations,
            "task",
            "under SCHED_DEADLINE: given an estimated reservation, unless --set says more",
        ),
    ]
    warnings = [f"{counted(int(count), noun)} {what}" for count, noun, what in guesses if count]
    if trace.scheduler == "bfs" and not trace.system.threads:
        warnings.append("a BFS trace does not show nice, so 0 was assumed where --set gives none")
    workload = Workload(
        tasks=tuple(specs),
        duration=trace.duration_ns,
        interrupts=interrupts.sources(machine.costs),
        hints=replace(
            machine_hints(events, clocks),
            sched=kernel.schedulers[0],
            preempt="rt" if kernel.preempt_rt else None,
        ),
        origin=trace.origin,
        warnings=tuple(warnings),
    )
    return machine.add_to(workload, timeline, history.ids)


def _mark_links(history: History, timed: TimedWaits, children: Children) -> tuple[Servers, int]:
    """Gives also the number of waits that were put back."""
    seen = seen_links(history)
    in_chains, put_back = Chains(history, seen).mark(answered(seen, history.timeline.tasks))
    is_vfork = children.vforks(seen)
    vforks = seen[is_vfork].joined(children.hidden_vforks(seen[is_vfork]))
    servers = Servers(history, seen[~in_chains & ~is_vfork], timed, children)
    links = servers.with_handlers(servers.links.joined(binder_links(history))).joined(vforks)
    mark_links(history, links)
    return servers, put_back + int(np.count_nonzero(links.wait == NONE))


def _is_remade(task: TaskInfo, ran_device_softirqs: bool) -> bool:
    return bool(
        MIGRATION_THREAD.fullmatch(task.name)
        or TIMER_THREAD.fullmatch(task.name)
        or (ran_device_softirqs and KSOFTIRQD.fullmatch(task.name))
    )


def _unique_ids(tasks: list[TaskInfo]) -> list[str]:
    names, ids = Counter(task.name for task in tasks), {}
    for task in tasks:
        candidate = task.name if names[task.name] == 1 and task.name else f"{task.name}:{task.pid}"
        while candidate in ids:
            candidate += "+"
        ids[candidate] = task
    return list(ids)


def _specs(history: History, children: Children, programs: Programs) -> Iterator[TaskSpec]:
    timeline, sleeps, waits = history.timeline, history.sleeps, history.sleeps.waits
    trace, table = timeline.events.trace, timeline.table
    first_cpu = lookup(table.cpu, timeline.bounds[:-1], 0)
    moves = maxima(table.task, ints(table.cpu != first_cpu[table.task]), timeline.tasks)
    delay = lookup(table.start, timeline.bounds[:-1], 0)
    opening = waits[waits.opening]
    delay[opening.task] = np.where(opening.waker == NONE, np.maximum(opening.woken, 1), 0)
    replayed = np.flatnonzero(history.replayed)
    columns = (first_cpu, moves, delay, children.parent, sleeps.slack, timeline.work)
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
            first_cpu=cpu,
            slack=slack if slack > 0 else None,
            recorded_work=work,
        )
