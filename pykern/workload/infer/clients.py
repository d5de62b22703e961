"""Clients: tasks that post to another and then wait for its answer, nearly every time.

When such a task waits and no post shows, its request found the server awake.
"""

import numpy as np

from pykern.trace.sorting import search
from pykern.workload.infer.columns import NEARLY_ALL, NONE, Flags, Ints, among, flagged, ints, lookup, medians
from pykern.workload.infer.history import History
from pykern.workload.infer.links import Links, hidden_links

FEWEST_REQUESTS = 4  # that woke the server, to call it a habit


class Clients:
    def __init__(self, history: History, links: Links, listening: Flags) -> None:
        """The links are the seen ones. In the waits marked `listening`, a request would wake a server."""
        self._history, self._listening = history, listening
        timeline, waits, tasks = history.timeline, history.sleeps.waits, history.timeline.tasks
        self._wait_keys = timeline.events.key(waits.task, waits.run)
        replies = links[among(links.channel(tasks, reverse=True), links.channel(tasks))]
        replies = replies[~waits.opening[replies.wait]]
        channels, channel = np.unique(replies.channel(tasks, reverse=True), return_inverse=True)
        client, server, count = replies.consumer, replies.producer, len(channels)

        began = np.where(
            lookup(waits.task, replies.wait - 1, NONE) == client, waits.work[replies.wait - 1], 0
        )
        lead = replies.take_work - self._last_requests(links, replies)
        asked = lead <= replies.take_work
        usual_lead = medians(channel[asked], lead[asked], count)
        # A burst may hold several rounds, and then the post that shows belongs to an earlier one.
        round_work = medians(channel, replies.take_work - began, count)
        asked &= lead <= (usual_lead + round_work // 2)[channel]
        post_work = np.minimum(
            np.maximum(replies.take_work - usual_lead[channel], began + 1), replies.take_work
        )
        time = timeline.time_of(client, post_work)
        unseen = ~asked & self.awake(server, time)

        seen_count, unseen_count, waited = (
            np.bincount(it, minlength=count) for it in (channel[asked], channel[unseen], channel)
        )
        habit = (seen_count >= FEWEST_REQUESTS) & (seen_count + unseen_count >= NEARLY_ALL * waited)
        self._channels, self._leads, self.servers = (
            channels[habit],
            usual_lead[habit],
            channels[habit] % tasks,
        )
        unplaced = np.full(len(time), NONE)
        self.hidden_requests = hidden_links(client, post_work, time, server, unplaced)[
            unseen & habit[channel]
        ]

    def lead(self, client: Ints, server: Ints) -> Ints:
        """The work from each client's request to its wait for the answer; NONE if it is no client."""
        wanted = ints(client) * self._history.timeline.tasks + server
        found = search(self._channels, wanted)
        return np.where(lookup(self._channels, found, NONE) == wanted, lookup(self._leads, found, NONE), NONE)

    def awake(self, tasks: Ints, times: Ints) -> Flags:
        """Or at least not listening."""
        wait = self.last_wait(tasks, times)
        asleep = times < lookup(self._history.sleeps.waits.woken, wait, 0)
        return ~(asleep & flagged(self._listening, wait))

    def last_wait(self, tasks: Ints, times: Ints) -> Ints:
        """The last that each task had begun before that time, or NONE."""
        timeline, waits = self._history.timeline, self._history.sleeps.waits
        run = timeline.run_at(tasks, timeline.events.row_after(times))
        run -= times <= timeline.table.end[run]
        wait = search(self._wait_keys, timeline.events.key(tasks, run), "right") - 1
        return np.where(lookup(waits.task, wait, NONE) == tasks, wait, NONE)

    def _last_requests(self, links: Links, replies: Links) -> Ints:
        """For each reply, the client's work at its last post to the server since it woke; else NONE."""
        events, waits = self._history.timeline.events, self._history.sleeps.waits
        # Each post is filed under the producer's next wait.
        next_wait = search(self._wait_keys, events.key(links.producer, links.post_run))
        own = (lookup(waits.task, next_wait, NONE) == links.producer) & (
            lookup(waits.waker, next_wait, NONE) == links.consumer
        )
        last = np.full(len(waits), NONE)
        np.maximum.at(last, next_wait[own], links.post_work[own])
        return last[replies.wait]
