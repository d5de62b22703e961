"""Policies and reservations as users spell them, in files and in --set."""

import re
from collections.abc import Callable

from pykern.base.errors import PykernError, suggestion
from pykern.base.units import MS, US, format_time
from pykern.workload.program import Policy, Reservation

NICE = (-20, 19)
PRIORITY = (1, 99)
DEFAULT_PRIORITY = 10  # rt-app's
REAL_TIME = (Policy.FIFO, Policy.RR)
SLICED = (Policy.OTHER, Policy.BATCH)  # the policies under which a task may ask for its own slice
SLICE = (100 * US, 100 * MS)  # the kernel moves any other request to the nearer of these
RESERVATION_KEYS = ("dl-runtime", "dl-deadline", "dl-period")
_POLICIES = {policy.value: policy for policy in Policy} | {"normal": Policy.OTHER, "idleprio": Policy.IDLE}


def parse_policy(text: str) -> Policy:
    """'fifo' or 'SCHED_FIFO'."""
    word = text.strip().lower().removeprefix("sched_")
    if word not in _POLICIES:
        spelled = [f"SCHED_{policy.name}" if text.isupper() else policy.value for policy in Policy]
        raise PykernError(f"unknown policy '{text}': {suggestion(text, spelled)}")
    return _POLICIES[word]


def whole_number(low: int, high: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not re.fullmatch(r"[+-]?\d{1,18}", text) or not low <= int(text) <= high:
            raise PykernError(f"'{text}' is not a whole number from {low} to {high}")
        return int(text)

    return parse


def granted_slice(asked: int) -> int | None:
    """0 asks for the default, as in sched_setattr."""
    return min(max(asked, SLICE[0]), SLICE[1]) if asked else None


def checked_reservation(runtime: int, deadline: int, period: int) -> Reservation:
    if not 0 < runtime <= deadline <= period:
        raise PykernError(
            "a reservation needs 0 < dl-runtime <= dl-deadline <= dl-period, but these are "
            f"{format_time(runtime)}, {format_time(deadline)} and {format_time(period)}"
        )
    return Reservation(runtime, deadline, period)
