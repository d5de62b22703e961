"""Waits that another task ended: a semaphore for each waker and sleeper.

A trace shows only the posts that found the consumer asleep. Where both tasks go in even rounds, and
every wake-up fits one post for each round, the unseen posts and waits are put back.
"""

from dataclasses import dataclass

import numpy as np

from pykern.trace.events import State
from pykern.workload.infer.columns import NEARLY_ALL, Flags, Ints, ints, median, nearest_multiple, share
from pykern.workload.infer.cycles import round_sizes, subdivide
from pykern.workload.infer.history import TaskHistory
from pykern.workload.infer.marks import Op
from pykern.workload.infer.runs import Timeline
from pykern.workload.infer.waits import NONE
from pykern.workload.program import Post, Take

FEWEST_WAKEUPS = 2  # one stretch of work between them gives a round's size
SAME_PLACE = 8  # two points of a round are one if they lie within this part of it: an eighth
SAME_END = 4  # the same for two signs of a round's end, each of which may be an eighth out
_EARLY, _LATE = -1, 2**31 - 1  # in place of a run: a post comes before a wait at the same point


@dataclass(eq=False)
class Channel:
    producer: TaskHistory
    consumer: TaskHistory
    which: Flags  # among the consumer's waits
    post_work: Ints
    post_run: Ints
    sync: bool = False

    @property
    def name(self) -> str:
        return f"{self.producer.id} to {self.consumer.id}"

    @property
    def take_work(self) -> Ints:
        return self.consumer.waits.work[self.which]


def mark_channels(histories: dict[int, TaskHistory], timeline: Timeline) -> int:
    """Gives the number of waits that were put back."""
    channels: dict[tuple[TaskHistory, TaskHistory], Channel] = {}
    for consumer in histories.values():
        for waker in np.unique(consumer.waits.waker[consumer.waits.waker != NONE]).tolist():
            producer, which = histories[waker], consumer.waits.waker == waker
            rows = consumer.waits.wake_row[which]
            posts = timeline.work_at(producer.runs, rows), producer.runs.holding(rows)
            channels[producer, consumer] = Channel(producer, consumer, which, *posts)
    outputs: dict[TaskHistory, list[Channel]] = {history: [] for history in histories.values()}
    for (producer, consumer), channel in channels.items():
        channel.sync = (consumer, producer) in channels  # request and reply: pipes, sockets and binder
        outputs[producer].append(channel)

    rounds = {
        history: ends
        for history in histories.values()
        if (ends := _round_ends(history, outputs[history])) is not None
    }
    plans = {channel: _one_for_one(channel, rounds) for channel in channels.values()}
    # Rounds are only to be trusted along a whole chain, from a timer or round a ring.
    inputs = {channel.consumer: channel for channel in channels.values()}
    while doubtful := [
        it for it in plans if plans[it] and not it.producer.rounds and not plans[inputs[it.producer]]
    ]:
        plans |= dict.fromkeys(doubtful)
    put_back = 0
    for channel, plan in plans.items():
        if plan:
            put_back += _mark_every_round(channel, plan, rounds)
        else:
            _mark_as_seen(channel)
    return put_back


def _round_ends(history: TaskHistory, outputs: list[Channel]) -> Ints | None:
    """Where each of its rounds ends, up to the one under way as the trace stops; None if it has no rounds."""
    if history.runs.state[-1] == State.DEAD:
        return None
    if history.rounds:
        ends, size = history.rounds.ends, history.rounds.size
        return np.append(ends, ends[-1] + size) if history.rounds.to_the_end else None
    waits = history.waits
    on_tasks = np.flatnonzero(waits.waker != NONE)
    if len(on_tasks) < FEWEST_WAKEUPS or len(np.unique(waits.waker[on_tasks[0] :])) > 1 or waits.lends.any():
        return None
    sleeps = waits.work[on_tasks]
    stretches = np.concatenate([np.diff(sleeps), *(np.diff(channel.post_work) for channel in outputs)])
    if not (size := next(round_sizes(stretches), 0)):
        return None
    began = waits.work[on_tasks[0] - 1] if on_tasks[0] else 0
    unseen_at_first = max(0, (sleeps[0] - began - size // 2) // size)
    anchors = np.append(sleeps[0] - size * np.arange(unseen_at_first, 0, -1), sleeps)
    for channel in outputs:  # a post is a fixed way from its round's end, so it shows that end too
        if (lead := _lead(channel.post_work, sleeps, size)) is not None:
            implied = channel.post_work[channel.post_work > sleeps[0]] + lead
            anchors = np.union1d(anchors, implied[_distance_to(anchors, implied) > size // SAME_END])
    rest = history.work - anchors[-1]
    anchors = np.append(anchors, anchors[-1] + max(1, -(-(rest - size // SAME_PLACE) // size)) * size)
    return np.append(
        anchors[0], subdivide(anchors, np.maximum(nearest_multiple(np.diff(anchors), size), 1))[0]
    )


def _distance_to(points: Ints, others: Ints) -> Ints:
    after = np.minimum(np.searchsorted(points, others), len(points) - 1)
    return ints(np.minimum(abs(points[after] - others), abs(points[np.maximum(after - 1, 0)] - others)))


def _lead(posts: Ints, ends: Ints, size: int) -> int | None:
    """How much work typically follows a post before its round ends."""
    posts = posts[posts <= ends[-1]]
    leads = ends[np.searchsorted(ends, posts)] - posts
    return median(leads[leads < size]) if (leads < size).any() else None


@dataclass(frozen=True)
class _Plan:
    lead: int
    first_post: int  # the producer's round end that it comes before
    first_take: int  # the consumer's round end that it answers


def _one_for_one(channel: Channel, rounds: dict[TaskHistory, Ints]) -> _Plan | None:
    """Does the producer's n-th round always wake the consumer's n-th, from the same place in the round?"""
    if channel.producer not in rounds or channel.consumer not in rounds or channel.consumer.rounds:
        return None
    made, used = rounds[channel.producer], rounds[channel.consumer]
    size = median(np.diff(made))
    lead = _lead(channel.post_work, made, size)
    if lead is None:
        return None
    posted = np.minimum(np.searchsorted(made, channel.post_work + lead - size // 2), len(made) - 1)
    taken = np.searchsorted(used, channel.take_work)
    in_place = share(abs(made[posted] - lead - channel.post_work) <= size // SAME_PLACE) >= NEARLY_ALL
    if not in_place or len(np.unique(posted - taken)) > 1:
        return None
    earlier = max(0, min(posted[0] - 1, taken[0]))  # no round need lie before the producer's first end
    return _Plan(lead, int(posted[0] - earlier), int(taken[0] - earlier))


def _mark_every_round(channel: Channel, plan: _Plan, rounds: dict[TaskHistory, Ints]) -> int:
    producer, consumer = channel.producer, channel.consumer
    posts = np.maximum(rounds[producer][plan.first_post :] - plan.lead, 0)
    takes = rounds[consumer][plan.first_take : -1]
    producer.marks.add(Op.STEP, posts, _EARLY, producer.marks.number(Post(channel.name, channel.sync)))
    consumer.marks.add(Op.TAKE, takes, _LATE, consumer.marks.number(Take(channel.name)))
    producer.last_round_end, consumer.last_round_end = int(rounds[producer][-1]), int(rounds[consumer][-1])
    return len(takes) - len(channel.take_work)


def _mark_as_seen(channel: Channel) -> None:
    producer, consumer, waits = channel.producer, channel.consumer, channel.consumer.waits
    post = producer.marks.number(Post(channel.name, channel.sync))
    producer.marks.add(Op.STEP, channel.post_work, channel.post_run, post)
    for which, borrower in ((channel.which & ~waits.lends, None), (channel.which & waits.lends, producer.id)):
        if which.any():
            take = consumer.marks.number(Take(channel.name, borrower))
            consumer.marks.add(Op.TAKE, waits.work[which], waits.run[which], take)
