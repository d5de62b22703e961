"""Servers: tasks that wait for any of several things, as in poll or wait, and get an event loop.

Replayed in the recorded order, a server would keep a client waiting for another that is late. A task is
taken for one only on evidence: its system calls, or several clients or children that could always wake it.
"""

from bisect import bisect_right
from dataclasses import replace

import numpy as np

from pykern.trace.events import Syscall
from pykern.workload.infer.children import Children
from pykern.workload.infer.clients import FEWEST_REQUESTS, Clients
from pykern.workload.infer.columns import NEARLY_ALL, NONE, Ints, bounds_of, ints, lookup
from pykern.workload.infer.handlers import (
    CHILD,
    CLOCK,
    Answer,
    Burst,
    Habit,
    Request,
    assign_handlers,
    cut,
    learn_habits,
)
from pykern.workload.infer.history import History
from pykern.workload.infer.links import Links, hidden_links
from pykern.workload.infer.marks import LATE, Op
from pykern.workload.infer.timers import TimedWaits

FEWEST_SOURCES = 2


class Servers:
    """Making one finds them. `links` are then the given ones, with handlers, and the hidden ones."""

    def __init__(self, history: History, seen: Links, timed: TimedWaits, children: Children) -> None:
        self._history, self._timed, self._children = history, timed, children
        waits, tasks = history.sleeps.waits, history.timeline.tasks
        self._polls = (waits.syscall == Syscall.POLL) | (waits.syscall == Syscall.WAIT_CHILD)
        self._listening = ~waits.blocked & (self._polls | (waits.syscall == NONE))
        self._clients = Clients(history, seen, self._listening)
        seen_exits = children.exits(seen)
        exits = children.hidden_exits(seen[seen_exits])
        exits = exits[self._clients.awake(exits.consumer, exits.time)]
        self._links = links = seen.joined(self._clients.hidden_requests, exits)
        self._is_exit = np.concatenate(
            [seen_exits, np.zeros(len(self._clients.hidden_requests), bool), np.ones(len(exits), bool)]
        )
        self._seen_count = len(seen)
        self._link_of_wait = np.full(len(waits), NONE)
        self._link_of_wait[seen.wait] = np.arange(len(seen))
        self._inputs = _Groups(links.consumer[len(seen) :], links.time[len(seen) :], tasks)
        self._outputs = _Groups(seen.producer, seen.time, tasks)
        self._forks = _Groups(children.parent, children.fork_time, tasks)

        self.timed_waits = np.zeros(len(waits), bool)  # those that are requests to an event loop
        self.has_event_loop = np.zeros(tasks, bool)
        self._pieces: dict[int, tuple[Ints, Ints]] = {}  # by server: where each starts, and its handler
        self._replies: list[Links] = []
        for server in self._candidates().tolist():
            self._examine(server)
        self.links = links[(links.wait != NONE) | (links.handler != NONE)].joined(*self._replies)

    def with_handlers(self, links: Links) -> Links:
        """A wait within a piece belongs to its handler, and lets the others run: or they could deadlock."""
        handler = links.handler.copy()
        loose = np.flatnonzero(self.has_event_loop[links.consumer] & (handler == NONE))
        groups = _Groups(links.consumer[loose], links.take_work[loose], len(self.has_event_loop))
        for server, (starts, handlers) in self._pieces.items():
            own = loose[groups[server]]
            handler[own] = lookup(handlers, np.searchsorted(starts, links.take_work[own], "right") - 1, NONE)
        return replace(links, handler=handler)

    def _candidates(self) -> Ints:
        history, waits, tasks = self._history, self._history.sleeps.waits, self._history.timeline.tasks
        served = np.append(
            ints([server for _, server in self._clients.leads]), self._links.consumer[self._is_exit]
        )
        likely = np.bincount(np.append(served, waits.task[self._polls]), minlength=tasks) >= FEWEST_SOURCES
        likely[waits.task[waits.lends]] = False
        likely[[*history.keeps_order, *history.rounds, *history.last_round_end]] = False
        return ints(np.flatnonzero(likely))

    def _examine(self, server: int) -> None:
        bursts = self._bursts(server)
        habits = learn_habits(bursts)
        for burst in bursts:
            cut(burst, habits)
        vouched = sorted(assign_handlers(bursts, habits).values())
        if sum(vouched[:-1]) < max(FEWEST_REQUESTS, (1 - NEARLY_ALL) * sum(vouched)):
            return  # one conversation: it calls the others in turn
        self.has_event_loop[server] = True
        requests = [request for burst in bursts for request in burst.requests]
        index, start, handler, source = ints(
            [(it.index, it.start, it.handler, it.source) for it in requests]
        ).T
        self._pieces[server] = start, handler
        links, waits, timed = self._links, self._history.sleeps.waits, source == CLOCK
        wait, link = index[timed], index[~timed]
        self.timed_waits[wait] = True
        due = np.maximum(self._timed.due[wait], 0)
        self._history.marks.add(
            Op.INTERRUPT, server, start[timed], waits.run[wait], due, handler=handler[timed]
        )
        links.take_run[link[links.take_work[link] != start[~timed]]] = LATE
        links.take_work[link], links.handler[link] = start[~timed], handler[~timed]
        self._replies.append(self._hidden_replies(server, bursts, habits))

    def _bursts(self, server: int) -> list[Burst]:
        """Those after its last change of name or priority, which could not be taken out of order."""
        history, waits, own = self._history, self._history.sleeps.waits, self._history.sleeps.of(server)
        settled = history.settled.get(server, 0)
        wait = own.start + np.flatnonzero(self._listening[own] & (waits.work[own] > settled))
        link, work, woken = self._link_of_wait[wait], waits.work[wait].tolist(), waits.woken[wait].tolist()
        seen = iter(self._requests(server, link[link != NONE], waits.work[wait[link != NONE]]))
        bursts = []
        for one, index, start, end, time, polls in zip(
            wait.tolist(),
            link.tolist(),
            work,
            [*work[1:], int(history.timeline.work[server])],
            woken,
            self._polls[wait].tolist(),
            strict=False,
        ):
            request = Request(time, start, CLOCK, CLOCK, one, False, False) if index == NONE else next(seen)
            request.vouched |= polls
            bursts.append(Burst(start, end, [request]))
        hidden = self._seen_count + self._inputs[server]
        arrivals = history.timeline.work_by(self._links.consumer[hidden], self._links.time[hidden])
        for request in self._requests(server, hidden, arrivals):
            if before := bisect_right(woken, request.time):
                bursts[before - 1].requests.append(request)
        for answer in self._answers(server):
            if before := bisect_right(woken, answer.time):
                bursts[before - 1].answers.append(answer)
        return bursts

    def _requests(self, server: int, index: Ints, arrivals: Ints) -> list[Request]:
        links, waits, leads = self._links[index], self._history.sleeps.waits, self._clients.leads
        last_wait = self._clients.last_wait(links.producer, links.time)
        prompted = (lookup(waits.waker, last_wait, NONE) == server) | (
            self._children.parent[links.producer] == server
        )
        columns = (links.time, arrivals, links.producer, self._is_exit[index], index, prompted)
        return [
            Request(
                time,
                arrival,
                source,
                CHILD if exits else source,
                link,
                was_prompted,
                exits or (source, server) in leads,
            )
            for time, arrival, source, exits, link, was_prompted in zip(
                *(it.tolist() for it in columns), strict=True
            )
        ]

    def _answers(self, server: int) -> list[Answer]:
        posts, children, child = self._links[self._outputs[server]], self._children, self._forks[server]
        time, work = (
            np.append(posts.time, children.fork_time[child]),
            np.append(posts.post_work, children.fork_work[child]),
        )
        target, kind = np.append(posts.consumer, child), np.append(posts.consumer, np.full(len(child), CHILD))
        order = np.argsort(time, kind="stable")
        return list(map(Answer, *(it[order].tolist() for it in (time, work, target, kind))))

    def _hidden_replies(self, server: int, bursts: list[Burst], habits: dict[int, Habit]) -> Links:
        """A usual answer that does not show came before its client had got as far as waiting."""
        timeline, leads, post_work = self._history.timeline, self._clients.leads, self._links.post_work
        last_request: dict[int, int] = {}  # the link, by client
        missing = []
        for burst in bursts:
            last_request |= {it.source: it.index for it in burst.requests}
            for request in burst.requests:
                habit = habits.get(request.kind)
                if request.answer or not habit or (client := habit.answer) is None:
                    continue
                if client in last_request and (lead := leads.get((client, server))) is not None:
                    place = min(request.start + max(habit.delay, 1), request.end)
                    missing.append((place, client, post_work[last_request[client]] + lead, lead))
        work, client_of, usual, lead_of = ints(missing).reshape(-1, 4).T
        time = timeline.time_of(server, work)
        reached = timeline.work_by(client_of, time)
        links = hidden_links(np.full(len(work), server), work, time, client_of, np.maximum(usual, reached))
        return links[
            self._clients.awake(client_of, time)
            & (reached <= usual + lead_of)
            & (usual < timeline.work[client_of])
        ]


class _Groups:
    """For each task, the indices of the rows that name it, in the order of another column."""

    def __init__(self, task: Ints, order: Ints, tasks: int) -> None:
        self._indices = np.lexsort((order, task))
        self._bounds = bounds_of(task[self._indices], tasks)

    def __getitem__(self, task: int) -> Ints:
        return self._indices[self._bounds[task] : self._bounds[task + 1]]
