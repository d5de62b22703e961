"""Decode `prev_state`, whose bits and letters have moved between kernel versions and between tools."""

import numpy as np

from pykern._native import lib
from pykern.trace.events import IDLE, Events, Kind, State, is_kind
from pykern.trace.rows import NO_ROW, Flags, Ints, KeyedRows, Kinds, rows_of

Version = tuple[int, int, int] | None

_PARKED_OR_DEAD: int = lib.SCAN_PARKED_OR_DEAD
_UNINTERRUPTIBLE, _NO_LOAD = 2, 1024
_NEW_NUMBERS = (4, 14, 0)
_SINCE_4_14 = {16: State.DEAD, 32: State.DEAD, 64: State.SLEEPING, 128: State.SLEEPING, 256: State.RUNNABLE}
_OLD_DEAD, _OLD_PARKED, _PARKING_CAME = 64, 512, (3, 9, 0)
# Up to 4.13 a preempted task has the bit above the last state: 512 in 3.2, then 1024, 2048 and 4096.
_OLD_PREEMPTED = (512, 1024, 2048, 4096)
# Some kernels from 4.14 to 4.19 store each state one bit too high: R is printed as S, and I as R+.
_SHIFTED = {"S": State.RUNNABLE, "T": State.BLOCKED, "Z": State.DEAD, "P": State.DEAD}
_NUMBERS_IN_LETTERS = {0: "RR", 1: "SS", 2: "DD", 4: "TT", 8: "tt", 16: "XX", 32: "ZZ", 64: "PP", 256: "R+"}
_NUMERIC = 1 << 16  # added to a number, to tell it from two characters
_LARGEST_NUMBER = 0xFFFF
SHIFT_WARNING = (
    "this kernel prints each task state one place too high, as some from 4.14 to 4.19 do; corrected"
)


def decode_states(kinds: Kinds, roots: Ints, version: Version, warnings: list[str]) -> None:
    """Give each scanned switch its State. With no version, the file's other states tell it."""
    events, rows = kinds.events, kinds.rows(Kind.SWITCH)
    codes, numeric = events["value"][rows], events["arg"][rows] == lib.SCAN_UNKNOWN
    if numeric.any():
        codes[numeric] = np.clip(codes[numeric], 0, _LARGEST_NUMBER) + _NUMERIC
    seen = np.flatnonzero(np.bincount(codes)).tolist()
    letters = {code: _letters(code) for code in seen}
    numbers = {code - _NUMERIC for code in seen if code >= _NUMERIC}
    table = np.zeros(seen[-1] + 1, np.int16)
    for code in seen:
        table[code] = (
            _of_number(code - _NUMERIC, numbers, version) if code >= _NUMERIC else _of_letters(letters[code])
        )
    events["arg"][rows] = table[codes]
    if "RR" not in letters.values() and "SS" in letters.values():
        leavers = _Leavers(events, roots, rows, codes, letters)
        if leavers.are_shifted():
            warnings.append(SHIFT_WARNING)
            table[seen] = [_SHIFTED.get(letters[code][0], State.SLEEPING) for code in seen]
            events["arg"][rows] = np.where(leavers.were_preempted(), State.RUNNABLE, table[codes])


def _letters(code: int) -> str:
    """The first and last character of a state, as kernels since 4.14 would print a number."""
    return (
        _NUMBERS_IN_LETTERS.get(code - _NUMERIC, "??")
        if code >= _NUMERIC
        else chr(code >> 8) + chr(code & 0xFF)
    )


def _of_letters(letters: str) -> int:
    first, last = letters[0], letters[1]
    if first == "R" or last == "+":
        return State.RUNNABLE
    if first in "XZ" or letters in ("DT", "ST"):  # the first releases of 4.14 print Z as D|T, and X as S|T
        return State.DEAD
    if first == "D":
        return State.SLEEPING if last == "N" else State.BLOCKED  # D|N is the old spelling of I
    return _PARKED_OR_DEAD if first == "x" else State.SLEEPING


def _of_number(number: int, seen: set[int], version: Version) -> int:
    is_new = version >= _NEW_NUMBERS if version else not seen.isdisjoint(_SINCE_4_14.keys() - {_OLD_DEAD})
    if is_new and number in _SINCE_4_14:
        return _SINCE_4_14[number]
    parks = version >= _PARKING_CAME if version else not seen.isdisjoint(_OLD_PREEMPTED[1:])
    if number == _OLD_PARKED and parks:
        return State.SLEEPING
    if number == 0 or number in _OLD_PREEMPTED:
        return State.RUNNABLE
    if number & _UNINTERRUPTIBLE and not number & _NO_LOAD:
        return State.BLOCKED
    return _PARKED_OR_DEAD if number == _OLD_DEAD else State.SLEEPING


class _Leavers:
    """What became of the tasks that left a CPU, which shows what their states meant."""

    def __init__(self, events: Events, roots: Ints, rows: Ints, codes: Ints, letters: dict[int, str]) -> None:
        self._codes, self._letters = codes, letters
        self._task = task = roots[events["task"][rows]]
        unnamed = events["task"][rows] == lib.SCAN_UNKNOWN  # in Perfetto's compact form
        previous = KeyedRows(rows, events["cpu"][rows]).before(rows[unnamed], events["cpu"][rows[unnamed]])
        task[unnamed] = np.where(previous == NO_ROW, IDLE, roots[events["other"][previous]])
        self._idle = (task == IDLE) & ~unnamed
        self._idle[unnamed] = (task[unnamed] == IDLE) & (previous != NO_ROW)
        returns = rows_of(events, Kind.SWITCH, Kind.WAKEUP, lib.EVENT_WAKING)
        is_switch = is_kind(events, Kind.SWITCH)
        whose = roots[np.where(is_switch, events["other"], events["task"])[returns]]
        self._has_wakeups = len(returns) > len(rows)
        following = KeyedRows(returns, whose).after(rows, task)
        known = (following != NO_ROW) & (task != IDLE)
        self._woken, self._unwoken = known & ~is_switch[following], known & is_switch[following]

    def _left_in(self, letters: str) -> Flags:
        return np.isin(self._codes, [code for code, it in self._letters.items() if it == letters])

    def are_shifted(self) -> bool:
        """Where no task ever leaves in R: whether S behaves as R does, and D as S."""
        in_s, in_d = self._left_in("SS"), self._left_in("DD")
        idle_sleeps = (in_s & self._idle).any()
        if not self._has_wakeups:
            return bool(idle_sleeps and in_d.any())
        woken, unwoken = np.count_nonzero(in_s & self._woken), np.count_nonzero(in_s & self._unwoken)
        if idle_sleeps:
            return bool(unwoken > woken or (not woken and in_d.any()))
        return bool(unwoken > woken and not (in_d & self._unwoken).any() and (in_d & self._woken).any())

    def were_preempted(self) -> Flags:
        """R+ is both a preemption and an idle kernel thread's sleep, which a wake-up ends."""
        doubtful = self._left_in("R+")
        sleepers = np.isin(self._task, self._task[doubtful & self._woken])
        return np.asarray(doubtful & ~self._woken & (self._unwoken | ~sleepers))
