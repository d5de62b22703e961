"""How long the spans took that tasks mark with atrace, such as a frame's Choreographer#doFrame."""

import numpy as np

from pykern.analysis.arrays import Ints, Runs
from pykern.analysis.gaps import Gaps
from pykern.trace.markers import paired_markers
from pykern.trace.rows import NO_ROW
from pykern.trace.trace import Trace


def marked_spans(trace: Trace) -> tuple[Ints, Ints]:
    """The rows where each span begins and ends, in order of beginning. One left open ends at NO_ROW.

    A span that lost events may have cut into is left out, and so is an end whose beginning is missing.
    """
    events, (first, last) = trace.events, paired_markers(trace)
    sound = ~Gaps(trace).overlap(events["time"][first], _end_times(trace, last))
    sound |= np.isin(events["task"][first], list(trace.followed))
    return first[sound], last[sound]


def span_durations(trace: Trace) -> dict[str, dict[int, Ints]]:
    """In ns and in time order, by the span's name and then by task.

    A span that an emulation leaves open, with work undone, counts if it is already its task's longest:
    starving a frame must not pass for having no late ones.
    """
    if not trace.strings:  # so no span has a name, and the events need no look
        return {}
    events, (first, last) = trace.events, marked_spans(trace)
    keys = events["value"][first] * len(trace.tasks) + events["task"][first]
    order = np.argsort(keys, kind="stable")
    lengths, closed = (_end_times(trace, last) - events["time"][first])[order], (last != NO_ROW)[order]
    runs = Runs(keys[order])
    durations: dict[str, dict[int, Ints]] = {}
    for key, low, high in zip(runs.task.tolist(), runs.first.tolist(), (runs.last + 1).tolist(), strict=True):
        name, task = divmod(key, len(trace.tasks))
        own, counted = lengths[low:high], closed[low:high]
        if trace.tasks[task].undone_ns:
            counted = counted | (own > own[counted].max(initial=0))
        if counted.any():
            durations.setdefault(trace.strings[name], {})[task] = own[counted]
    return durations


def _end_times(trace: Trace, rows: Ints) -> Ints:
    return np.where(rows == NO_ROW, trace.end, trace.events["time"][rows])
