"""What all locks share: waiters, holders, deadlock detection, and priority passed along chains."""

from collections import OrderedDict
from collections.abc import Iterator
from itertools import pairwise

from pykern.base.errors import DeadlockError
from pykern.base.units import format_time
from pykern.kernel.core import Kernel
from pykern.kernel.locks.waiters import Waiters
from pykern.kernel.task import Task
from pykern.trace.events import IDLE, Kind


class Lock:
    lends_priority = False  # do its holders run at its waiters' priority?
    lends_bandwidth = False  # and on their reservations?

    def __init__(self, kernel: Kernel, name: str) -> None:
        self.kernel = kernel
        self.name = name
        self.holders: OrderedDict[Task, None] = OrderedDict()
        self.waiters = Waiters(kernel)

    @property
    def holder(self) -> Task:
        """The first, if it has several."""
        return next(iter(self.holders))

    def take(self, task: Task) -> None:
        self.holders[task] = None
        task.held.append(self)
        if self.waiters:
            first = self.waiters.oldest()
            self._record_wait(first.entity.cpu, first.id if len(self.waiters) == 1 else IDLE)
            self._pass_on_priority(task.entity.cpu)

    def give_up(self, task: Task) -> None:
        del self.holders[task]
        task.held.remove(self)

    def wait(self, task: Task) -> None:
        self.waiters.add(task)
        task.blocked_on, task.waits_on = self, f"lock '{self.name}'"
        self._refuse_deadlock(task)
        self._record_wait(task.entity.cpu, task.id)
        self.kernel.block(task)
        self._pass_on_priority(task.entity.cpu)

    def stop_waiting(self, task: Task) -> None:
        self.waiters.remove(task)
        task.blocked_on = None

    def _pass_on_priority(self, cpu: int) -> None:
        if self.lends_priority:
            for holder in self.holders:
                adjust_priority(self.kernel, holder, cpu, always=self.lends_bandwidth)

    def _record_wait(self, cpu: int, waiter: int) -> None:
        """IDLE stands for all the waiters, or each change of holder would log an event for each."""
        self.kernel.queues.record(
            Kind.LOCK_WAIT, cpu, waiter, self.holder.id, 0, self.kernel.intern(self.name)
        )

    def _refuse_deadlock(self, task: Task) -> None:
        """Any new cycle passes through the task that has just blocked."""
        if not any(lock.waiters for lock in task.held):
            return  # nobody waits for it
        to_visit, reached_from = [task], dict[Task, Task]()
        while to_visit:
            waiter = to_visit.pop()
            for holder in waiter.blocked_on.holders if waiter.blocked_on else ():
                if holder is task:
                    raise DeadlockError(self._describe(task, waiter, reached_from))
                if holder not in reached_from:
                    reached_from[holder] = waiter
                    to_visit.append(holder)

    def _describe(self, first: Task, last: Task, reached_from: dict[Task, Task]) -> str:
        kernel, cycle = self.kernel, [first, last]
        while cycle[-1] is not first:
            cycle.append(reached_from[cycle[-1]])
        cycle.reverse()
        links = (
            f"'{waiter.name}' waits for {waiter.waits_on}, held by '{holder.name}'"
            for waiter, holder in pairwise(cycle)
        )
        when = format_time(kernel.now - kernel.config.start)
        where = f"under {kernel.config.sched_name} at {when}"
        return f"{kernel.workload.origin}: deadlock {where}: {'; '.join(links)}"


def adjust_priority(kernel: Kernel, task: Task, cpu: int, always: bool = False) -> None:
    """rt_mutex_adjust_prio_chain: run a holder at its most urgent waiter's priority, and so on down."""
    chain = [task]
    while chain:
        holder = chain.pop()
        lent = [it.waiters.most_urgent().proxy for it in holder.held if it.lends_priority and it.waiters]
        proxy = min([holder, *lent], key=kernel.urgency)
        if proxy is holder.proxy and not always:
            continue
        old_prio, holder.proxy = holder.entity.prio, proxy
        kernel.reclassify(holder)
        if holder.entity.prio != old_prio:
            kernel.queues.record_prio(holder.entity, cpu, old_prio)
        if holder.queued_on is not None:
            holder.queued_on.rerank(holder)
        if lock := holder.blocked_on:
            lock.waiters.rerank(holder)
            chain += lock.holders if lock.lends_priority else ()


def bandwidth_donors(task: Task) -> Iterator[Task]:
    """The task, and all that wait for it through a chain of locks with bandwidth inheritance."""
    donors = [task]
    for donor in donors:
        yield donor
        donors += (waiter for lock in donor.held if lock.lends_bandwidth for waiter in lock.waiters)
