"""Stopping threads wherever they are, and letting them go on: for a collection, a kill or a suspend."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from functools import partial

from pykern.base.units import FOREVER
from pykern.kernel.interpreter import Interpreter
from pykern.kernel.platform.base import Procedure, Source
from pykern.kernel.platform.waiting import Waiting, Waker, Why
from pykern.kernel.task import Call, Task
from pykern.kernel.unroll import as_steps
from pykern.workload.program import BusyWait, outline


@dataclass(slots=True)
class _Hold:
    reasons: dict[Hashable, Why | str] = field(default_factory=dict)  # text: what another task must do first
    parked: bool = False


class Holding(Source):
    """A thread stops when it next has a CPU, as it would at a signal or a safe point."""

    def __init__(self, interpreter: Interpreter) -> None:
        super().__init__(interpreter)
        self._waiting = self.part(Waiting)
        self._holds: dict[Task, _Hold] = {}
        self._doomed: dict[Task, Procedure] = {}  # and the last that each does
        self._critical: set[Task] = set()

    def hold(self, tasks: Iterable[Task], key: Hashable, why: Why | str) -> None:
        for task in tasks:
            if task not in self._holds and not task.exited:
                self._holds[task] = _Hold()
                self._interrupt(task)
            if task in self._holds:
                self._holds[task].reasons[key] = why

    def release(self, tasks: Iterable[Task], key: Hashable, waker: Waker) -> None:
        for task in tasks:
            if (hold := self._holds.get(task)) and hold.reasons.pop(key, None) and hold.parked:
                if hold.reasons:
                    self._account(task, hold)
                else:
                    del self._holds[task]
                    self._waiting.wake(task, waker)

    def doom(self, task: Task, last_steps: Procedure) -> None:
        """At its next step, it gives up all that it was doing."""
        self._doomed[task] = last_steps
        if task not in self._holds:
            self._holds[task] = _Hold()
            self._interrupt(task)

    def critical(self, task: Task, section: Procedure) -> Procedure:
        """A stop waits for the end of this, since others depend on it."""
        self._critical.add(task)
        yield from section
        self._critical.remove(task)

    def _interrupt(self, task: Task) -> None:
        entity = task.entity
        if entity.on_cpu:
            self.kernel.queues.charge(entity.cpu, 0)  # brings work_left up to date
        left = entity.work_left
        in_section = task in self._critical or (entity.on_cpu and self.kernel.rqs[entity.cpu].preempt_off)
        # A busy wait is ended by its timer, which would not find it.
        if in_section or (left > FOREVER // 2 and _busy_waits(task)):
            task.pushed.insert(0, Call(self._park))
        else:
            entity.work_left = 0
            task.pushed.append(Call(partial(self._park, left=left)))

    def _park(self, task: Task, left: int = 0) -> bool:
        if task in self._doomed:
            self._waiting.end(task)
            task.steps, left = as_steps(self._doomed.pop(task)), 0
            task.pushed.clear()
        task.entity.work_left = 0 if task.dropping else left
        hold = self._holds[task]
        if not hold.reasons:
            del self._holds[task]
            return not task.entity.work_left
        hold.parked = True
        self._account(task, hold)
        return self._waiting.block(task)

    def _account(self, task: Task, hold: _Hold) -> None:
        why = next(iter(hold.reasons.values()))
        task.waits_on = why if isinstance(why, str) else None
        if isinstance(why, str):
            self._waiting.end(task)
        else:
            self._waiting.begin(task, why)


def _busy_waits(task: Task) -> bool:
    return any(isinstance(step, BusyWait) for step in outline(task.spec.program))
