"""What it took the recorded CPUs to leave idle."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pykern.base.costs import Costs
from pykern.base.units import MS, US
from pykern.trace.events import DEADLINE_PRIO, Context, Kind, TimerUse
from pykern.workload.hardware import IdleCurve, IdleExit, IdleState, Source
from pykern.workload.infer.clocks import Clocks
from pykern.workload.infer.columns import (
    Events,
    Flags,
    Ints,
    RowsByTask,
    Spans,
    Table,
    ints,
    last_at_or_before,
    lookup,
    median,
    narrow,
)
from pykern.workload.infer.machine.stays import Wakeups

FEWEST_SAMPLES = 20  # to learn anything
FEWEST_IN_A_RANGE = 10
MOST_RANGES = 12
MOST_VALUES = 40  # in a distribution; enough to hold its p95
NOTABLE = 20 * US  # anything less could as well be a slow path through the kernel
NOTABLE_SHARE = 0.1
LONGEST_EXIT = 5 * MS  # deeper than any idle state: such a task was throttled, or events were lost
UNKNOWN_STATE = -2  # beside AWAKE, which is a CPU that has no task, but serves an interrupt


@dataclass(frozen=True)
class Exits(Table):
    """Samples of one way out of idle."""

    cpu: Ints
    task: Ints
    idled: Ints
    state: Ints  # as cpu_idle events number it
    time: Ints

    def notable(self) -> "Exits":
        """The plausible ones; or none, if they are too few or too short to matter."""
        kept = self[self.time <= LONGEST_EXIT]
        matters = len(kept) >= FEWEST_SAMPLES and (kept.time >= NOTABLE).mean() >= NOTABLE_SHARE
        return kept if matters else kept[ints([])]

    def by(self, keys: Ints) -> Iterator[tuple[int, "Exits"]]:
        """For each key that has enough of them."""
        order = np.argsort(keys, kind="stable")
        for key, first, count in zip(
            *np.unique(keys[order], return_index=True, return_counts=True), strict=True
        ):
            if count >= FEWEST_IN_A_RANGE:
                yield int(key), self[order[first : first + count]]


class IdleExits:
    """`stolen` holds the device interrupts, which come back as load and so must not count here."""

    def __init__(self, wakeups: Wakeups, clocks: Clocks, stolen: Spans, costs: Costs) -> None:
        stays = wakeups.stays
        self._cpus = stays.events.trace.cpus
        # A deadline task may be waiting for its budget.
        rousing = np.flatnonzero(wakeups.found_idle & wakeups.came_first & (wakeups.prio != DEADLINE_PRIO))
        cpu, time, local = wakeups.cpu[rousing], wakeups.time[rousing], wakeups.local[rousing]
        modelled = costs.wakeup + costs.switch + costs.irq * np.where(local, 1, 2)
        spent = np.maximum(wakeups.until_switch(rousing, stolen) - modelled, 0)
        state, idled = (
            _state_at(stays.events, stays.events.place_on(cpu, time)),
            time - stays.start[wakeups.found[rousing]],
        )
        exits = Exits(cpu, wakeups.task[rousing], idled, state, spent)
        self._typical = median(exits.time) if len(rousing) else 0
        self._remote, self._local = exits[~local].notable(), exits[local].notable()

        timed, late = _lateness_of_timers(wakeups, clocks)
        timers = replace(exits, idled=np.maximum(idled - late[rousing], 0), time=late[rousing])
        self._timer = timers[local & timed[rousing]].notable()

        # Of each wake-up:
        self.source = narrow(np.where(wakeups.local, Source.LOCAL, Source.REMOTE), np.int8)
        self.source[wakeups.local & timed & bool(len(self._timer))] = Source.TIMER
        self.state = np.full(len(wakeups), UNKNOWN_STATE, np.int16)
        if len(self._remote):
            self.state[rousing[~local]] = state[~local]

    def curves(self) -> IdleExit | None:
        remote, local, timer = self._remote, self._local, self._timer
        if not len(remote) + len(local) + len(timer):
            return None
        return IdleExit(
            typical=self._typical,
            remote=self._by_cpu(remote),
            states=tuple(
                IdleState(cpu, number, int(own.idled.min()), int(own.idled.max()), curve)
                for number, own in remote.by(remote.state)
                if number != UNKNOWN_STATE
                for cpu, curve in self._by_cpu(own).items()
            ),
            timer=self._by_cpu(timer),
            local=self._by_cpu(local),
        )

    def curves_by_task(self) -> dict[int, IdleCurve]:
        return {task: _curve(own) for task, own in self._local.by(self._local.task)}

    def _by_cpu(self, exits: Exits) -> dict[int, IdleCurve]:
        """A CPU that was seldom roused is taken to be like all of them together."""
        if not len(exits):
            return {}
        own = {cpu: _curve(samples) for cpu, samples in exits.by(exits.cpu)}
        return own if len(own) == self._cpus else dict.fromkeys(range(self._cpus), _curve(exits)) | own


def _state_at(events: Events, places: Ints) -> Ints:
    rows = events.by("cpu", events.rows(Kind.CPU_IDLE))
    latest = last_at_or_before(events.place(rows), places)
    same_cpu = lookup(events.get("cpu", rows), latest, -1) == places // events.span
    return np.where(same_cpu, lookup(events.get("arg", rows), latest, UNKNOWN_STATE), UNKNOWN_STATE)


def _lateness_of_timers(wakeups: Wakeups, clocks: Clocks) -> tuple[Flags, Ints]:
    """Which wake-ups a task's own hrtimer made, and how long after its latest expiry."""
    stays, events = wakeups.stays, wakeups.stays.events
    starts = events.rows(Kind.HRTIMER_START, arg=TimerUse.SLEEP)
    # At low resolution it is the tick that makes a timer late, and the model has that.
    if not (len(starts) and clocks.knows_monotonic) or clocks.highres() is False:
        return np.zeros(len(wakeups), bool), np.zeros(len(wakeups), np.int64)
    last_stay = wakeups.runs[wakeups.run - 1]
    start = RowsByTask(events, "task", starts).last_at_or_before(wakeups.task, wakeups.row)
    armed = ~wakeups.first_run[wakeups.run] & (start > stays.first_row[last_stay])
    late = clocks.monotonic(wakeups.time) - events.get("value", start)
    fired = armed & (late >= 0) & (wakeups.context != Context.TASK)
    return fired, np.maximum(late - events.get("other", start), 0)


def _curve(exits: Exits) -> IdleCurve:
    """Ranges of idle length, with about as many samples in each."""
    exits = exits[np.argsort(exits.idled, kind="stable")]
    count = min(max(len(exits) // FEWEST_IN_A_RANGE, 1), MOST_RANGES)
    firsts = np.unique(np.searchsorted(exits.idled, exits.idled[len(exits) * np.arange(count) // count]))
    times = tuple(map(_equally_likely, np.split(exits.time, firsts[1:])))
    return IdleCurve((0, *exits.idled[firsts[1:]].tolist()), times)


def _equally_likely(times: Ints) -> tuple[int, ...]:
    """The means of equal slices of the sorted times, which keep their mean however long their tail."""
    if len(times) <= MOST_VALUES:
        return tuple(sorted(times.tolist()))
    edges = np.linspace(0, len(times), MOST_VALUES + 1)
    totals = np.interp(edges, np.arange(len(times) + 1), np.append(0, np.cumsum(np.sort(times))))
    return tuple(sorted(ints((np.diff(totals) / np.diff(edges)).round()).tolist()))
