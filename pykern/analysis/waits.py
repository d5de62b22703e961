"""Every wait of a task, from its true beginning: the interrupt that was due, or the lock that was taken."""

import numpy as np

from pykern.analysis.arrays import Ints
from pykern.analysis.cpus import Cpu
from pykern.analysis.history import History
from pykern.analysis.locks import lock_waits
from pykern.analysis.spans import ASLEEP, END, RUNNING, WOKEN
from pykern.trace.events import Context, Events, Kind, TimerUse

WAIT = np.dtype([(name, "i8") for name in ("task", "span", "start", "runnable", "end", "locked")])
"""`span` indexes the task's spans. From `start` to `runnable` it was blocked on a lock, or being woken."""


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
    waits["start"][woken] = _due(history, task, waits["runnable"][woken], slept_from[woken])
    if len(holds):
        first = holds.take(np.searchsorted(holds["wakeup"], waits["runnable"]), mode="clip")
        waits["locked"] = locked = (woken | asleep) & (first["wakeup"] == waits["runnable"])
        waits["start"][locked] = first["start"][locked]
    waits["start"] = np.maximum(waits["start"], slept_from)
    return waits


def _due(history: History, task: int, times: Ints, slept_from: Ints) -> Ints:
    """When the timer or interrupt behind each of these wake-ups was due, as far as the trace tells."""
    wakeups = history.wakeups_at(task, times)
    if history.trace.emulated:
        return np.asarray(times - wakeups["value"])
    timers = history.events(Kind.HRTIMER_START, task)
    timers = timers[timers["arg"] == TimerUse.SLEEP]
    due = times.copy()
    for number in np.unique(wakeups["cpu"]).tolist():
        own = np.flatnonzero((wakeups["cpu"] == number) & (wakeups["context"] != Context.TASK))
        cpu = history.cpus[number]
        for handlers in (cpu.softirqs, cpu.hardirqs):
            inside = handlers.around(times[own], with_end=True)
            due[own[inside >= 0]] = handlers.start[inside[inside >= 0]]
        due[own] = np.minimum(due[own], _timer_expiry(cpu, timers, times[own], slept_from[own]))
    return due


def _timer_expiry(cpu: Cpu, timers: Events, times: Ints, slept_from: Ints) -> Ints:
    """For wake-ups by the task's own hrtimer, its hard expiry on the trace's clock; else their own time."""
    handlers, entries = cpu.timers
    if not len(timers) or not len(entries):
        return times
    inside = handlers.around(times, with_end=True)
    index = np.searchsorted(timers["time"], slept_from, "right") - 1
    entry, timer = entries[inside], timers[index]
    expiry = entry["time"] - (entry["value"] - timer["value"] - timer["other"])
    own = (inside >= 0) & (index >= 0) & (entry["arg"] == TimerUse.SLEEP) & (expiry >= slept_from)
    return np.where(own, expiry, times)
