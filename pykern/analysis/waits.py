"""Every wait of a task, from its true beginning: the interrupt that was due, or the lock that was taken."""

import numpy as np

from pykern.analysis.history import History
from pykern.analysis.locks import lock_waits
from pykern.analysis.spans import ASLEEP, END, RUNNING, WOKEN
from pykern.trace.events import Events

WAIT = np.dtype([(name, "i8") for name in ("task", "span", "start", "runnable", "end", "locked")])
"""`span` indexes the task's spans. From `start` to `runnable` it was on a lock, stalled, or being woken."""


def waits_of(history: History, task: int) -> Events:
    spans = history.spans(task)
    holds = lock_waits(history, task)
    # The last span is never followed by a wake-up, so a lock wait there has to stand for itself.
    blocked_to_end = len(holds) and holds["wakeup"][-1] == history.trace.end and spans.phase[-1] == ASLEEP
    chosen = spans.waiting & np.isin(spans.next_phase, (RUNNING, END))
    chosen[-1] |= bool(blocked_to_end)
    index = np.flatnonzero(chosen)
    waits = np.zeros(len(index), WAIT)
    waits["task"], waits["span"], waits["end"] = task, index, spans.end[index]
    asleep, woken = spans.phase[index] == ASLEEP, spans.phase[index] == WOKEN
    waits["start"] = waits["runnable"] = np.where(asleep, spans.end[index], spans.start[index])
    slept_from = spans.start[index - woken]
    waits["start"][woken] = waits["runnable"][woken] - history.lateness(spans.row[index[woken]])
    if len(holds):
        first = holds.take(np.searchsorted(holds["wakeup"], waits["runnable"]), mode="clip")
        waits["locked"] = locked = (woken | asleep) & (first["wakeup"] == waits["runnable"])
        waits["start"][locked] = first["start"][locked]
    waits["start"] = np.maximum(waits["start"], slept_from)
    return history.stalls.among(task, spans, waits)
