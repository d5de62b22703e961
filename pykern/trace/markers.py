"""Which of atrace's begin and end markers belong together."""

import numpy as np

from pykern.trace.events import IDLE, Kind
from pykern.trace.rows import NO_ROW, Ints, rows_of
from pykern.trace.sorting import order_by
from pykern.trace.trace import Trace


def paired_markers(trace: Trace) -> tuple[Ints, Ints]:
    """The rows where each span begins and ends, in order of beginning. One left open ends at NO_ROW."""
    events = trace.events
    rows = rows_of(events, Kind.SPAN_BEGIN, Kind.SPAN_END)
    rows = rows[events["task"][rows] != IDLE]
    rows = rows[order_by(events["task"][rows])]
    tasks, begins = events["task"][rows], events["kind"][rows] == int(Kind.SPAN_BEGIN)
    # Among one task's markers at one depth, each beginning is followed by its end.
    depth = np.cumsum(np.where(begins, 1, -1)) - begins
    order = order_by(tasks, depth)
    rows, tasks, begins = rows[order], tasks[order], begins[order]
    closed = np.append(~begins[1:] & (tasks[1:] == tasks[:-1]) & (np.diff(depth[order]) == 0), False)
    ends = np.where(closed[: len(rows)], np.roll(rows, -1), NO_ROW)[begins]
    order = np.argsort(rows[begins])
    return rows[begins][order], ends[order]
