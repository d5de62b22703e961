"""When a task was blocked on a lock, and who held it."""

from enum import IntEnum

import numpy as np

from pykern.analysis.arrays import Flags, Ints
from pykern.analysis.cpus import rank
from pykern.analysis.history import History
from pykern.analysis.spans import ASLEEP, END, WOKEN
from pykern.base.units import US
from pykern.trace.events import IDLE, Context, Events, Kind

# From the moment a waiter boosts the holder until it has left the CPU, at the very most.
_BLOCKING_PATH = 200 * US


class Evidence(IntEnum):
    EMULATION = 0
    INHERITANCE = 1  # the waiter lent its priority to the holder
    PROBABLE = 2  # see _probable_holders


HOLD = np.dtype([(name, "i8") for name in ("start", "end", "wakeup", "holder", "lock", "evidence")])
"""Part of a lock wait, with one holder. The whole wait ends at `wakeup`; `lock` indexes strings, or is -1."""


def lock_waits(history: History, task: int) -> Events:
    """In time order."""
    return _emulated(history, task) if history.trace.emulated else _recorded(history, task)


def _emulated(history: History, task: int) -> Events:
    events, rows = history.trace.events, history.rows(Kind.LOCK_WAIT, task)
    wakeups = history.rows(Kind.WAKEUP, task)
    if len(rows) and len(changes := history.rows(Kind.LOCK_WAIT, IDLE)):  # of holder, for all who wait
        own = rows.take(np.searchsorted(rows, changes) - 1, mode="clip")
        still_waiting = (own < changes) & (np.searchsorted(wakeups, own) == np.searchsorted(wakeups, changes))
        rows = np.union1d(rows, changes[still_waiting & (events["value"][changes] == events["value"][own])])
    holds = np.zeros(len(rows), HOLD)
    if len(rows):
        holds["wakeup"] = np.append(events["time"][wakeups], history.trace.end)[
            np.searchsorted(wakeups, rows)
        ]
        holds["start"], holds["holder"], holds["lock"] = (
            events[it][rows] for it in ("time", "other", "value")
        )
        holds["end"] = np.minimum(holds["wakeup"], np.append(holds["start"][1:], history.trace.end))
    return holds


def _recorded(history: History, task: int) -> Events:
    spans = history.spans(task)
    asleep = np.flatnonzero((spans.phase == ASLEEP) & np.isin(spans.next_phase, (WOKEN, END)))
    holds = np.zeros(len(asleep), HOLD)
    holds["start"], holds["end"], holds["wakeup"] = spans.start[asleep], spans.end[asleep], spans.end[asleep]
    holds["lock"], holds["holder"], holds["evidence"] = -1, IDLE, Evidence.PROBABLE
    ran_from, woken = spans.start[asleep - 1], spans.next_phase[asleep] == WOKEN
    holds["holder"][woken] = _probable_holders(history, task, ran_from[woken], holds[woken])
    boosts = history.events(Kind.PI_SETPRIO, task, "other")
    boosts = boosts[(rank(boosts["prio"]) < rank(boosts["other_prio"])) & (boosts["task"] != task)]
    if len(boosts):
        since = np.maximum(ran_from, holds["start"] - _BLOCKING_PATH)
        first = boosts.take(
            np.searchsorted(boosts["time"], since), mode="clip"
        )  # the rest are down the chain
        boosted = (since <= first["time"]) & (first["time"] <= holds["start"])
        holds["holder"][boosted], holds["evidence"][boosted] = first["task"][boosted], Evidence.INHERITANCE
    return holds.compress(holds["holder"] != IDLE)


def _probable_holders(history: History, task: int, ran_from: Ints, sleeps: Events) -> Ints:
    """The waker of each sleep that has the shape of a priority inversion, or IDLE.

    That is a weaker task which was runnable from before the sleeper's last turn on a CPU until it woke
    the sleeper. One that the sleeper woke first is answering a request, and does not count.
    """
    wakeups = history.wakeups_at(task, sleeps["end"])
    wakers = np.where(wakeups["context"] == Context.TASK, wakeups["other"], IDLE)
    candidates = [waker for waker in np.unique(wakers).tolist() if waker not in (IDLE, task)]
    history.prepare(candidates)
    holders = np.full(len(wakers), IDLE)
    for waker in candidates:
        own = np.flatnonzero(wakers == waker)
        if len(turns := history.events(Kind.SWITCH, waker, "other")):
            turn = turns.take(np.searchsorted(turns["time"], sleeps["end"][own], "right") - 1, mode="clip")
            weaker = rank(turn["other_prio"]) > rank(wakeups["prio"][own])
            holders[own[weaker & _never_slept(history, waker, ran_from[own], sleeps["end"][own])]] = waker
    return holders


def _never_slept(history: History, task: int, start: Ints, end: Ints) -> Flags:
    spans = history.spans(task)
    away = spans.where(spans.phase >= ASLEEP)
    return np.asarray(np.searchsorted(away.end, start) == np.searchsorted(away.start, end))
