"""The steps of inference in order, and the account of what it guessed."""

from collections import Counter
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from pykern.base.errors import PykernError
from pykern.base.heap import few_collections, trim_heap
from pykern.base.units import Progress
from pykern.base.words import counted
from pykern.trace.events import Kind
from pykern.trace.trace import Trace
from pykern.workload.infer.calls import traced_links
from pykern.workload.infer.chains import Chains
from pykern.workload.infer.changes import Changes
from pykern.workload.infer.children import Children
from pykern.workload.infer.clocks import Clocks
from pykern.workload.infer.columns import NONE, Events, Flags, Ints
from pykern.workload.infer.endings import Ending
from pykern.workload.infer.hints import machine_hints
from pykern.workload.infer.history import History
from pykern.workload.infer.interrupts import RecordedInterrupts
from pykern.workload.infer.kernels import kernel_evidence
from pykern.workload.infer.links import Links, answered, mark_links, seen_links
from pykern.workload.infer.machine import RecordedMachine
from pykern.workload.infer.programs import Programs
from pykern.workload.infer.servers import Servers
from pykern.workload.infer.spans import mark_spans
from pykern.workload.infer.specs import remade_tasks, task_specs, unique_ids
from pykern.workload.infer.timeline import Timeline
from pykern.workload.infer.timers import TimedWaits
from pykern.workload.infer.waits import Sleeps
from pykern.workload.workload import TaskSpec, Workload

if TYPE_CHECKING:
    from pykern.workload.platform.spec import PlatformSpec

_Disks = tuple["PlatformSpec | None", list[str]]  # and what is doubtful about them
GUESSES = {  # what is counted, and what was done about it
    "unexplained": ("wait", "with no known cause: taken to be for a device, or a sleep"),
    "by_spacing": ("task", "woken at even intervals, with no timer in the trace: taken to be periodic"),
    "put_back": ("wait", "that a task passed over by running late: put back for the replay"),
    "servers": ("task", "waiting for any of several things: replayed as an event loop"),
    "hogs": ("task", "still in a long burst at the end: taken to want the CPU for ever"),
    "yielders": ("task", "often leaving the CPU for no visible cause: taken to yield"),
    "reservations": ("task", "under SCHED_DEADLINE: given an estimated reservation, unless --set says more"),
}


def infer(trace: Trace, progress: Progress | None = None) -> Workload:
    if not trace.duration_ns:
        raise PykernError(f"{trace.origin}: all its events have the same time, so there is nothing to replay")

    def report(share: float) -> None:
        trim_heap(len(trace.events))
        if progress:
            progress(share)

    with few_collections():
        workload = _infer(trace, report)
    report(0.99)
    return workload


def _infer(trace: Trace, report: Progress) -> Workload:
    events, kernel = Events(trace), kernel_evidence(trace)
    clocks = Clocks(events)
    interrupts = RecordedInterrupts(events, clocks.ticks)
    report(0.02)
    machine = RecordedMachine(events, clocks, interrupts.stolen, lambda share: report(0.2 * share))
    report(0.2)
    timeline = Timeline(events, machine.work_clock)
    report(0.3)
    tasks, guesses, (disks, doubts) = _infer_tasks(timeline, clocks, interrupts, machine, report)
    warnings = [
        f"{counted(guesses[key], noun)} {what}" for key, (noun, what) in GUESSES.items() if guesses[key]
    ]
    if trace.scheduler == "bfs" and not trace.system.threads:
        warnings.append("a BFS trace does not show nice, so 0 was assumed where --set gives none")
    hints = machine_hints(events, clocks)
    workload = Workload(
        tasks=tasks,
        duration=trace.duration_ns,
        interrupts=interrupts.sources(machine.costs),
        hints=replace(hints, sched=kernel.schedulers[0], preempt="rt" if kernel.preempt_rt else None),
        origin=trace.origin,
        warnings=(*warnings, *doubts),
        platform=disks,
    )
    return machine.add_to(workload, timeline, unique_ids(trace.tasks))


def _infer_tasks(
    timeline: Timeline,
    clocks: Clocks,
    interrupts: RecordedInterrupts,
    machine: RecordedMachine,
    report: Progress,
) -> tuple[tuple[TaskSpec, ...], Counter[str], _Disks]:
    trace = timeline.events.trace
    remade = remade_tasks(trace, interrupts.softirq_hosts)
    sleeps = Sleeps(timeline, clocks, interrupts.any_handler, timeline.ran & ~remade)
    history = History(timeline, sleeps, unique_ids(trace.tasks), timeline.ran & ~remade)
    report(0.35)
    disks = _mark_requests(history)
    parents, guesses = _mark_all(history, clocks, report)
    history.marks.add_sections(*machine.sections(timeline))
    report(0.8)
    programs = Programs(history)
    report(0.9)
    guesses["hogs"] = Counter(programs.endings.values())[Ending.HOGS]
    return tuple(task_specs(history, parents, programs, remade, machine.taskgroups)), guesses, disks


def _mark_requests(history: History) -> _Disks:
    if not len(history.timeline.events.rows(Kind.BLOCK_ISSUE)):
        return None, []
    from pykern.workload.infer.block import mark_requests

    return mark_requests(history)


def _mark_all(history: History, clocks: Clocks, report: Progress) -> tuple[Ints, Counter[str]]:
    """Gives each task's parent, and the number of each kind of guess."""
    timed = TimedWaits(history, clocks)
    report(0.4)
    changes = Changes(history, clocks)
    changes.mark_all()
    children = Children(history)
    history.keeps_order.update(mark_spans(history).tolist())  # or its spans would not nest
    report(0.45)
    handled, has_event_loop, put_back = _mark_links(history, timed, children, report)
    report(0.75)
    rounds = history.rounds.values()
    return children.parent, Counter(
        unexplained=timed.mark(handled, has_event_loop),
        by_spacing=sum(it.device for it in rounds),
        put_back=put_back + sum(it.uncovered for it in rounds),
        servers=int(has_event_loop.sum()),
        yielders=changes.yielders,
        reservations=changes.guessed_reservations,
    )


def _mark_links(
    history: History, timed: TimedWaits, children: Children, report: Progress
) -> tuple[Flags, Flags, int]:
    """Gives the timed waits that event loops handle, the tasks with one, and how many waits were put back."""
    links, vforks, in_chains = _find_links(history, children)  # they are large, so one copy is kept
    report(0.5)
    servers = Servers(history, links, children)
    links = links.joined(servers.hidden_requests)
    report(0.55)
    replies = servers.serve(links, timed)
    report(0.65)
    links = links[(links.wait != NONE) | (links.handler != NONE)]  # a hidden request needs a handler
    links = links.joined(replies, traced_links(history))
    links, handled, has_event_loop = servers.with_handlers(links), servers.timed_waits, servers.has_event_loop
    del servers
    links = links.joined(vforks)
    report(0.7)
    mark_links(history, links)
    return handled, has_event_loop, in_chains + int(np.count_nonzero(links.wait == NONE))


def _find_links(history: History, children: Children) -> tuple[Links, Links, int]:
    """Chains are marked here. Gives the other seen links, all vforks, and the waits that chains put back."""
    seen = seen_links(history)
    in_chains, put_back = Chains(history, seen).mark(answered(seen, history.timeline.tasks))
    is_vfork = children.vforks(seen)
    return (
        seen[~in_chains & ~is_vfork],
        seen[is_vfork].joined(children.hidden_vforks(seen[is_vfork])),
        put_back,
    )
