"""When a recording shows that a waiting task was held back by a budget, and not by other tasks."""

from typing import NamedTuple

import numpy as np

from pykern.analysis.arrays import Flags, Ints
from pykern.analysis.cpus import FIRST_NORMAL_PRIO, Cpu
from pykern.base.units import MS

_DEADLINE_RANK = -1
_RACE = MS  # a CPU may go idle just as a task is woken onto it, and take this long to come back
_SLOWEST_IDLE_EXIT = 10 * MS  # the deepest idle states take a few ms to leave


class Throttling(NamedTuple):
    stints: Flags
    words: str


def throttling(cpu: Cpu, stints: Ints, rank: int, start: int, end: int) -> Throttling:
    """In which of these stints a task of this rank was throttled, as it waited from `start` to `end`."""
    began, passed_over = cpu.stint_start[stints], _last_idling(cpu, start, end)
    if rank == _DEADLINE_RANK:
        outranked = (began >= start) & (cpu.stint_rank[stints] > _DEADLINE_RANK)
        return Throttling(outranked | (began < passed_over), "throttled: its reservation's budget is spent")
    if rank < FIRST_NORMAL_PRIO:
        words = "throttled: real-time tasks have used up this period's runtime"
        return Throttling(cpu.stint_throttled[stints] | (began < passed_over), words)
    return Throttling(
        began < passed_over, "throttled: its CPU idled, so its cgroup's quota was probably spent"
    )


def _last_idling(cpu: Cpu, start: int, end: int) -> int:
    """The end of the last time that the CPU idled although the task was queued on it; else before all."""
    idle_from, idle_to = cpu.idling
    last = int(np.searchsorted(idle_from, end)) - 1
    if last >= 0 and cpu.seen:
        low, high = int(idle_from[last]), min(int(idle_to[last]), end)
        if (low >= start and high - low > _RACE) or high - start > _SLOWEST_IDLE_EXIT:
            return high
    return int(cpu.stint_start[0])
