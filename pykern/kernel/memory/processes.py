"""Processes: which tasks share an address space, and what a fork, an exit and a kill do to it."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

from pykern.base.units import format_time
from pykern.kernel.interpreter import Interpreter
from pykern.kernel.memory.space import AddressSpace
from pykern.kernel.memory.zone import Zone
from pykern.kernel.platform.base import Source
from pykern.kernel.platform.holding import Holding
from pykern.kernel.platform.waiting import Waker, Why
from pykern.kernel.task import Task
from pykern.trace.events import IDLE
from pykern.trace.extras import Amount, Unit
from pykern.workload.platform.values import PAGE, format_size


@dataclass(eq=False)
class Process:
    name: str
    space: AddressSpace = field(default_factory=AddressSpace)
    threads: dict[Task, None] = field(default_factory=dict)
    on_release: list[Callable[[Waker], None]] = field(default_factory=list)  # once, as its memory goes
    # An app outlives its threads, and has its own way to die.
    kill: Callable[[Waker], None] | None = None
    main: Task | None = None
    dying: bool = False
    stops: dict[str, Why | str] = field(default_factory=dict)  # what its threads are stopped for

    @property
    def leader(self) -> Task | None:
        return self.main or next(iter(self.threads), None)


class Processes(Source):
    def __init__(self, interpreter: Interpreter) -> None:
        super().__init__(interpreter)
        self.zone = self.part(Zone)
        self.zone.out_of_memory, self.zone.largest_user = self._out_of_memory, self._largest_user
        self.live: dict[Process, None] = {}
        self.apps: dict[str, Process] = {}
        self.kills = Counter[str]()
        self._holding = self.part(Holding)
        self._of: dict[Task, Process] = {}
        interpreter.lifecycle.on_fork.append(self._fork)
        interpreter.lifecycle.on_exit.append(self._exit)

    def of(self, task: Task) -> Process:
        if task not in self._of:
            app = task.spec.app
            self.join(task, self.new(task.name) if app is None else self.app(app))
        return self._of[task]

    def app(self, name: str) -> Process:
        if name not in self.apps:
            self.apps[name] = self.new(name)
        return self.apps[name]

    def new(self, name: str) -> Process:
        process = Process(name)
        self.live[process] = None
        return process

    def join(self, task: Task, process: Process) -> None:
        self._of[task] = process
        process.threads[task] = None
        for key, why in process.stops.items():
            self._holding.hold([task], key, why)

    def stop(self, process: Process, key: str, why: Why | str) -> None:
        process.stops[key] = why
        self._holding.hold(process.threads, key, why)

    def resume(self, process: Process, key: str, waker: Waker) -> None:
        if process.stops.pop(key, None):
            self._holding.release(process.threads, key, waker)

    def release(self, process: Process, waker: Waker) -> None:
        """Give back all its memory."""
        space, actions = process.space, process.on_release
        process.on_release = []
        for action in actions:
            action(waker)
        self.zone.give(sum(map(space.unmap, list(space.regions))), waker)

    def _fork(self, parent: Task, child: Task) -> None:
        if child.spec.app is not None:
            self.of(child)
        elif parent in self._of:
            self.of(child).space = self._of[parent].space.fork()

    def _exit(self, task: Task) -> None:
        if process := self._of.pop(task, None):
            del process.threads[task]
            if not process.threads and not process.kill:
                self.release(process, Waker(task.entity.cpu))
                self.live.pop(process, None)

    def _largest(self) -> Process | None:
        users = (it for it in self.live if it.space.resident and it.leader)
        return max(users, key=lambda it: it.space.resident, default=None)

    def _largest_user(self) -> int:
        return process.leader.id if (process := self._largest()) and process.leader else IDLE

    def _out_of_memory(self, waker: Waker) -> bool:
        """The kernel's last resort: the largest process dies."""
        if any(process.dying for process in self.live):
            return False
        when = format_time(self.kernel.now - self.kernel.config.start)
        if not (victim := self._largest()):
            raise self.platform.error(
                f"at {when}, memory ran out with no process to kill; raise the setting ram"
            )
        if not self.kills[victim.name]:
            size = format_size(victim.space.resident * PAGE)
            self.kernel.warn(
                f"at {when}, memory ran out and the kernel killed '{victim.name}', which had {size}"
            )
        self.kills[victim.name] += 1
        if victim.kill:
            victim.kill(waker)
        else:
            for task in victim.threads:
                self._holding.doom(task, iter(()))
            self.release(victim, waker)
        return True

    def report(self) -> None:
        if self.kills or self.apps:
            self.kernel.extras.add(Amount("kills", "processes killed", Unit.COUNT, self.kills.total()))
