"""Waits that another task ended: each is a link from a post to a take, through a semaphore."""

from dataclasses import dataclass

import numpy as np

from pykern.trace.events import Syscall
from pykern.workload.infer.columns import (
    NONE,
    Flags,
    Ints,
    Table,
    among,
    flagged,
    ints,
    lookup,
    narrow,
    numbered,
)
from pykern.workload.infer.history import History
from pykern.workload.infer.marks import EARLY, LATE
from pykern.workload.program import Post, Step, Take
from pykern.workload.script import Op

FUTEX_WAITS = (Syscall.FUTEX_WAIT, Syscall.FUTEX_LOCK_PI)  # whose wake-ups are never "sync"


@dataclass(frozen=True)
class Links(Table):
    """A trace shows only the posts that found the consumer asleep. The others are "hidden"."""

    producer: Ints
    post_work: Ints
    post_run: Ints
    time: Ints  # of the post
    consumer: Ints
    take_work: Ints
    take_run: Ints
    wait: Ints  # that it ended; NONE if it is hidden
    handler: Ints  # in the consumer's event loop; NONE if it waits for this alone

    def channel(self, tasks: int, reverse: bool = False) -> Ints:
        """A number for each producer and consumer."""
        first, second = (self.consumer, self.producer) if reverse else (self.producer, self.consumer)
        return ints(first) * tasks + second


def hidden_links(producer: Ints, post_work: Ints, time: Ints, consumer: Ints, take_work: Ints) -> Links:
    """An earlier post or a later take can only loosen the order, so that is how ties go."""
    early, late, no_wait, no_handler = (
        narrow(np.full(len(time), it), np.int32) for it in (EARLY, LATE, NONE, NONE)
    )
    producer, consumer = narrow(producer, np.int32), narrow(consumer, np.int32)
    return Links(producer, post_work, early, time, consumer, take_work, late, no_wait, no_handler)


def seen_links(history: History) -> Links:
    timeline, waits = history.timeline, history.sleeps.waits
    wait = np.flatnonzero(waits.waker != NONE)
    producer, rows = waits.waker[wait], waits.wake_row[wait]
    # Another CPU may finish the wake-up, when the waker has long gone on. Its sched_waking tells the run.
    time, since_waking = timeline.events.time(rows), timeline.events.get("value", rows)
    if since_waking.any() and not timeline.events.trace.emulated:
        rows = np.minimum(rows, timeline.events.row_after(time - since_waking))
    run = timeline.run_at(producer, rows)
    takes = waits.task[wait], waits.work[wait], waits.run[wait]
    run, wait, no_handler = (narrow(it, np.int32) for it in (run, wait, np.full(len(wait), NONE)))
    return Links(producer, timeline.work_at(run, time), run, time, *takes, wait, no_handler)


def answered(links: Links, tasks: int) -> Flags:
    """Request and reply, as over pipes, sockets and binder, whose wake-ups are "sync"."""
    return among(links.channel(tasks), links.channel(tasks, reverse=True))


def semaphore_name(history: History, producer: int, consumer: int, handler: int = NONE) -> str:
    """Each handler has its own, so that it cannot take what another waits for."""
    name = f"{history.ids[producer]} to {history.ids[consumer]}"
    return name if handler == NONE else f"{name} #{handler}"


def mark_links(history: History, links: Links) -> None:
    marks, tasks = history.marks, history.timeline.tasks
    on_futex = np.isin(lookup(history.sleeps.waits.syscall, links.wait, NONE), FUTEX_WAITS)
    sync = answered(links, tasks) & ~on_futex
    lends = flagged(history.sleeps.waits.lends, links.wait)
    kind = (links.channel(tasks) * (links.handler.max(initial=0) + 2) + links.handler + 1) * 2 + lends
    first, kind = numbered(kind)
    steps: list[Step] = []
    columns = (links.producer, links.consumer, links.handler, sync, lends)
    for producer, consumer, handler, is_sync, lent in zip(
        *(it[first].tolist() for it in columns), strict=True
    ):
        name = semaphore_name(history, producer, consumer, handler)
        steps += Post(name, is_sync), Take(name, history.ids[producer] if lent else None, handler != NONE)
    posts = marks.number_anew(steps)[::2][kind]
    pair = marks.new_pairs(len(links))
    marks.add(Op.STEP, links.producer, links.post_work, links.post_run, posts, pair)
    marks.add(Op.TAKE, links.consumer, links.take_work, links.take_run, posts + 1, pair, links.handler)
