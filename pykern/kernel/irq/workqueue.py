"""A CPU's pool of kworker threads. One works at a time; when it sleeps in an item, another takes over."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from typing import TYPE_CHECKING

from pykern.kernel.task import Call, Task
from pykern.trace.events import Context, State
from pykern.workload.program import Step

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel

MAX_WORKERS = 256  # the kernel's default max_active


class WorkerPool:
    def __init__(self, kernel: Kernel, cpu: int) -> None:
        self.kernel = kernel
        self.cpu = cpu
        self._items: deque[Iterator[Step]] = deque()
        self._workers: list[Task] = []
        self._idle: list[Task] = []

    def queue_work(self, steps: Iterator[Step], context: int) -> None:
        self._items.append(steps)
        self._keep_working(context)

    def _keep_working(self, context: int = Context.TASK) -> None:
        if not self._items or any(worker.entity.state == State.RUNNABLE for worker in self._workers):
            return
        if not self._idle and len(self._workers) < MAX_WORKERS:
            name = f"kworker/{self.cpu}:{len(self._workers)}"
            worker = self.kernel.create_thread(name, self._worker_thread(), self.cpu)
            worker.on_sleep = self._keep_working
            self._workers.append(worker)
            self._idle.append(worker)
        if self._idle:
            self.kernel.try_to_wake_up(self._idle.pop(), self.cpu, context)

    def _worker_thread(self) -> Iterator[Step | Call]:
        while True:
            while self._items:
                yield from self._items.popleft()
            yield Call(self._rest)

    def _rest(self, worker: Task) -> bool:
        self._idle.append(worker)
        self.kernel.block(worker)
        return False
