"""Servers: tasks that wait for any of several things, as in poll or wait, and get an event loop.

Replayed in the recorded order, a server would keep a client waiting for another that is late. A task is
taken for one only on evidence: its system calls, or several clients or children that could always wake it.
"""

from dataclasses import replace

import numpy as np

from pykern.trace.events import Syscall
from pykern.trace.sorting import order_by
from pykern.workload.infer.children import Children
from pykern.workload.infer.clients import FEWEST_REQUESTS, Clients
from pykern.workload.infer.columns import (
    NEARLY_ALL,
    NONE,
    Flags,
    Ints,
    flagged,
    flags,
    ints,
    last_at_or_before,
    lookup,
    maxima,
    starts,
)
from pykern.workload.infer.handlers import CHILD, CLOCK, Answers, Bursts, Pieces, Requests
from pykern.workload.infer.history import History
from pykern.workload.infer.links import Links, hidden_links
from pykern.workload.infer.marks import LATE
from pykern.workload.infer.timers import TimedWaits
from pykern.workload.script import Op

FEWEST_SOURCES = 2


class Servers:
    """Making one finds the `hidden_requests`, and `serve` then finds the servers."""

    def __init__(self, history: History, seen: Links, children: Children) -> None:
        self._history, self._timeline, self._children = history, history.timeline, children
        waits = history.sleeps.waits
        self._polls = (waits.syscall == Syscall.POLL) | (waits.syscall == Syscall.WAIT_CHILD)
        self._listening = listening = ~waits.blocked & (self._polls | (waits.syscall == NONE))
        self._clients = clients = Clients(history, seen, listening)
        seen_exits = children.exits(seen)
        exits = children.hidden_exits(seen[seen_exits])
        exits = exits[clients.awake(exits.consumer, exits.time)]
        self.hidden_requests = clients.hidden_requests.joined(exits)
        self._is_exit = np.concatenate(
            [seen_exits, np.zeros(len(clients.hidden_requests), bool), np.ones(len(exits), bool)]
        )

    def serve(self, links: Links, timed: TimedWaits) -> Links:
        """Given the seen links and then the `hidden_requests`, places them. Gives the hidden replies."""
        history, waits, is_exit = self._history, self._history.sleeps.waits, self._is_exit
        seen = links[: len(links) - len(self.hidden_requests)]
        # A change of name or priority could not be taken out of order, so the loop begins after the last.
        settled = np.zeros(self._timeline.tasks, np.int64)
        settled[list(history.settled)] = list(history.settled.values())
        candidates = self._candidates(links.consumer[is_exit])
        in_loop = self._listening & candidates[waits.task] & (waits.work > settled[waits.task])
        self._wait = np.flatnonzero(in_loop)
        self._bursts = self._find_bursts()
        self._pieces = Pieces(
            self._bursts, self._requests(links, is_exit), self._answers(seen), self._timeline.tasks
        )
        self.has_event_loop = self._with_several_conversations()
        self._kept = self.has_event_loop[self._pieces.server]
        self.timed_waits = self._mark_timed_requests(timed)  # those that are requests to an event loop
        self._place(links)
        return self._hidden_replies(links)

    def with_handlers(self, links: Links) -> Links:
        """A wait within a piece belongs to its handler, and lets the others run: or they could deadlock."""
        pieces, timeline, handler = self._pieces, self._timeline, links.handler.copy()
        loose = np.flatnonzero(self.has_event_loop[links.consumer] & (handler == NONE))
        server = links.consumer[loose]
        piece = last_at_or_before(
            timeline.work_key(pieces.server, pieces.start), timeline.work_key(server, links.take_work[loose])
        )
        handler[loose] = np.where(
            lookup(pieces.server, piece, NONE) == server, lookup(pieces.handler, piece, NONE), NONE
        )
        return replace(links, handler=handler)

    def _candidates(self, reapers: Ints) -> Flags:
        history, waits = self._history, self._history.sleeps.waits
        sources = np.concatenate([self._clients.servers, reapers, waits.task[self._polls]])
        likely = np.bincount(sources, minlength=self._timeline.tasks) >= FEWEST_SOURCES
        likely[waits.task[waits.lends]] = False
        likely[[*history.keeps_order, *history.rounds, *history.last_round_end]] = False
        return likely

    def _find_bursts(self) -> Bursts:
        waits = self._history.sleeps.waits
        server, start = waits.task[self._wait], waits.work[self._wait]
        return Bursts(
            server,
            start,
            np.where(np.roll(starts(server), -1), self._timeline.work[server], np.roll(start, -1)),
        )

    def _burst_at(self, task: Ints, time: Ints) -> Ints:
        """The one that each task was in, or last in; else NONE."""
        events, server = self._timeline.events, self._bursts.server
        burst, own = np.full(len(task), NONE), np.flatnonzero(np.isin(task, server))
        woken = events.key(server, events.row_after(self._history.sleeps.waits.woken[self._wait]))
        found = last_at_or_before(woken, events.key(task[own], events.row_after(time[own])))
        burst[own] = np.where(lookup(server, found, NONE) == task[own], found, NONE)
        return burst

    def _requests(self, links: Links, is_exit: Flags) -> Requests:
        waits, bursts, clients = self._history.sleeps.waits, self._bursts, self._clients
        seen, hidden = np.flatnonzero(links.wait != NONE), np.flatnonzero(links.wait == NONE)
        link_of_wait = np.full(len(waits), NONE)
        link_of_wait[links.wait[seen]] = seen
        found = self._burst_at(links.consumer[hidden], links.time[hidden])
        hidden, found = hidden[found != NONE], found[found != NONE]

        burst, link = np.append(np.arange(len(bursts)), found), np.append(link_of_wait[self._wait], hidden)
        time = np.append(waits.woken[self._wait], links.time[hidden])
        arrival = np.append(bursts.start, self._timeline.work_by(links.consumer[hidden], links.time[hidden]))
        server, source, exits = (
            bursts.server[burst],
            lookup(links.producer, link, CLOCK),
            flagged(is_exit, link),
        )
        by_task, prompted = link != NONE, np.zeros(len(link), bool)
        waker = lookup(waits.waker, clients.last_wait(source[by_task], time[by_task]), NONE)
        prompted[by_task] = (waker == server[by_task]) | (
            self._children.parent[source[by_task]] == server[by_task]
        )
        vouched = exits | (by_task & (clients.lead(source, server) != NONE))
        vouched[: len(bursts)] |= self._polls[self._wait]
        index = np.where(by_task, link, self._wait[burst])
        requests = Requests(
            burst, time, arrival, source, np.where(exits, CHILD, source), index, prompted, vouched
        )
        return requests[order_by(burst, time)]

    def _answers(self, seen: Links) -> Answers:
        children = self._children
        child, posts = (
            np.flatnonzero(children.parent != NONE),
            seen[np.isin(seen.producer, self._bursts.server)],
        )
        time = np.append(posts.time, children.fork_time[child])
        burst = self._burst_at(np.append(posts.producer, children.parent[child]), time)
        work, target = np.append(posts.post_work, children.fork_work[child]), np.append(posts.consumer, child)
        answers = Answers(burst, time, work, target, np.append(posts.consumer, np.full(len(child), CHILD)))
        order = order_by(burst, time)
        return answers[order[burst[order] != NONE]]

    def _with_several_conversations(self) -> Flags:
        """With only one, a task just calls the others in turn. A few odd requests do not make a second."""
        pieces, tasks, vouched = self._pieces, self._timeline.tasks, self._pieces.requests.vouched
        handlers, counts = np.unique(
            pieces.handler[vouched] * tasks + pieces.server[vouched], return_counts=True
        )
        total = np.bincount(pieces.server[vouched], minlength=tasks)
        others = total - maxima(handlers % tasks, counts, tasks)
        return flags(others >= np.maximum(FEWEST_REQUESTS, (1 - NEARLY_ALL) * total))

    def _mark_timed_requests(self, timed: TimedWaits) -> Flags:
        pieces, waits = self._pieces, self._history.sleeps.waits
        which = self._kept & (pieces.requests.source == CLOCK)
        wait = pieces.requests.index[which]
        place = pieces.server[which], pieces.start[which], waits.run[wait]
        self._history.marks.add(
            Op.INTERRUPT, *place, np.maximum(timed.due[wait], 0), handler=pieces.handler[which]
        )
        handled = np.zeros(len(waits), bool)
        handled[wait] = True
        return handled

    def _place(self, links: Links) -> None:
        """Each request's take goes to the start of its piece, and gets its handler."""
        pieces = self._pieces
        which = self._kept & (pieces.requests.source != CLOCK)
        link, start = pieces.requests.index[which], pieces.start[which]
        links.take_run[link[links.take_work[link] != start]] = LATE
        links.take_work[link], links.handler[link] = start, pieces.handler[which]

    def _hidden_replies(self, links: Links) -> Links:
        """A usual answer that does not show came before its client had got as far as waiting for it."""
        pieces, requests, timeline = self._pieces, self._pieces.requests, self._timeline
        piece = np.flatnonzero(self._kept & ~pieces.answered & (pieces.habits.answer >= 0))
        client, server = pieces.habits.answer[piece], pieces.server[piece]
        keys = ints(requests.source) * len(self._bursts) + requests.burst
        by_source = order_by(keys, requests.time)
        last = last_at_or_before(keys[by_source], client * len(self._bursts) + requests.burst[piece])
        asked, lead = lookup(by_source, last, NONE), self._clients.lead(client, server)
        known = (
            (lookup(requests.source, asked, NONE) == client)
            & (lookup(pieces.server, asked, NONE) == server)
            & (lead != NONE)
        )
        piece, client, server, asked, lead = (it[known] for it in (piece, client, server, asked, lead))

        work = np.minimum(pieces.start[piece] + pieces.habits.delay[piece], pieces.end[piece])
        time, usual = timeline.time_of(server, work), links.post_work[requests.index[asked]] + lead
        reached = timeline.work_by(client, time)
        plausible = (
            self._clients.awake(client, time) & (reached <= usual + lead) & (usual < timeline.work[client])
        )
        return hidden_links(server, work, time, client, np.maximum(usual, reached))[plausible]
