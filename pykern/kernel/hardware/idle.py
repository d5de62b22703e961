"""Seeded draws of the time that a CPU takes to leave idle."""

from bisect import bisect_right
from random import Random
from typing import Final

from pykern.kernel.task import Task
from pykern.workload.hardware import IdleCurve, IdleExit, IdleState

GOLDEN_STEP: Final = 0.6180339887498949
STATE_REACH: Final = 2  # a state is plausible from half its shortest idle spell to twice its longest


class IdleDraws:
    """A task's draws step through each distribution by the golden ratio, from a seeded start.

    A few dozen of them cover it evenly, so the task's figures do not hang on the luck of the seed.
    """

    def __init__(self, idle_exit: IdleExit, seed: object) -> None:
        self._exit = idle_exit
        self._random = Random(f"{seed}/idle")
        # A CPU that the recorded machine lacked is like one that it had.
        self._cpus = 1 + max((*idle_exit.remote, *idle_exit.timer, *idle_exit.local), default=0)
        self._states: dict[tuple[int, int | None], IdleState] = {
            (it.cpu, it.number): it for it in idle_exit.states
        }
        self._positions: dict[tuple[int, tuple[int, ...]], float] = {}  # by task and distribution

    def remote(self, task: Task, cpu: int, idled: int, recorded_state: int | None) -> int:
        """The state that the recording found stands, unless the CPU has idled far longer or shorter now."""
        state = self._states.get((cpu % self._cpus, recorded_state))
        if state and state.shortest // STATE_REACH <= idled <= state.longest * STATE_REACH:
            return self._draw(task, state.exit, idled)
        return self._draw(task, self._exit.remote.get(cpu % self._cpus), idled)

    def timer(self, task: Task, cpu: int, idled: int) -> int:
        return self._draw(task, self._exit.timer.get(cpu % self._cpus), idled)

    def local(self, task: Task, cpu: int, idled: int) -> int:
        curve = self._exit.local_by_task.get(task.spec.id) or self._exit.local.get(cpu % self._cpus)
        return self._draw(task, curve, idled)

    def _draw(self, task: Task, curve: IdleCurve | None, idled: int) -> int:
        if not curve:
            return 0
        times = curve.times[bisect_right(curve.idled, idled) - 1]
        key = task.id, times
        position = self._positions[key] = (
            (self._positions.get(key) or self._random.random()) + GOLDEN_STEP
        ) % 1
        return times[int(position * len(times))]
