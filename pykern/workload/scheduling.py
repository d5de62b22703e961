"""Policies and reservations as users spell them, in files and in --set."""

from pykern.base.errors import PykernError, suggestion
from pykern.base.units import format_time
from pykern.workload.program import Policy, Reservation

NICE = (-20, 19)
PRIORITY = (1, 99)
DEFAULT_PRIORITY = 10  # rt-app's
REAL_TIME = (Policy.FIFO, Policy.RR)
RESERVATION_KEYS = ("dl-runtime", "dl-deadline", "dl-period")
_POLICIES = {policy.value: policy for policy in Policy} | {"normal": Policy.OTHER, "idleprio": Policy.IDLE}


def parse_policy(text: str) -> Policy:
    """'fifo' or 'SCHED_FIFO'."""
    word = text.strip().lower().removeprefix("sched_")
    if word not in _POLICIES:
        spelled = [f"SCHED_{policy.name}" if text.isupper() else policy.value for policy in Policy]
        raise PykernError(f"unknown policy '{text}': {suggestion(text, spelled)}")
    return _POLICIES[word]


def checked_reservation(runtime: int, deadline: int, period: int) -> Reservation:
    if not 0 < runtime <= deadline <= period:
        raise PykernError(
            "a reservation needs 0 < dl-runtime <= dl-deadline <= dl-period, but these are "
            f"{format_time(runtime)}, {format_time(deadline)} and {format_time(period)}"
        )
    return Reservation(runtime, deadline, period)
