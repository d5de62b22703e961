"""Control laws, and how well a controlled value settles."""

from collections import deque
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from pykern.theory.parameters import Parameters

LEAST_BUDGET = Fraction(1, 100)  # of an adaptive server's period
SETTLED_WITHIN = 0.05  # of the final value
_FINAL_PART = 0.1  # of the run, whose mean is the final value


class Pid:
    """Lu, Stankovic, Tao and Son. Errors before the start are 0."""

    def __init__(self, target: Fraction, gains: Parameters) -> None:
        self._target, self._gains = target, gains
        size = max(gains.iw, gains.dw) + 1
        self._errors = deque([Fraction(0)] * size, size)
        self._sum = Fraction(0)  # of the last `iw`

    def step(self, measured: Fraction) -> Fraction:
        """The change to make in the allowed load."""
        gains, error = self._gains, self._target - measured
        self._errors.append(error)
        self._sum += error - self._errors[-1 - gains.iw]
        return (
            gains.cp * error
            + gains.ci * self._sum
            + gains.cd * (error - self._errors[-1 - gains.dw]) / gains.dw
        )


def adapted_budget(budget: int, server_period: int, period: int, error: int) -> int:
    """Abeni and Buttazzo. The error is how far the server's deadline had run past the job's period."""
    asked = -(-budget * (period + error) // period)
    return min(max(asked, int(server_period * LEAST_BUDGET), 1), server_period)


def granted_parts(requests: Mapping[int, Fraction], limit: Fraction) -> dict[int, Fraction]:
    """From the bandwidth asked for at each importance w, the part min(1, xw) of it that is granted."""
    weighted, parts = sum(weight * asked for weight, asked in requests.items()), {}
    for weight in sorted(requests, reverse=True):
        parts[weight] = min(Fraction(1), limit * weight / weighted) if weighted else Fraction(1)
        limit, weighted = limit - parts[weight] * requests[weight], weighted - weight * requests[weight]
    return parts


class StepResponse(NamedTuple):
    final: float
    overshoot: float  # beyond the final value, away from the first; as a share of the final value
    settling: int | None  # from the first time on; None if it is still moving at the end


def step_response(times: Sequence[int], values: Sequence[float], end: int) -> StepResponse:
    """Of a value that holds from each time to the next."""
    tail = end - max(int((end - times[0]) * _FINAL_PART), 1)
    spans = [max(0, stop - max(start, tail)) for start, stop in zip(times, [*times[1:], end], strict=True)]
    final = sum(map(float.__mul__, map(float, values), spans)) / sum(spans) if any(spans) else values[-1]
    beyond = max(values) - final if values[0] <= final else final - min(values)
    outside = [n for n, value in enumerate(values) if abs(value - final) > SETTLED_WITHIN * abs(final)]
    settled = [*times, end][outside[-1] + 1] if outside else times[0]
    overshoot = max(beyond, 0) / abs(final) if final else 0
    return StepResponse(final, overshoot, settled - times[0] if settled <= tail or not outside else None)
