"""The monotonic clock stops in suspend. The emulation's runs on, so all that is due by it moves instead."""

from collections.abc import Iterable

from pykern.kernel.interpreter import Interpreter
from pykern.kernel.task import Task


class Clock:
    def __init__(self, interpreter: Interpreter) -> None:
        self._interpreter, self._kernel = interpreter, interpreter.kernel
        self._stopped_at = 0
        self._sleepers: list[tuple[Task, int, bool]] = []
        self._timeouts: list[tuple[Task, int]] = []

    def stop(self) -> None:
        self._stopped_at = self._kernel.now
        self._sleepers = self._interpreter.hrtimers.cancel_all()
        self._timeouts = self._interpreter.timeouts.cancel_all()

    def restart(self, tasks: Iterable[Task]) -> None:
        interpreter, lost = self._interpreter, self._kernel.now - self._stopped_at
        for task, time, device in self._sleepers:
            interpreter.hrtimers.start(task, max(time + lost, self._kernel.now), device)
        for task, jiffies_left in self._timeouts:
            interpreter.timeouts.start(task, jiffies_left)
        _postpone(interpreter.shared_timers, lost)
        for task in tasks:
            _postpone(task.timers, lost)
            task.epoch += lost
            if task.has_jobs and task.release > self._stopped_at:  # it sleeps until its next job
                task.deadline += lost
                task.release += lost


def _postpone(timers: dict[str, int], by: int) -> None:
    for name in timers:
        timers[name] += by
