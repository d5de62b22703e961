"""Which CPUs a trace covers, and from when."""

import numpy as np
import numpy.typing as npt

from pykern._native import lib
from pykern.base.units import MS
from pykern.base.words import counted, numbered
from pykern.trace import limits
from pykern.trace.events import Events, Kind, is_kind
from pykern.trace.header import Header

_LONGEST_UNANSWERED = 50 * MS  # a traced CPU shows some event this soon after a task is sent to it
_LONG_SILENCE = 10  # times the CPU's longest later one
_ENOUGH_EVENTS = 50  # to know a CPU's usual silences

Times = npt.NDArray[np.int64]


def first_summons(events: Events) -> Times:
    """For each CPU, when a task was first woken onto it; the trace's end if none was."""
    wakeups = np.flatnonzero(is_kind(events, Kind.WAKEUP, Kind.WAKEUP_NEW, lib.EVENT_WAKING))
    first = np.full(limits.CPUS, events["time"][-1])
    np.minimum.at(first, events["arg"][wakeups], events["time"][wakeups])
    return first


def traced_cpus(
    seen: list[int], summons: Times, end: int, header: Header, warnings: list[str]
) -> tuple[list[int], bool]:
    """The CPUs that a replay should assume: those with events, and those that merely idled.

    And whether the machine has others, which were not traced.
    """
    if header.own and set(seen) <= set(header.own.cpus):
        return list(header.own.cpus), False
    stated = header.cpus
    if stated is not None and not seen[-1] < stated <= limits.CPUS:
        warnings.append(
            f"the header says {counted(stated, 'CPU')}, but the events are on {numbered('CPU', seen)}; "
            "went by the events"
        )
        stated = None
    machine = range(stated or seen[-1] + 1)
    silent = sorted(set(machine) - set(seen))
    summoned = np.flatnonzero(summons < end - (_LONGEST_UNANSWERED if len(seen) > 1 else 0))
    if (silent and len(seen) == 1) or not set(summoned.tolist()) <= set(seen):
        warnings.append(
            f"only {numbered('CPU', seen)} of a larger machine {'was' if len(seen) == 1 else 'were'} traced; "
            "what tasks did on the others is not known"
        )
        return seen, True
    if silent:
        warnings.append(f"no events on {numbered('CPU', silent)}; taken to be idle throughout")
    return list(machine), False


def starts_late(events: Events, cpu: int, first_seen: int, summons: Times, header: Header) -> bool:
    """Whether a CPU's first events are missing. Mostly a CPU that starts late just had nothing to say."""
    start, end = events["time"][[0, -1]].tolist()
    if header.own or first_seen <= start:
        return False
    if header.overwritten or first_seen - summons[cpu] > _LONGEST_UNANSWERED:
        return True
    if first_seen - start <= _LONGEST_UNANSWERED:
        return False
    times = events["time"][events["cpu"] == cpu]
    return (
        len(times) >= _ENOUGH_EVENTS and first_seen - start > _LONG_SILENCE * np.diff(times, append=end).max()
    )
