"""One CPU: tasks move from an active array to an expired one, and then the two swap."""

from collections import OrderedDict
from collections.abc import Iterator

from pykern.kernel.sched.o1.priority import MAX_PRIO, O1Entity


class PrioArray:
    """A FIFO queue for each priority, and a bit for each that is in use. Hence the scheduler's name."""

    def __init__(self) -> None:
        self.bitmap = 0
        self.queues: dict[int, OrderedDict[O1Entity, None]] = {}

    def add(self, se: O1Entity) -> None:
        self.queues.setdefault(se.prio, OrderedDict())[se] = None
        self.bitmap |= 1 << se.prio
        se.array = self

    def remove(self, se: O1Entity) -> None:
        del self.queues[se.prio][se]
        if not self.queues[se.prio]:
            self.bitmap &= ~(1 << se.prio)
        se.array = None

    def first(self) -> O1Entity:
        lowest_bit = self.bitmap & -self.bitmap
        return next(iter(self.queues[lowest_bit.bit_length() - 1]))

    def __iter__(self) -> Iterator[O1Entity]:
        """As the balancer takes them: the best priority first, and of each the last to come."""
        for prio in sorted(self.queues):
            yield from reversed(self.queues[prio])


class O1Queue:
    """The running task stays in its array, at the head of its queue."""

    def __init__(self) -> None:
        self.active, self.expired = PrioArray(), PrioArray()
        self.load = 0
        self.first_expiry: int | None = None  # since the arrays were swapped
        self.best_expired_prio = MAX_PRIO

    def enqueue(self, se: O1Entity, expired: bool = False) -> None:
        (self.expired if expired else self.active).add(se)
        self.load += se.weight

    def dequeue(self, se: O1Entity) -> bool:
        """True if it had expired."""
        array = se.array
        assert array
        array.remove(se)
        self.load -= se.weight
        return array is self.expired

    def pick(self) -> O1Entity | None:
        if not self.active.bitmap:
            self.active, self.expired = self.expired, self.active
            self.first_expiry, self.best_expired_prio = None, MAX_PRIO
        return self.active.first() if self.active.bitmap else None

    def credit_wait(self, se: O1Entity, waited: int) -> None:
        """The task has been picked. If its wait earns it a better priority, it moves to that queue."""
        before = se.prio
        se.recalc_task_prio(waited)
        if (after := se.prio) != before:
            se.prio = before
            self.active.remove(se)
            se.prio = after
            self.active.add(se)

    def task_running_tick(self, se: O1Entity, now: int, nr_running: int, cpus: int) -> bool:
        """Spend a tick of the running task's slice. True if another should have a turn."""
        if se.array is not self.active:  # it has expired, and has yet to leave the CPU
            return True
        se.time_slice -= 1
        if not se.time_slice:
            self._slice_ended(se, now, nr_running)
            return True
        # An interactive task's slice is served in pieces, or it would keep its equals waiting for all of it.
        piece = se.timeslice_granularity(cpus)
        if (
            se.is_interactive()
            and not (se.task_timeslice() - se.time_slice) % piece
            and se.time_slice >= piece
        ):
            self.active.remove(se)
            self.active.add(se)
            return True
        return False

    def expired_starving(self, curr: O1Entity, now: int, nr_running: int) -> bool:
        """Interactive tasks may put off the swap, but not for ever, nor against a task that is less nice."""
        waited = 0 if self.first_expiry is None else now - self.first_expiry
        return (
            self.best_expired_prio < curr.static_prio or waited > curr.settings.starvation_limit * nr_running
        )

    def _slice_ended(self, se: O1Entity, now: int, nr_running: int) -> None:
        self.active.remove(se)
        se.prio, se.time_slice = se.effective_prio(), se.task_timeslice()
        if self.first_expiry is None:
            self.first_expiry = now
        if se.is_interactive() and not self.expired_starving(se, now, nr_running):
            self.active.add(se)
        else:
            self.expired.add(se)
            self.best_expired_prio = min(self.best_expired_prio, se.static_prio)
