"""Seeded draws of the time that a CPU takes to leave idle."""

from bisect import bisect_right
from random import Random

from pykern.workload.hardware import IdleCurve, IdleExit, IdleState

GOLDEN_STEP = 0.6180339887498949
STATE_REACH = 2  # a state is plausible from half its shortest idle spell to twice its longest


class IdleDraws:
    """One task's.

    They step through each distribution by the golden ratio, from a seeded start. A few dozen of them
    cover it evenly, so the task's figures do not hang on the luck of the seed.
    """

    def __init__(self, curves: "IdleCurves", task_id: str) -> None:
        self._curves = curves
        self._own = curves.exit.local_by_task.get(task_id)
        self._positions: dict[tuple[int, ...], float] = {}  # by distribution

    def remote(self, cpu: int, idled: int, recorded_state: int | None) -> int:
        """The state that the recording found stands, unless the CPU has idled far longer or shorter now."""
        cpu %= self._curves.cpus
        state = self._curves.states.get((cpu, recorded_state))
        if state and state.shortest // STATE_REACH <= idled <= state.longest * STATE_REACH:
            return self._draw(state.exit, idled)
        return self._draw(self._curves.exit.remote.get(cpu), idled)

    def timer(self, cpu: int, idled: int) -> int:
        return self._draw(self._curves.exit.timer.get(cpu % self._curves.cpus), idled)

    def local(self, cpu: int, idled: int) -> int:
        return self._draw(self._own or self._curves.exit.local.get(cpu % self._curves.cpus), idled)

    def _draw(self, curve: IdleCurve | None, idled: int) -> int:
        if not curve:
            return 0
        times = curve.times[bisect_right(curve.idled, idled) - 1]
        position = self._positions.get(times) or self._curves.random.random()
        position = self._positions[times] = (position + GOLDEN_STEP) % 1
        return times[int(position * len(times))]


class IdleCurves:
    """What all tasks' draws share. A CPU that the recorded machine lacked is like one that it had."""

    def __init__(self, exit_: IdleExit, seed: int) -> None:
        self.exit = exit_
        self.random = Random(f"{seed}/idle")
        self.cpus = 1 + max((*exit_.remote, *exit_.timer, *exit_.local), default=0)
        self.states: dict[tuple[int, int | None], IdleState] = {
            (it.cpu, it.number): it for it in exit_.states
        }
