"""From a rule's key to a task's rank, which also settles ties."""

from itertools import count
from typing import Final

from pykern.kernel.sched.textbook.rules import ID_BITS, PriorityRule
from pykern.kernel.task import Task

_PLACE_BITS: Final = 60  # among the tasks that came at one instant
_ORDER_BITS: Final = 62 + _PLACE_BITS
STARTED = -1 << 2 * _ORDER_BITS  # the rank of a job that may not be preempted


class Ranking:
    """Among equal keys, the job that came first runs first; of those that came together, the first listed."""

    def __init__(self, rule: PriorityRule, by_arrival: bool = True) -> None:
        """Without `by_arrival`, the first listed wins every tie."""
        self._kernel, self._key = rule.kernel, rule.key
        self._time_mask = -1 if by_arrival else 0
        self._behind = count(1 << ID_BITS)

    def arrive(self, task: Task) -> None:
        time = self._kernel.now & self._time_mask
        task.rank = self._key(task.proxy) << _ORDER_BITS | time << _PLACE_BITS | task.id

    def rekey(self, task: Task) -> None:
        """A new key, but the same place among equals."""
        if task.rank != STARTED:
            task.rank = self._key(task.proxy) << _ORDER_BITS | task.rank % (1 << _ORDER_BITS)

    def send_behind(self, task: Task) -> None:
        """Behind all its equals."""
        task.rank = (
            self._key(task.proxy) << _ORDER_BITS | self._kernel.now << _PLACE_BITS | next(self._behind)
        )


def key_of(rank: int) -> int:
    return rank >> _ORDER_BITS
