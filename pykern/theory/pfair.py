"""P-fair windows and PD2's priorities: Baruah, Cohen, Plaxton and Varvel; Anderson and Srinivasan."""

from fractions import Fraction

from pykern.base.errors import PykernError
from pykern.base.units import format_time
from pykern.theory.model import RtTask


def weight_of(task: RtTask, quantum: int) -> Fraction:
    """A job takes whole quanta, and is given them by its deadline or its period, whichever is first."""
    window = min(task.period, task.deadline)
    if not window or any(
        time % quantum for time in (window, task.offset, *task.arrivals, task.period * task.recurs)
    ):
        raise PykernError(
            f"pfair needs the period, deadline and offset of '{task.name}' to be whole quanta, "
            f"which are {format_time(quantum)}: choose others with --sysctl quantum_ns"
        )
    return Fraction(max(-(-task.wcet // quantum), 1), window // quantum)


def release(k: int, weight: Fraction) -> int:
    """Of a job's k-th quantum, in quanta from the job's release. k counts from 1."""
    return (k - 1) * weight.denominator // weight.numerator


def priority(k: int, weight: Fraction) -> tuple[int, bool, int]:
    """Its deadline; whether its window overlaps the next one; and the deadline of its group, or 0."""
    work, period = weight.numerator, weight.denominator
    deadline, overlaps, idle = -(-k * period // work), k * period % work != 0, period - work
    if not overlaps or 2 * work < period:
        return deadline, overlaps, 0
    idle_quanta = -(-deadline * idle // period)
    return deadline, overlaps, -(-idle_quanta * period // idle)
