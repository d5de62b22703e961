"""Cut a window out of a recording, and carry over its edge what was going on there."""

from dataclasses import dataclass, replace

import numpy as np

from pykern.base.errors import PykernError
from pykern.base.units import FOREVER, LONGEST_TIME, SECOND, format_time, parse_time
from pykern.trace.events import EVENT, IDLE, Context, Events, Kind, State, TimerUse, is_kind
from pykern.trace.rows import NO_ROW, Ints, Kinds, first_of_each, last_by_key, last_of_each, rows_of
from pykern.trace.timers import count_ticks
from pykern.trace.trace import EarlierWait, TaskInfo, Trace

MARGIN = SECOND
"""A reader keeps every event this near to a window. Of those further off it may keep only a few."""
_NORMAL_PRIO = 120
_OTHER_IS_A_TASK = (*range(Kind.PI_SETPRIO + 1), Kind.GAP)


@dataclass(frozen=True)
class Window:
    """In ns from the trace's start."""

    start: int = 0
    end: int = FOREVER

    @classmethod
    def parse(cls, start: str | int | None, end: str | int | None) -> "Window | None":
        """From --from and --to: ns, or text such as '1.5s', where a bare number is seconds."""
        if start is None and end is None:
            return None
        window = cls(_time("--from", start, 0), _time("--to", end, FOREVER))
        if window.end <= window.start:
            raise PykernError(
                f"--to {format_time(window.end)} must be later than --from {format_time(window.start)}"
            )
        return window


def _time(flag: str, given: str | int | None, default: int) -> int:
    if given is None:
        return default
    if isinstance(given, str):
        try:
            return parse_time(given, SECOND)
        except PykernError as error:
            raise PykernError(f"{flag}: {error}") from None
    if not isinstance(given, int | np.integer) or not 0 <= given <= LONGEST_TIME:
        raise PykernError(f"{flag}: {given!r} is not a time: give whole ns, or text such as '1.5s'")
    return int(given)


def cut(trace: Trace, window: Window | None) -> Trace:
    """The trace as if it had been recorded for the window alone, by one who knew how things stood."""
    if window is None:
        return trace
    if trace.emulated:
        raise PykernError("--from and --to cut a recording, and this is an emulation: use --duration")
    if window.start >= max(trace.duration_ns, 1):
        raise PykernError(
            f"{trace.origin}: --from {format_time(window.start)} is past the end of the trace, which lasts "
            f"{format_time(trace.duration_ns)}; times count from its start"
        )
    start, end = trace.start + window.start, min(trace.start + window.end, trace.end)
    low, high = np.searchsorted(trace.events["time"], [start, trace.start + window.end]).tolist()
    before, inside, after = np.split(trace.events, [low, high])
    edge = _Edge(trace, before, start, trace.events[low:])
    events = np.concatenate([edge.events(), inside, _open_gaps(after, end)])
    gaps = rows_of(events, Kind.GAP)
    events["value"][gaps] = np.maximum(events["value"][gaps], start)
    numbers = _renumber(events, list(edge.waits), len(trace.tasks))
    if not numbers:
        raise PykernError(f"{trace.origin}: no task runs or waits in that window")
    return replace(
        trace,
        events=events,
        tasks=_named_at_edges(trace, list(numbers), low, high),
        start=start,
        end=end,
        switches=len(rows_of(inside, Kind.SWITCH)),
        ticks=count_ticks(Kinds(inside)),
        waits_at_start={numbers[task]: wait for task, wait in edge.waits.items()},
        followed=frozenset(numbers[task] for task in trace.followed if task in numbers),
        warnings=list(trace.warnings),
    )


class _Edge:
    """How things stand after the events `before`, at the time `now`."""

    def __init__(self, trace: Trace, before: Events, now: int, rest: Events) -> None:
        self._trace, self._before, self._now = trace, before, now
        self._switches = rows_of(before, Kind.SWITCH, Kind.GAP)
        upcoming = rest[_first_changes(rest)]
        self._open = upcoming[is_kind(upcoming, Kind.GAP) & (upcoming["value"] <= now)]
        self._seats = self._running(upcoming)
        self.waits: dict[int, EarlierWait] = {}
        self._wakeups = self._find_waits()

    def events(self) -> Events:
        """Those that set the scene, all at the window's first instant."""
        before = self._before
        states = [
            last_of_each(rows := rows_of(before, kind), before[column][rows])
            for kind, column in (
                (Kind.CPU_IDLE, "cpu"),
                (Kind.CPU_FREQUENCY, "arg"),
                (Kind.CPU_ONLINE, "arg"),
            )
        ]
        of_cpus = before[np.concatenate(states)]
        of_cpus["task"] = IDLE
        events = np.concatenate([of_cpus, self._armed_timers(), self._seats, self._wakeups])
        events["time"] = self._now
        return events

    def _running(self, upcoming: Events) -> Events:
        """A switch from idle to each task that is on a CPU. One that is last seen earlier is not."""
        coming = self._before[last_of_each(self._switches, self._before["cpu"][self._switches])]
        unswitched = upcoming[~np.isin(upcoming["cpu"], coming["cpu"])]
        seats = np.zeros(len(coming) + len(unswitched), EVENT)
        seats["cpu"] = np.append(coming["cpu"], unswitched["cpu"])
        seats["other"] = np.append(coming["other"], unswitched["task"])
        seats["other_prio"] = np.append(_prios(coming, "other_prio"), _prios(unswitched, "prio"))
        seats["task"], seats["prio"] = IDLE, _NORMAL_PRIO
        return seats.compress((seats["other"] != IDLE) & ~np.isin(seats["cpu"], self._open["cpu"]))

    def _last(self, rows: Ints, column: str) -> Ints:
        return last_by_key(rows, self._before[column][rows], len(self._trace.tasks))

    def _find_waits(self) -> Events:
        """Fill in `waits`, and return the wake-ups of those that were woken."""
        before = self._before
        came, left = self._last(self._switches, "other"), self._last(self._switches, "task")
        off = left >= came
        off[self._seats["other"]] = False
        leaving = before[left[off & (left != NO_ROW)]]
        preempted = leaving[is_kind(leaving, Kind.SWITCH) & (leaving["arg"] == State.RUNNABLE)]
        off[preempted["task"]] = False
        wakeups = rows_of(before, Kind.WAKEUP, Kind.WAKEUP_NEW)
        tasks = before["task"][wakeups]
        wakeups = wakeups[off[tasks] & (wakeups > left[tasks])]
        woken: Events = before[np.sort(first_of_each(wakeups, before["task"][wakeups]))]
        preempted["arg"] = preempted["cpu"]
        waits = self._believed(np.concatenate([preempted, woken]))
        earlier = self._trace.waits_at_start
        for task, cpu, time, kind in waits[["task", "arg", "time", "kind"]].tolist():
            carried = earlier[task].ns if task in earlier and time == self._trace.start else 0
            self.waits[task] = EarlierWait(self._now - time + carried, cpu, preempted=kind == Kind.SWITCH)
        for task, wait in earlier.items():
            if not len(before) or (wait.preempted and came[task] == NO_ROW):
                self.waits[task] = wait._replace(ns=wait.ns + self._now - self._trace.start)
        woken = waits.compress(~is_kind(waits, Kind.SWITCH))
        woken["cpu"], woken["other"], woken["context"], woken["value"] = (
            woken["arg"],
            IDLE,
            Context.UNKNOWN,
            0,
        )
        return woken

    def _believed(self, waits: Events) -> Events:
        """With the CPU that each is now queued on in `arg`, less those that may have ended unseen."""
        before, cpus = self._before, self._trace.cpus
        move = self._last(rows_of(before, Kind.MIGRATE), "task")[waits["task"]]
        moved = (move != NO_ROW) & (before["time"][move] >= waits["time"])
        waits["arg"][moved] = before["arg"][move[moved]]
        switches = before[self._switches]
        # A reader that thins out the distant past leaves gaps there that hide nothing.
        is_gap, distant = is_kind(switches, Kind.GAP), switches["time"] < self._now - MARGIN
        gaps = np.append(switches[is_gap & (~distant | (switches["value"] == self._trace.start))], self._open)
        # Where events are missing, a CPU that goes idle shows that the task was taken elsewhere.
        doubtful_until = max(gaps["time"].max(initial=-FOREVER), self._now - MARGIN)
        idling = switches[~is_gap & (switches["other"] == IDLE) & (switches["time"] < doubtful_until)]
        ends, last_end = np.append(gaps, idling), np.full(cpus, -FOREVER)
        np.maximum.at(last_end, ends["cpu"], ends["time"])
        followed = np.isin(waits["task"], list(self._trace.followed))
        return waits.compress(followed | (last_end[waits["arg"]] <= waits["time"]))

    def _armed_timers(self) -> Events:
        """The timers that sleeping tasks wait for, which tell when their wake-ups are due."""
        before = self._before
        starts = rows_of(before, Kind.HRTIMER_START)
        armed = self._last(starts[before["arg"][starts] == TimerUse.SLEEP], "task")
        armed[self._seats["other"]] = NO_ROW
        return before[armed[armed > self._last(rows_of(before, Kind.WAKEUP), "task")]]


def _prios(switches: Events, column: str) -> Ints:
    return np.where(is_kind(switches, Kind.GAP), _NORMAL_PRIO, switches[column])


def _open_gaps(after: Events, end: int) -> Events:
    """Gaps that begin in the window and end beyond it, made to end with it."""
    gaps: Events = after[is_kind(after, Kind.GAP) & (after["value"] < end)]
    gaps["time"], gaps["other"] = end, IDLE
    return gaps


def _renumber(events: Events, waiting: list[int], count: int) -> dict[int, int]:
    """Number the tasks that are in the window from 0, in `events` too. Returns the new by the old."""
    gaps = rows_of(events, Kind.GAP)
    first_gaps = np.intersect1d(gaps, _first_changes(events))
    events["task"][first_gaps] = IDLE  # whoever was last seen there has no part in the window
    with_other = rows_of(events, *_OTHER_IS_A_TASK)
    present = np.zeros(count + 1, bool)
    present[events["task"][~is_kind(events, Kind.HRTIMER_START)]] = True
    present[events["other"][with_other]] = present[waiting] = True
    kept = np.flatnonzero(present[:-1])
    numbers = np.full(count + 1, IDLE, np.int32)
    numbers[kept] = np.arange(len(kept))
    events["task"], events["other"][with_other] = (
        numbers[events["task"]],
        numbers[events["other"][with_other]],
    )
    return {old: new for new, old in enumerate(kept.tolist())}


def _first_changes(events: Events) -> Ints:
    changes = rows_of(events, Kind.SWITCH, Kind.GAP)
    return first_of_each(changes, events["cpu"][changes])


def _named_at_edges(trace: Trace, tasks: list[int], low: int, high: int) -> list[TaskInfo]:
    """These tasks, with the names that they have at these two rows."""
    renames = rows_of(trace.events[:high], Kind.RENAME)
    first, last = (
        {task: trace.strings[name] for task, name in trace.events[rows][["task", "value"]].tolist()}
        for rows in (renames[renames < low], renames)
    )
    infos = ((task, trace.tasks[task]) for task in tasks)
    return [
        replace(info, first_name=first.get(task, info.first_name), name=last.get(task, info.first_name))
        for task, info in infos
    ]
