"""Keep, of a long trace's scanned events, a window and what its edges need. The rest takes no memory."""

import numpy as np

from pykern._native import lib
from pykern.base.errors import PykernError
from pykern.base.units import FOREVER
from pykern.trace.events import EVENT, IDLE, Events, Kind, is_kind
from pykern.trace.rows import NO_ROW, Ints, KeyedRows, first_of_each, last_of_each, rows_of
from pykern.trace.window import MARGIN, Window

_OF_A_TASK = (
    *(Kind.SWITCH, Kind.WAKEUP, Kind.WAKEUP_NEW, lib.EVENT_WAKING),
    *(Kind.MIGRATE, Kind.RENAME, Kind.HRTIMER_START),
)
_OF_ANOTHER_CPU = (Kind.CPU_FREQUENCY, Kind.CPU_ONLINE)
_KIND_BITS = 8


class Thinner:
    """Is given the events a batch at a time, in the file's order, which need not be that of time."""

    def __init__(self, window: Window, name: str) -> None:
        self._window, self._name = window, name
        self._before, self._after = np.zeros((2, 0), EVENT)
        self._inside: list[Events] = []
        self._start = FOREVER
        self._thinned_until = -FOREVER
        self.count = 0

    def add(self, events: Events, roots: Ints) -> None:
        """`roots` has, for each label, the one that stands for its pid."""
        times = events["time"]
        self._start = int(times.min(initial=self._start))
        early = times < self._start + self._window.start - MARGIN
        late = times > self._start + self._window.end + MARGIN
        if early.any():
            self._thinned_until = max(self._thinned_until, int(times[early].max()))
            self._before = _last_states(_in_order(self._before, events[early]), roots)
        if late.any():
            self._after = _ends_of_each_cpu(_in_order(self._after, events[late]))
        self._inside.append(events[~(early | late)])
        self.count += len(self._inside[-1])

    def take_events(self) -> Events:
        if self._thinned_until >= self._start + self._window.start:
            raise PykernError(
                f"{self._name}: its earliest events come late in the file, so --from cannot be placed: "
                "sort its lines by time"
            )
        parts, self._inside = [self._before, *self._inside, self._after], []
        return np.concatenate(parts)


def _in_order(earlier: Events, later: Events) -> Events:
    events = np.concatenate([earlier, later])
    times = events["time"]
    return events[np.argsort(times, kind="stable")] if (times[1:] < times[:-1]).any() else events


def _by_kind(events: Events, rows: Ints, keys: Ints) -> Ints:
    return np.asarray(keys.astype(np.int64) << _KIND_BITS | events["kind"][rows])


def _last_states(events: Events, roots: Ints) -> Events:
    """The last event of each kind for each task and CPU; the very first; each CPU's first summons."""
    _name_those_who_leave(events)
    placed = np.flatnonzero(events["cpu"] >= 0)  # the others can be placed only by an unbroken chain
    of_tasks = rows_of(events, *_OF_A_TASK)
    of_tasks = of_tasks[(events["task"][of_tasks] >= 0) & (events["cpu"][of_tasks] >= 0)]
    cpus = np.where(is_kind(events, *_OF_ANOTHER_CPU), events["arg"], events["cpu"])[placed]
    switches = placed[events["kind"][placed] == Kind.SWITCH]
    idling = switches[roots[events["other"][switches]] == IDLE]
    kept = [
        last_of_each(of_tasks, _by_kind(events, of_tasks, roots[events["task"][of_tasks]])),
        last_of_each(placed, _by_kind(events, placed, cpus)),
        first_of_each(summons := rows_of(events, Kind.WAKEUP), events["arg"][summons]),
        last_of_each(idling, events["cpu"][idling]),
    ]
    return events.take(np.unique(np.concatenate([[0], *kept])))


def _name_those_who_leave(events: Events) -> None:
    """Perfetto's compact switches do not: it is whoever the switch before brought in."""
    changes = rows_of(events, Kind.SWITCH, Kind.GAP)
    unnamed = changes[events["task"][changes] == lib.SCAN_UNKNOWN]
    if len(unnamed):
        previous = KeyedRows(changes, events["cpu"][changes]).before(unnamed, events["cpu"][unnamed])
        known = (previous != NO_ROW) & (events["kind"][[previous, unnamed]] == Kind.SWITCH).all(axis=0)
        events["task"][unnamed[known]] = events["other"][previous[known]]
        events["prio"][unnamed[known]] = events["other_prio"][previous[known]]


def _ends_of_each_cpu(events: Events) -> Events:
    """Each CPU's first event of each kind, which shows a gap that began earlier; and the very last."""
    rows = np.arange(len(events))
    return events[np.union1d(first_of_each(rows, _by_kind(events, rows, events["cpu"])), rows[-1:])]
