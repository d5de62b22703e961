"""Decode numeric `prev_state` values, whose bits have moved between kernel versions."""

import numpy as np

from pykern._native import lib
from pykern.trace.events import Events, Kind, State, is_kind

_UNINTERRUPTIBLE, _NO_LOAD = 2, 1024
_SINCE_4_14 = {16: State.DEAD, 32: State.DEAD, 64: State.SLEEPING, 128: State.SLEEPING, 256: State.RUNNABLE}
_OLD_DEAD, _OLD_PARKED = 64, 512
# Up to 4.13 a preempted task has the bit above the last state: 512 in 3.2, then 1024, 2048 and 4096.
_OLD_PREEMPTED = (512, 1024, 2048, 4096)


def _decode(number: int, seen: set[int]) -> State:
    if number in _SINCE_4_14 and not seen.isdisjoint(_SINCE_4_14.keys() - {_OLD_DEAD}):
        return _SINCE_4_14[number]
    if number == _OLD_PARKED and not seen.isdisjoint(_OLD_PREEMPTED[1:]):
        return State.SLEEPING
    if number == 0 or number in _OLD_PREEMPTED:
        return State.RUNNABLE
    if number & _UNINTERRUPTIBLE and not number & _NO_LOAD:
        return State.BLOCKED
    return State.DEAD if number == _OLD_DEAD else State.SLEEPING


def decode_states(events: Events) -> None:
    """Give each scanned switch that has a number its State. The file's other numbers tell the version."""
    numeric = np.flatnonzero(is_kind(events, Kind.SWITCH) & (events["arg"] == lib.SCAN_UNKNOWN))
    if not len(numeric):
        return
    numbers = np.clip(events["value"][numeric], 0, 0xFFFF)
    seen = set(np.flatnonzero(np.bincount(numbers)).tolist())
    states = np.zeros(max(seen) + 1, np.int16)
    for number in seen:
        states[number] = _decode(number, seen)
    events["arg"][numeric] = states[numbers]
