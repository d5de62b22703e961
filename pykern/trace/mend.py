"""The second pass: put scanned events in order, and have the C mender make them consistent."""

from collections.abc import Iterator

import numpy as np

from pykern._native import ffi, lib
from pykern.base.units import format_time
from pykern.base.words import counted, numbered
from pykern.trace.cpus import Coverage
from pykern.trace.events import EVENT, IDLE, NAMED_KINDS, Events, Kind, take_events
from pykern.trace.rows import Kinds
from pykern.trace.scan import Scanner, check
from pykern.trace.system import System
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
    """Mends one trace's scanned events, which are in time order."""

    def __init__(
        self, scanner: Scanner, kinds: Kinds, span: tuple[int, int], system: System, warnings: list[str]
    ) -> None:
        self._scanner = scanner
        self._state = state = ffi.gc(ffi.new("struct mender *"), lib.mend_free)
        state.labels, (state.start, state.finish) = scanner.state.labels, span
        window = scanner.window or Window()
        state.count_from, state.count_to = state.start + window.start, state.start + window.end
        state.complete = scanner.header.own is not None
        state.has_migrations = "sched_migrate_task" in system.events
        state.has_softirq_exits = "softirq_exit" in system.events
        self.cpus = self._choose_cpus(kinds, system, warnings)
        lib.mend(state, ffi.from_buffer("struct event[]", kinds.events), len(kinds.events))
        check(state.error, scanner.name)

    def take_events(self) -> tuple[Kinds, list[str]]:
        """The mended events, and the strings that they refer to."""
        events = self._seat_lone_tasks(take_events(ffi.addressof(self._state, "log")))
        kinds = Kinds(events)
        named = kinds.rows(*NAMED_KINDS)
        labels, events["value"][named] = np.unique(events["value"][named], return_inverse=True)
        return kinds, [self._scanner.text(label) for label in labels.tolist()]

    def tasks(self) -> list[TaskInfo]:
        pid, tgid, text = self._scanner.pid, self._scanner.tgid, self._scanner.text
        tasks = (self._state.tasks[index] for index in range(self._state.task_count))
        return [
            TaskInfo(
                pid(it.name), text(it.name) or "<...>", text(it.first_name) or "<...>", tgid=tgid(it.name)
            )
            for it in tasks
        ]

    def _choose_cpus(self, kinds: Kinds, system: System, warnings: list[str]) -> list[int]:
        heard = self._scanner.state.cpus
        coverage = Coverage(kinds, self._scanner.roots(), heard, self._scanner.header)
        cpus, self._state.partial = coverage.traced_cpus(system, warnings)
        for it in self._state.cpus:
            it.number = -1
        for number, cpu in enumerate(cpus):
            it = self._state.cpus[cpu]
            it.number, it.last_line = number, heard[cpu].last_seen or self._state.finish
            it.late, it.early = coverage.starts_late(cpu), coverage.ends_early(cpu)
            it.early_if_busy = coverage.stops_ticking(cpu)
        return cpus

    def _seat_lone_tasks(self, events: Events) -> Events:
        """A task that has a CPU to itself all along is in no switch, only beside its interrupts."""
        unswitched = [number for number, cpu in enumerate(self.cpus) if not self._state.cpus[cpu].known]
        if not unswitched:
            return events
        rows = np.flatnonzero(np.isin(events["cpu"], unswitched))
        rows = rows[(events["kind"][rows] >= Kind.RUNTIME) & (events["kind"][rows] != Kind.BLOCKED_REASON)]
        switches = []
        for number in np.unique(events["cpu"][rows]).tolist():
            tasks = np.unique(events["task"][rows[events["cpu"][rows] == number]]).tolist()
            if len(tasks) == 1 and tasks[0] != IDLE and not self._state.tasks[tasks[0]].ran:
                self._state.tasks[tasks[0]].ran = True
                switches.append(
                    (self._state.start, 0, IDLE, tasks[0], number, 0, Kind.SWITCH, 0, *[_NORMAL_PRIO] * 2)
                )
        return np.concatenate([np.array(switches, EVENT), events]) if switches else events

    def holes(self) -> Iterator[str]:
        """Words on the events that were found missing."""
        state, heard = self._state, self._scanner.state.cpus
        late = [cpu for cpu in self.cpus if state.cpus[cpu].late and heard[cpu].first_seen > state.count_from]
        if late:
            yield (
                f"events start late on {numbered('CPU', late)} (its buffer wrapped, or it was offline); "
                "the time before is left out of the figures"
            )
        early = [cpu for cpu in self.cpus if state.cpus[cpu].early and heard[cpu].last_seen < state.count_to]
        if early:
            yield (
                f"events end early on {numbered('CPU', early)} (its buffer filled); "
                "the time after is left out of the figures"
            )
        if state.breaks:
            yield (
                f"{counted(state.breaks, 'break')} in the chain of switches (prev_pid is not the task last "
                "switched in); the time around each is left out of the figures"
            )
        if state.unseen_runs and not (late or early or state.breaks or state.partial):
            yield (
                f"{counted(state.unseen_runs, 'wake-up')} followed by another with no run in between, so "
                "events are missing; left out of the figures"
            )

    def remarks(self) -> Iterator[str]:
        """Words on all else that was mended."""
        state = self._state
        if state.suspended_ns:
            yield f"the machine was suspended for {format_time(state.suspended_ns)}, left out of the figures"
        if state.silent_ns:
            yield (
                f"no CPU has an event for {format_time(state.silent_ns)} although a task is running (a "
                "suspend, or tracing was off); left out of the figures"
            )
        if state.skews:
            yield f"{counted(state.skews, 'switch', 'switches')} moved earlier, as the CPUs' clocks disagree"
        if state.foreign_wakeups:
            yield f"{counted(state.foreign_wakeups, 'wake-up')} onto CPUs that were not traced, left out"
