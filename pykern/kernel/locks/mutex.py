"""Mutexes, a class for each locking protocol."""

from __future__ import annotations

from collections import defaultdict

from pykern.base.errors import PykernError
from pykern.kernel.core import Kernel
from pykern.kernel.locks.base import Lock, adjust_priority
from pykern.kernel.task import Call, Task
from pykern.workload import program
from pykern.workload.workload import LockProtocol


class Mutex(Lock):
    """A futex: unlocking wakes the most urgent waiter, which tries again and may have been overtaken."""

    hands_over = False

    def lock(self, task: Task) -> bool:
        """False if the task blocks."""
        obstacle = self.obstacle(task)
        if obstacle:
            if not self.hands_over:
                task.pushed.append(program.Lock(self.name))
            obstacle.wait(task)
        else:
            self.take(task)
        return not obstacle

    def obstacle(self, task: Task) -> Mutex | None:
        return self if self.holders else None

    def unlock(self, task: Task) -> None:
        self.give_up(task)
        if not self.waiters:
            return
        for waiter in self.successors():
            self.kernel.try_to_wake_up(waiter, task.entity.cpu)
        if self.lends_priority:
            adjust_priority(self.kernel, task, task.entity.cpu, always=self.lends_bandwidth)

    def successors(self) -> list[Task]:
        """Choose the waiters to wake, and end their wait."""
        waiter = self.waiters.most_urgent()
        self.stop_waiting(waiter)
        return [waiter]


class InheritingMutex(Mutex):
    """The holder runs at its most urgent waiter's priority, and hands the mutex to that waiter."""

    lends_priority = hands_over = True

    def successors(self) -> list[Task]:
        (heir,) = super().successors()
        self.take(heir)
        return [heir]


class PiFutex(InheritingMutex):
    """try_to_take_rt_mutex: until the heir has run, a more urgent task can take the mutex from it.

    Else one mutex could block an urgent task once for each waiter that was queued on it.
    """

    _heir: Task | None = None

    def lock(self, task: Task) -> bool:
        heir, urgency = self._heir, self.kernel.urgency
        if heir and not heir.entity.on_cpu and urgency(task.proxy) < urgency(heir.proxy):
            self._heir = None
            self.give_up(heir)
            adjust_priority(self.kernel, heir, task.entity.cpu)
        if self.holders:
            task.pushed.append(Call(self._resume))
        return super().lock(task)

    def successors(self) -> list[Task]:
        (self._heir,) = heirs = super().successors()
        return heirs

    def _resume(self, task: Task) -> bool:
        if task is not self._heir:
            return self.lock(task)
        self._heir = None
        return True


class BandwidthMutex(InheritingMutex):
    """Bandwidth inheritance: the holder also runs on its waiters' servers, and spends their budgets."""

    lends_bandwidth = True


class CeilingMutex(Mutex):
    """The priority ceiling protocol of Sha, Rajkumar and Lehoczky.

    A mutex's ceiling is the priority of its most urgent user. A task may lock only while it is more
    urgent than every ceiling that others hold; else it waits for the highest, whose holder inherits.
    """

    lends_priority = True

    def __init__(self, kernel: Kernel, name: str, family: Mutexes) -> None:
        super().__init__(kernel, name)
        self.family, self.number = family, len(family)
        self._others: list[Task] = []  # waiters that want another mutex, or hold one

    def lock(self, task: Task) -> bool:
        taken, obstacle = super().lock(task), task.blocked_on
        if isinstance(obstacle, CeilingMutex) and (obstacle is not self or task.held):
            obstacle._others.append(task)
        return taken

    def take(self, task: Task) -> None:
        self.family.ceilings_held[self] = None
        super().take(task)

    def give_up(self, task: Task) -> None:
        del self.family.ceilings_held[self]
        super().give_up(task)

    def ceiling(self) -> tuple[int, int]:
        return min(map(self.kernel.urgency, [*self.family.users(self.name), *self.holders]))

    def obstacle(self, task: Task) -> Mutex | None:
        held = [it for it in self.family.ceilings_held if task not in it.holders]
        if held == [self]:  # no need to rank all its users
            return self
        highest = min(held, key=lambda it: (it.ceiling(), it.number), default=None)
        if highest and highest.ceiling() <= self.kernel.urgency(task.proxy):
            return highest
        return super().obstacle(task)

    def successors(self) -> list[Task]:
        """Of those that only want this mutex, one will do. The others may get further now, so all try."""
        waiters, self._others = self._others, []
        for waiter in waiters:
            self.stop_waiting(waiter)
        return waiters + (super().successors() if self.waiters else [])


class Mutexes(dict[str, Mutex]):
    """By name, each made at its first use."""

    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel
        self.ceilings_held: dict[CeilingMutex, None] = {}
        self._users: defaultdict[str, list[Task]] = defaultdict(list)
        self._tasks_read = 0

    def users(self, name: str) -> list[Task]:
        """The live tasks whose programs lock this mutex."""
        for task in self.kernel.tasks[self._tasks_read :]:
            for mutex in {it.mutex for it in program.walk(task.spec.program) if isinstance(it, program.Lock)}:
                self._users[mutex].append(task)
        self._tasks_read = len(self.kernel.tasks)
        return [task for task in self._users[name] if not task.exited]

    def __missing__(self, name: str) -> Mutex:
        kernel, workload = self.kernel, self.kernel.workload
        protocol = workload.protocols.get(name, workload.default_protocol)
        if protocol in (LockProtocol.CEILING, LockProtocol.BANDWIDTH) and len(kernel.cpus) > 1:
            raise PykernError(
                f"{workload.origin}: mutex '{name}' uses the {protocol} protocol, which is defined for one "
                f"CPU only, and the machine has {len(kernel.cpus)}"
            )
        if protocol == LockProtocol.CEILING:
            self[name] = CeilingMutex(kernel, name, self)
        else:
            kinds = {LockProtocol.INHERIT: PiFutex, LockProtocol.BANDWIDTH: BandwidthMutex}
            self[name] = kinds.get(protocol, Mutex)(kernel, name)
        return self[name]
