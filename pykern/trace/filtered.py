"""Recognise a trace that was filtered by pid, as `trace-cmd record -P` and `perf record -p` make."""

import numpy as np

from pykern.trace.events import IDLE, Kind
from pykern.trace.rows import NO_ROW, KeyedRows, Kinds

_FEWEST_BREAKS = 3  # that all spare the same tasks, for it to be no chance


def followed_tasks(kinds: Kinds, tasks: int, start: int) -> frozenset[int]:
    """The tasks that it has every event of, if it is such a trace.

    Each of its switches has one of them on a side, and its chain breaks only between other tasks.
    """
    events, gaps = kinds.events, kinds.rows(Kind.GAP)
    gaps = gaps[(events["value"][gaps] > start) & (events["task"][gaps] != events["other"][gaps])]
    if not len(gaps):
        return frozenset()
    outside = np.zeros(tasks + 1, bool)
    outside[events["task"][gaps]] = outside[events["other"][gaps]] = outside[IDLE] = True
    switches = kinds.rows(Kind.SWITCH)
    left, came = events["task"][switches], events["other"][switches]
    if (outside[left] & outside[came]).any():
        return frozenset()
    followed = np.zeros(tasks + 1, bool)
    followed[left[outside[came]]] = followed[came[outside[left]]] = True
    turns, unclaimed = np.bincount(came + 1, minlength=tasks + 1)[1:], ~followed[left] & ~followed[came]
    left, came = left[unclaimed], came[unclaimed]
    followed[np.where(turns[left] > turns[came], left, came)] = True
    # One break may as well be lost events, unless the trace goes on telling of those tasks within it.
    wakeups = kinds.rows(Kind.WAKEUP)
    wakeups = wakeups[followed[events["task"][wakeups]]]
    around = KeyedRows(gaps, events["cpu"][gaps]).after(wakeups, events["cpu"][wakeups])
    heard = (around != NO_ROW) & (events["value"][around] < events["time"][wakeups])
    return frozenset(np.flatnonzero(followed).tolist() if heard.any() or len(gaps) >= _FEWEST_BREAKS else ())
