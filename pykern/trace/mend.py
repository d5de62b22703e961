"""The second pass: put scanned events in order, and have the C mender make them consistent."""

from typing import Any

import numpy as np

from pykern._native import ffi, lib
from pykern.base.words import counted, numbered
from pykern.trace import limits
from pykern.trace.cpus import first_summons, starts_late, traced_cpus
from pykern.trace.events import EVENT, IDLE, NAMED_KINDS, Events, Kind, is_kind, take_events
from pykern.trace.scan import Scanner, check
from pykern.trace.trace import TaskInfo
from pykern.trace.window import Window

_NORMAL_PRIO = 120


def sort_by_time(events: Events) -> int:
    """Sort in place, equal times in file order. Returns how often time ran backwards."""
    times = events["time"]
    if backwards := int(np.count_nonzero(times[1:] < times[:-1])):
        order = np.argsort(times, kind="stable")
        for column in events.view(np.int64).reshape(len(events), -1).T:  # by parts, to save memory
            column[:] = column[order]
    return backwards


class Mender:
    """Mends one trace's scanned events, which are in time order, and adds to `warnings` what it did."""

    def __init__(
        self, scanner: Scanner, events: Events, start: int, window: Window, warnings: list[str]
    ) -> None:
        self._scanner, self._warnings = scanner, warnings
        self._state: Any = ffi.gc(ffi.new("struct mender *"), lib.mend_free)
        self._state.labels, self._state.start = scanner.state.labels, start
        self._state.count_from, self._state.count_to = start + window.start, start + window.end
        self.cpus = self._choose_cpus(events)
        lib.mend(self._state, ffi.from_buffer("struct event[]", events), len(events))
        check(self._state.error, scanner.name)
        self._report()

    def take_events(self) -> tuple[Events, list[str]]:
        """The mended events, and the strings that they refer to."""
        events = self._seat_lone_tasks(take_events(ffi.addressof(self._state, "log")))
        named = np.flatnonzero(is_kind(events, *NAMED_KINDS))
        labels, events["value"][named] = np.unique(events["value"][named], return_inverse=True)
        return events, [self._scanner.text(label) for label in labels.tolist()]

    def tasks(self) -> list[TaskInfo]:
        pid, tgid, text = self._scanner.pid, self._scanner.tgid, self._scanner.text
        tasks = (self._state.tasks[index] for index in range(self._state.task_count))
        return [
            TaskInfo(
                pid(it.name), text(it.name) or "<...>", text(it.first_name) or "<...>", tgid=tgid(it.name)
            )
            for it in tasks
        ]

    def _choose_cpus(self, events: Events) -> list[int]:
        header, summons = self._scanner.header, first_summons(events)
        first_seen = list(self._scanner.state.first_seen)
        has_events = np.zeros(limits.CPUS, bool)
        has_events[events["cpu"]] = True
        seen = np.flatnonzero(has_events | (np.array(first_seen) > 0)).tolist()
        cpus, self._state.partial = traced_cpus(
            seen, summons, int(events["time"][-1]), header, self._warnings
        )
        for cpu in self._state.cpus:
            cpu.number = -1
        for number, cpu in enumerate(cpus):
            self._state.cpus[cpu].number = number
            self._state.cpus[cpu].late = has_events[cpu] and starts_late(
                events, cpu, first_seen[cpu], summons, header
            )
        return cpus

    def _seat_lone_tasks(self, events: Events) -> Events:
        """A task that has a CPU to itself all along is in no switch, only beside its interrupts."""
        switches = []
        for number, cpu in enumerate(self.cpus):
            if self._state.cpus[cpu].known:
                continue
            in_task = (events["cpu"] == number) & (events["kind"] >= Kind.RUNTIME)
            in_task &= ~is_kind(events, Kind.BLOCKED_REASON)
            tasks = np.unique(events["task"][in_task]).tolist()
            if len(tasks) == 1 and tasks[0] != IDLE and not self._state.tasks[tasks[0]].ran:
                self._state.tasks[tasks[0]].ran = True
                switches.append(
                    (self._state.start, 0, IDLE, tasks[0], number, 0, Kind.SWITCH, 0, *[_NORMAL_PRIO] * 2)
                )
        return np.concatenate([np.array(switches, EVENT), events]) if switches else events

    def _report(self) -> None:
        state, warn, first_seen = self._state, self._warnings.append, self._scanner.state.first_seen
        if late := [cpu for cpu in self.cpus if state.cpus[cpu].late and first_seen[cpu] > state.count_from]:
            warn(
                f"events start late on {numbered('CPU', late)} (its buffer wrapped, or it was offline); "
                "the time before is left out of the figures"
            )
        if state.breaks:
            warn(
                f"{counted(state.breaks, 'break')} in the chain of switches (prev_pid is not the task last "
                "switched in); the time around each is left out of the figures"
            )
        if state.skews:
            warn(f"{counted(state.skews, 'switch', 'switches')} moved earlier, as the CPUs' clocks disagree")
        if state.foreign_wakeups:
            warn(f"{counted(state.foreign_wakeups, 'wake-up')} onto CPUs that were not traced, left out")
