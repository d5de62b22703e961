"""When recorded CPUs were offline, or out of the trace's sight."""

import re
from collections.abc import Iterator

import numpy as np

from pykern.base.units import MS
from pykern.trace.events import IDLE, Kind
from pykern.workload.hardware import Outage
from pykern.workload.infer.columns import Events, flagged, flags, ints
from pykern.workload.infer.machine.stays import Stays, Wakeups

HOTPLUG_THREAD = re.compile(r"(migration|cpuhp)/\d+")
SHORTEST_OUTAGE = 50 * MS  # that is told without hotplug events
HOTPLUG_TIME = 10 * MS  # to go down or come up, in which a CPU still has events
WHILE_ONLINE = (Kind.IRQ_ENTRY, Kind.SOFTIRQ_ENTRY, Kind.HRTIMER_ENTRY, Kind.CPU_IDLE)
FEWEST_QUEUED = 20  # wake-ups that would have been glad of a silent CPU


def learn_outages(wakeups: Wakeups) -> tuple[Outage, ...]:
    stays = wakeups.stays
    told = list(_by_hotplug_events(stays.events))
    found = [*(told or _by_stopper_threads(stays)), *_unrecorded(stays)]
    known = {outage.cpu for outage in told}
    found += (Outage(cpu, 0, None) for cpu in _never_used(wakeups) if cpu not in known)
    return tuple(sorted(found, key=lambda it: (it.start, it.cpu)))


def _by_hotplug_events(events: Events) -> Iterator[Outage]:
    rows = events.rows(Kind.CPU_ONLINE)
    rows = rows[np.isin(events.get("arg", rows), range(events.trace.cpus))]
    since: dict[int, int | None] = {}  # None while it is online
    for cpu, online, time in np.column_stack(
        [events.get("arg", rows), events.get("value", rows), events.time(rows)]
    ).tolist():
        start = since.get(cpu, 0 if online else None)
        if online and start is not None and start < time:
            yield Outage(cpu, start, time)
        since[cpu] = None if online else time if start is None else start
    yield from (Outage(cpu, start, None) for cpu, start in since.items() if start is not None)


def _by_stopper_threads(stays: Stays) -> Iterator[Outage]:
    """Its stopper thread takes a CPU down, and is the first to run when it is back.

    A stopper also moves single tasks. But only for hotplug do those of the other CPUs run beside it.
    """
    events = stays.events
    is_stopper = [bool(HOTPLUG_THREAD.fullmatch(task.name)) for task in events.trace.tasks]
    stopping = flagged(flags(is_stopper), stays.task)
    idle = (stays.task == IDLE) & stays.after_switch & (stays.end - stays.start >= SHORTEST_OUTAGE)
    silences = np.flatnonzero(idle & np.roll(stopping, 1))
    if not len(silences):
        return
    signs_of_life = np.sort(events.place(events.rows(*WHILE_ONLINE)))
    for stay in silences.tolist():
        cpu, start, end = int(stays.cpu[stay]), int(stays.start[stay]), int(stays.end[stay])
        first, last = np.searchsorted(
            signs_of_life, stays.events.place_on(ints(cpu), ints([start + HOTPLUG_TIME, end - HOTPLUG_TIME]))
        )
        if first < last:
            continue
        if stays.last_row[stay] < len(events.trace.events):
            if stopping[stay + 1]:
                yield Outage(cpu, start, end)
        elif (
            stopping & (stays.cpu != cpu) & (stays.start <= start) & (stays.end >= stays.start[stay - 1])
        ).any():
            yield Outage(cpu, start, None)


def _unrecorded(stays: Stays) -> Iterator[Outage]:
    """Before a CPU's events begin, and after they end. Its work is missing too, so it is no free CPU."""
    duration = stays.events.trace.duration_ns
    gaps = stays.gaps
    for cpu, start, end in np.column_stack(
        [stays.cpu[gaps], stays.end[gaps], stays.start[gaps + 1]]
    ).tolist():
        if end - start >= SHORTEST_OUTAGE and (start == 0 or end == duration):
            yield Outage(cpu, start, None if end == duration else end, unrecorded=True)


def _never_used(wakeups: Wakeups) -> list[int]:
    """Those that the file says were offline; else those with no event at all, though tasks were queuing."""
    trace = wakeups.stays.events.trace
    silent = np.flatnonzero(np.bincount(wakeups.stays.cpu, minlength=trace.cpus) == 0)
    if len(silent):
        silent = silent[np.bincount(trace.events["cpu"], minlength=trace.cpus)[silent] == 0]
    wanted = np.count_nonzero(~wakeups.found_idle & ~wakeups.preempted) >= FEWEST_QUEUED
    numbers = trace.cpu_numbers or range(trace.cpus)
    told = {cpu: trace.system.processors.get(numbers[cpu]) for cpu in silent.tolist()}
    return [cpu for cpu, processor in told.items() if (not processor.online if processor else wanted)]
