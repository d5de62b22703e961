"""`pykern.SchedClass`: the part of ../base.py that a user writes. It is never compiled, so anything goes."""

from __future__ import annotations

from functools import cached_property
from random import Random
from typing import TYPE_CHECKING

from pykern.kernel.task import Task

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel


class SchedClass:
    """A scheduler. Write `enqueue`, `dequeue` and `pick_next`, and perhaps `preempts` and `tick`.

    Those five, with `now`, `cpus` and `random`, are the public interface (docs/schedulers.md).
    """

    kernel: Kernel

    def enqueue(self, task: Task) -> None:
        """The task waits for a CPU: it has woken, or has been taken off one while still runnable."""
        raise NotImplementedError

    def dequeue(self, task: Task) -> None:
        """The task waits no longer: it has been picked, or leaves the class."""
        raise NotImplementedError

    def pick_next(self, cpu: int) -> Task | None:
        """Choose a waiting task that can run on this CPU, and leave it queued. None lets the CPU idle."""
        raise NotImplementedError

    def preempts(self, woken: Task, running: Task) -> bool:
        """No CPU is idle: should the running task give way?"""
        return False

    def tick(self, cpu: int, task: Task) -> bool:
        """The tick finds this task running. True puts it back in the queue, for a new pick."""
        return False

    @property
    def now(self) -> int:
        """The machine's clock, in ns."""
        return self.kernel.now

    @property
    def cpus(self) -> int:
        return len(self.kernel.cpus)

    @cached_property
    def random(self) -> Random:
        """Seeded by the machine's seed, so that a run can be repeated."""
        return Random(self.kernel.config.seed)
