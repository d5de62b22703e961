"""Links that woke nobody, but that binder's events or the futex calls show."""

import numpy as np

from pykern.trace.events import IDLE, Kind, Syscall
from pykern.workload.infer.columns import NONE, Ints, RowsByTask, ints, last_at_or_before, lookup
from pykern.workload.infer.history import History
from pykern.workload.infer.links import Links, hidden_links


def traced_links(history: History) -> Links:
    """One that woke its receiver is a seen link already."""
    timeline, events = history.timeline, history.timeline.events
    sent, received = map(np.concatenate, zip(_transactions(history), _futex_wakes(history), strict=True))
    sender, receiver = events.get("task", sent), events.get("task", received)
    which = (sent < received) & (sender != receiver) & (sender != IDLE) & (receiver != IDLE)
    which &= history.replayed[sender] & history.replayed[receiver]
    if which.any():
        woken = RowsByTask(events, "task", events.rows(Kind.WAKEUP)).last_at_or_before(receiver, received)
        which &= (woken < sent) | (events.get("other", woken) != sender)
    sent, received, sender, receiver = (it[which] for it in (sent, received, sender, receiver))
    post_work, take_work = timeline.place_of(sender, sent)[0], timeline.place_of(receiver, received)[0]
    return hidden_links(sender, post_work, events.time(sent), receiver, take_work)


def _transactions(history: History) -> tuple[Ints, Ints]:
    """The rows at which each was sent, and received."""
    events = history.timeline.events
    sent, received = events.rows(Kind.BINDER_SEND), events.rows(Kind.BINDER_RECEIVE)
    numbers = events.get("value", sent), events.get("value", received)
    _, sends, receipts = np.intersect1d(*numbers, return_indices=True)
    return sent[sends], received[receipts]


def _futex_wakes(history: History) -> tuple[Ints, Ints]:
    """The rows of each wake, and of the return from the first wait on its futex that ended after it."""
    events = history.timeline.events
    wakes, waits = (
        events.rows(Kind.SYSCALL_ENTRY, arg=it) for it in (Syscall.FUTEX_WAKE, Syscall.FUTEX_WAIT)
    )
    returns = RowsByTask(events, "task", events.rows(Kind.SYSCALL_EXIT)).first_after(
        events.get("task", waits), waits
    )
    waits, returns = waits[returns != NONE], returns[returns != NONE]
    # An address names a futex only within its process.
    calls, process = np.append(wakes, waits), ints([it.tgid or 0 for it in events.trace.tasks])
    names = np.column_stack([events.get("value", calls), lookup(process, events.get("task", calls), 0)])
    futex = np.unique(names, axis=0, return_inverse=True)[1].ravel()
    order = np.argsort(events.key(futex[: len(wakes)], wakes))
    woken_futex, wakes, awaited = futex[order], wakes[order], futex[len(order) :]
    last = last_at_or_before(events.key(woken_futex, wakes), events.key(awaited, returns))
    found = np.flatnonzero(lookup(woken_futex, last, NONE) == awaited)
    first = found[np.unique(last[found], return_index=True)[1]]
    return wakes[last[first]], returns[first]
