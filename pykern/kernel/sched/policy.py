"""What a task's policy means under every scheduler."""

from enum import IntEnum

from pykern.trace.events import DEADLINE_PRIO
from pykern.workload.program import Policy, Scheduling
from pykern.workload.scheduling import REAL_TIME

MAX_RT_PRIO = 100
DEFAULT_PRIO = 120


class Band(IntEnum):
    """The order of the classes: a task of a lower band always runs first."""

    STOP = 0
    DEADLINE = 1
    RT = 2
    NORMAL = 3


def prio_of(scheduling: Scheduling) -> int:
    """As mainline numbers it: lower is more urgent."""
    if scheduling.policy in REAL_TIME:
        return MAX_RT_PRIO - 1 - scheduling.priority
    return -1 if scheduling.policy == Policy.DEADLINE else DEFAULT_PRIO + scheduling.nice


def traced_prio(scheduling: Scheduling) -> int:
    prio = prio_of(scheduling)
    return DEADLINE_PRIO if prio < 0 else prio


def has_exact_timers(scheduling: Scheduling) -> bool:
    """Timer slack saves power, which a real-time task is not asked to pay for."""
    return prio_of(scheduling) < MAX_RT_PRIO
