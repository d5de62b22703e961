"""Which CPUs a trace covers, and from when until when."""

from typing import Any

import numpy as np

from pykern._native import lib
from pykern.base.units import MS
from pykern.base.words import counted, numbered
from pykern.trace import limits
from pykern.trace.events import Kind, TimerUse
from pykern.trace.header import Header
from pykern.trace.rows import NO_ROW, Ints, KeyedRows, Kinds
from pykern.trace.system import System

_LONGEST_UNANSWERED = 50 * MS  # a traced CPU shows some event this soon after a task is sent to it
_LONG_SILENCE = 10  # times the CPU's longest other one
_ENOUGH_EVENTS = 50  # to know a CPU's usual silences


class Coverage:
    """Judges scanned events, which are in time order. `heard` is the scanner's account of each CPU."""

    def __init__(self, kinds: Kinds, roots: Ints, heard: Any, header: Header) -> None:
        events, self._heard, self._header = kinds.events, heard, header
        self._start, self._end = events["time"][[0, -1]].tolist()
        self._seen = [cpu for cpu in range(limits.CPUS) if heard[cpu].lines]
        if not any(heard[cpu].last_switch for cpu in self._seen):  # they named no CPU, and were given one
            self._seen = np.unique(events["cpu"]).tolist()
        self._summons = self._first_summons(kinds, roots)
        ticks = kinds.rows(Kind.HRTIMER_ENTRY)
        self._ticking = np.bincount(
            events["cpu"][ticks[events["arg"][ticks] == TimerUse.TICK]], minlength=limits.CPUS
        )

    def _first_summons(self, kinds: Kinds, roots: Ints) -> Ints:
        """For each CPU, when a task was first woken onto it before its first line; else the trace's end."""
        events, first_lines = kinds.events, np.full(limits.CPUS, self._end)
        first_lines[self._seen] = [self._heard[cpu].first_seen for cpu in self._seen]
        rows = kinds.rows(Kind.WAKEUP, Kind.WAKEUP_NEW, lib.EVENT_WAKING)
        rows = rows[events["time"][rows] < first_lines[events["arg"][rows]]]
        wakings = events["kind"][rows] == lib.EVENT_WAKING
        if wakings.any():  # which name only the task's last CPU: it may well have run on another
            switches = kinds.rows(Kind.SWITCH)
            tasks = np.append(roots[events["task"][switches]], roots[events["other"][switches]])
            ran = KeyedRows(np.tile(switches, 2), tasks).after(rows, roots[events["task"][rows]])
            soon = (ran != NO_ROW) & (events["time"][ran] - events["time"][rows] <= _LONGEST_UNANSWERED)
            rows = rows[~(wakings & soon)]
        first = np.full(limits.CPUS, self._end)
        np.minimum.at(first, events["arg"][rows], events["time"][rows])
        return first

    def traced_cpus(self, system: System, warnings: list[str]) -> tuple[list[int], bool]:
        """The CPUs that a replay should assume: those with events, and those that merely idled.

        And whether the machine has others, which were not traced.
        """
        seen, own = self._seen, self._header.own
        if own and set(seen) <= set(own.cpus):
            return list(own.cpus), False
        machine = self._online(system, warnings)
        silent = sorted(set(machine) - set(seen))
        summoned = np.flatnonzero(self._summons < self._end - (_LONGEST_UNANSWERED if len(seen) > 1 else 0))
        unproven = silent and len(seen) == 1 and not system.processors
        if unproven or not set(summoned.tolist()) <= set(seen):
            warnings.append(
                f"only {numbered('CPU', seen)} of a larger machine {'was' if len(seen) == 1 else 'were'} "
                "traced; what tasks did on the others is not known"
            )
            return seen, True
        if silent:
            warnings.append(f"no events on {numbered('CPU', silent)}; taken to be idle throughout")
        return machine, False

    def _online(self, system: System, warnings: list[str]) -> list[int]:
        """A header counts the CPUs that are online, whatever their numbers."""
        seen, stated = self._seen, self._header.cpus
        if system.processors:
            online = (cpu for cpu, it in system.processors.items() if it.online and 0 <= cpu < limits.CPUS)
            return sorted({*seen, *online})
        if stated is not None and not len(seen) <= stated <= limits.CPUS:
            warnings.append(
                f"the header says {counted(stated, 'CPU')}, but the events are on {numbered('CPU', seen)}; "
                "went by the events"
            )
            stated = None
        if stated is None:
            return list(range(seen[-1] + 1))
        silent = sorted(set(range(stated)) - set(seen))
        return sorted(seen + silent[: stated - len(seen)])

    def starts_late(self, cpu: int) -> bool:
        """Whether a CPU's first events are missing. Mostly one that starts late just had nothing to say."""
        heard = self._heard[cpu]
        if self._header.own or heard.first_seen <= self._start:
            return False
        if self._header.overwritten or heard.first_seen - self._summons[cpu] > _LONGEST_UNANSWERED:
            return True
        return self._is_odd(heard.first_seen - self._start, heard, self._end - heard.last_seen)

    def ends_early(self, cpu: int) -> bool:
        """Whether the file says that its last events are missing. The mender looks for other signs."""
        heard = self._heard[cpu]
        return bool(heard.losing or (self._header.filled and heard.lines and heard.last_seen < self._end))

    def stops_ticking(self, cpu: int) -> bool:
        heard = self._heard[cpu]
        return bool(self._ticking[cpu]) and self._is_odd(self._end - heard.last_seen, heard, 0)

    @staticmethod
    def _is_odd(silence: int, heard: Any, another: int) -> bool:
        usual = max(heard.longest_silence, another)
        return bool(
            heard.lines >= _ENOUGH_EVENTS and silence > max(_LONGEST_UNANSWERED, _LONG_SILENCE * usual)
        )
