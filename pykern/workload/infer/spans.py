"""atrace's markers, which become points in their task's work."""

import numpy as np

from pykern.trace.events import Kind
from pykern.trace.markers import paired_markers
from pykern.trace.rows import NO_ROW
from pykern.trace.sorting import order_by
from pykern.workload.infer.columns import Ints, Spans, ints
from pykern.workload.infer.history import History
from pykern.workload.program import SpanBegin, SpanEnd
from pykern.workload.script import Op


def mark_spans(history: History) -> Ints:
    """Only whole ones: a gap in the trace may hide where a span ended. Gives the task of each."""
    events, marks = history.timeline.events, history.marks
    first, last = paired_markers(events.trace)
    task, gap_rows = events.get("task", first), events.rows(Kind.GAP)
    gaps = Spans.union(Spans(events.get("value", gap_rows), events.get("time", gap_rows)))
    sound = gaps.covered(events.get("time", first)) == gaps.covered(events.get("time", last))
    whole = (last != NO_ROW) & history.replayed[task] & (sound | np.isin(task, list(events.trace.followed)))
    first, last, task = first[whole], last[whole], task[whole]

    names, name = np.unique(events.get("value", first), return_inverse=True)
    begins = ints([marks.number(SpanBegin(events.trace.strings[it])) for it in names.tolist()])[name]
    steps = np.append(begins, np.full(len(last), marks.number(SpanEnd())))
    rows, tasks, pairs = np.append(first, last), np.tile(task, 2), np.tile(marks.new_pairs(len(task)), 2)
    order = order_by(tasks, rows)  # markers at one point of the work keep their order
    work, run = history.timeline.place_of(tasks[order], rows[order])
    marks.add(Op.MARKER, tasks[order], work, run, steps[order], pairs[order])
    return ints(task)
