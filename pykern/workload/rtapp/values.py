"""Values that take several keys: random durations, and what sched_setattr sets."""

from typing import Literal

from pykern.base.errors import PykernError
from pykern.base.units import LONGEST_TIME
from pykern.workload.program import Distribution, Duration, Policy, Reservation, Scheduling
from pykern.workload.rtapp.node import Fields, Node
from pykern.workload.scheduling import (
    DEFAULT_PRIORITY,
    NICE,
    PRIORITY,
    REAL_TIME,
    RESERVATION_KEYS,
    SLICED,
    checked_reservation,
    granted_slice,
    parse_policy,
)

SCHEDULING_KEYS = ("policy", "priority", "nice", *RESERVATION_KEYS)
SHAPES: dict[str, Literal["uniform", "normal", "exponential"]] = {
    "uniform": "uniform",
    "normal": "normal",
    "exponential": "exponential",
}
PARAMETERS = {"uniform": (), "normal": ("mean", "deviation"), "exponential": ("mean",)}


def duration(node: Node) -> Duration:
    if not node.is_object:
        return node.time()
    shape = Fields(node, ("random", "min", "max", "mean", "deviation"))["random"].choice(SHAPES)
    fields = Fields(node, ("random", "min", "max", *PARAMETERS[shape]))
    low = fields.get("min", Node.time, 0)
    high = fields["max"].time() if shape == "uniform" or "max" in fields else LONGEST_TIME
    if low > high:
        raise node.error('"min" is above "max"')
    return Distribution(shape, low, high, *(fields[key].time() for key in PARAMETERS[shape]))


def policy(node: Node) -> Policy:
    return node.parsed(parse_policy)


def scheduling(fields: Fields, before: Scheduling) -> Scheduling:
    """With a policy, what is left out takes that policy's default; without one, it stays as it was."""
    if "policy" in fields:
        before = Scheduling(policy(fields["policy"]))
    nice = fields.whole("nice", *NICE, before.nice)
    if before.policy is Policy.DEADLINE:
        return Scheduling(before.policy, nice, reservation=_reservation(fields, before.reservation))
    if before.policy in REAL_TIME:
        priority = fields.whole("priority", *PRIORITY, before.priority or DEFAULT_PRIORITY)
        return Scheduling(before.policy, nice, priority)
    own_slice = fields.get("dl-runtime", _slice, before.slice) if before.policy in SLICED else None
    if "priority" not in fields:
        return Scheduling(before.policy, nice, slice=own_slice)
    try:
        priority = fields["priority"].whole(*NICE)
    except PykernError as error:
        raise PykernError(f"{error}: under SCHED_{before.policy.name}, priority is the nice value") from None
    if "nice" in fields and nice != priority:
        raise fields["nice"].error('under this policy "priority" is the nice value too: give only one')
    return Scheduling(before.policy, priority, slice=own_slice)


def _slice(node: Node) -> int | None:
    return granted_slice(node.time())


def _reservation(fields: Fields, before: Reservation | None) -> Reservation:
    """In rt-app's order: a dl-* key, else the dl-* key before it, and only then the old, bare spelling."""
    if before and not fields.among(RESERVATION_KEYS):
        return before
    runtime = fields.get("dl-runtime", Node.time, 0)
    period = fields.get("dl-period", Node.time, runtime)
    deadline = fields.get("dl-deadline", Node.time, period)
    if not runtime:
        older = [node for _, node in fields.events if node.key == "runtime"]
        runtime = (older[0] if older else fields["dl-runtime"]).time()
    period = period or fields.get("period", Node.time, 0) or runtime
    deadline = deadline or fields.get("deadline", Node.time, 0) or period
    with fields.node.blamed():
        return checked_reservation(runtime, deadline, period)


def ignored_keys(fields: Fields, policy: Policy) -> list[str]:
    """The scheduling keys that this policy has no use for."""
    if policy is not Policy.DEADLINE:
        return fields.among(RESERVATION_KEYS[1:] if policy in SLICED else RESERVATION_KEYS)
    unused = ["priority"] if "priority" in fields and fields["priority"].value != 0 else []
    return unused + (fields.among(["period"]) if fields.among(("dl-runtime", "dl-period")) else [])
