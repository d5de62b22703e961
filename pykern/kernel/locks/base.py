"""What all locks share: waiters, holders, deadlock detection, and priority passed along chains."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import TYPE_CHECKING

from pykern.base.errors import DeadlockError
from pykern.base.units import format_time
from pykern.kernel.task import Task
from pykern.trace.events import Kind

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel


class Lock:
    lends_priority = False  # do its holders run at its waiters' priority?
    lends_bandwidth = False  # and on their reservations?

    def __init__(self, kernel: Kernel, name: str) -> None:
        self.kernel = kernel
        self.name = name
        self.holders: list[Task] = []
        self.waiters: list[Task] = []

    def take(self, task: Task) -> None:
        self.holders.append(task)
        task.held.append(self)
        for waiter in self.waiters:
            self._record_wait(waiter)
        self._pass_on_priority(task.entity.cpu)

    def give_up(self, task: Task) -> None:
        self.holders.remove(task)
        task.held.remove(self)

    def wait(self, task: Task) -> None:
        self.waiters.append(task)
        task.blocked_on, task.waits_on = self, f"lock '{self.name}'"
        self._refuse_deadlock(task)
        self._record_wait(task)
        self.kernel.block(task)
        self._pass_on_priority(task.entity.cpu)

    def stop_waiting(self, task: Task) -> None:
        self.waiters.remove(task)
        task.blocked_on = None

    def _pass_on_priority(self, cpu: int) -> None:
        if self.lends_priority and self.waiters:
            for holder in self.holders:
                adjust_priority(self.kernel, holder, cpu, always=self.lends_bandwidth)

    def _record_wait(self, task: Task) -> None:
        kernel = self.kernel
        kernel.queues.record(
            Kind.LOCK_WAIT, task.entity.cpu, task.id, self.holders[0].id, 0, kernel.intern(self.name)
        )

    def _refuse_deadlock(self, task: Task) -> None:
        """Any new cycle passes through the task that has just blocked."""
        paths, seen = [[task]], set()
        while paths:
            path = paths.pop()
            lock = path[-1].blocked_on
            for holder in lock.holders if lock else ():
                if holder is task:
                    raise DeadlockError(self._describe([*path, task]))
                if holder not in seen:
                    seen.add(holder)
                    paths.append([*path, holder])

    def _describe(self, cycle: list[Task]) -> str:
        kernel = self.kernel
        links = (
            f"'{waiter.name}' waits for {waiter.waits_on}, held by '{holder.name}'"
            for waiter, holder in pairwise(cycle)
        )
        when = format_time(kernel.now - kernel.config.start)
        where = f"under {kernel.config.sched_name} at {when}"
        return f"{kernel.workload.origin}: deadlock {where}: {'; '.join(links)}"


def most_urgent(kernel: Kernel, tasks: list[Task]) -> Task:
    """The first among equals."""
    return tasks[0] if len(tasks) == 1 else min(tasks, key=lambda task: kernel.urgency(task.proxy))


def adjust_priority(kernel: Kernel, task: Task, cpu: int, always: bool = False) -> None:
    """rt_mutex_adjust_prio_chain: run a holder at its most urgent waiter's priority, and so on down."""
    chain = [task]
    while chain:
        holder = chain.pop()
        lent = [waiter.proxy for lock in holder.held if lock.lends_priority for waiter in lock.waiters]
        proxy = min([holder, *lent], key=kernel.urgency)
        if proxy is holder.proxy and not always:
            continue
        old_prio, holder.proxy = holder.entity.prio, proxy
        kernel.reclassify(holder)
        if holder.entity.prio != old_prio:
            kernel.queues.record_prio(holder.entity, cpu, old_prio)
        if holder.blocked_on and holder.blocked_on.lends_priority:
            chain += holder.blocked_on.holders


def bandwidth_donors(task: Task) -> Iterator[Task]:
    """The task, and all that wait for it through a chain of locks with bandwidth inheritance."""
    donors = [task]
    for donor in donors:
        yield donor
        donors += (waiter for lock in donor.held if lock.lends_bandwidth for waiter in lock.waiters)
