"""Reading --set 'GLOB:KEY=VALUE,...', and finding what it names."""

import difflib
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import partial
from typing import Any

from pykern.base.errors import PykernError, suggestion
from pykern.base.units import US, format_time, parse_cpus, parse_time
from pykern.workload import limits
from pykern.workload.names import some_of
from pykern.workload.platform.keys import parse_ioprio
from pykern.workload.scheduling import (
    NICE,
    PRIORITY,
    RESERVATION_KEYS,
    SLICE,
    granted_slice,
    parse_policy,
    whole_number,
)
from pykern.workload.taskgroups import parse_path
from pykern.workload.tasksets.traits import TRAIT_KEYS, parse_trait
from pykern.workload.workload import TaskSpec

Changes = Mapping[str, Any]
"""Parsed values, by the keys of --set."""

FIRST_PID = 1000  # the kernel numbers the tasks that have no pid from here
INTERRUPT = "irq="  # before a glob, it names interrupts and not tasks
_TIME_KEYS = (*RESERVATION_KEYS, "deadline")
_NEXT_KEY = re.compile(r",(?=\s*(?:[A-Za-z]|$))")  # a comma before a digit goes on with a list of CPUs
_FLAGS = dict.fromkeys(("yes", "true", "on", "1"), True) | dict.fromkeys(("no", "false", "off", "0"), False)


@dataclass(frozen=True)
class Setting:
    glob: str
    changes: Changes
    warnings: tuple[str, ...]


def parse_setting(setting: str, text_keys: Collection[str] = ()) -> Setting:
    """The values of `text_keys` stay as they were written."""
    glob, pairs = split_setting(setting)
    if not glob or "=" not in pairs:
        raise PykernError("write GLOB:KEY=VALUE,..., such as 'audio:policy=fifo,priority=50'")
    parsers: dict[str, Callable[[str], Any]] = dict.fromkeys(text_keys, str) | PARSERS
    changes, warnings = {}, []
    for pair in filter(str.strip, _NEXT_KEY.split(pairs)):
        key, _, text = map(str.strip, pair.partition("="))
        key = key.lower().replace("_", "-")
        if key not in parsers:
            raise PykernError(f"unknown key '{key}': {suggestion(key, parsers)}")
        try:
            changes[key] = parsers[key](text)
        except PykernError as error:
            raise PykernError(f"{key}: {error}") from None
        if key in (*_TIME_KEYS, "slice") and changes[key] and text[-1].isdigit():
            warnings.append(f"--set {key}={text} has no unit, and was read as microseconds")
        if key == "slice" and changes[key] and changes[key] != parse_time(text, US):
            low, high, granted = map(format_time, (*SLICE, changes[key]))
            warnings.append(f"--set slice={text} is taken as {granted}: Linux grants {low} to {high}")
    return Setting(glob, changes, tuple(warnings))


def split_setting(setting: str) -> tuple[str, str]:
    """The glob and the rest. Names have colons, and of the values only a cgroup's path does."""
    group = re.search(r"[:,]\s*taskgroup\s*=", setting, re.IGNORECASE)
    colon = setting.rfind(":", 0, group.end() if group else None)
    return setting[: max(colon, 0)], setting[colon + 1 :]


def task_globs(settings: Iterable[str]) -> list[str]:
    return [glob for glob, _ in map(split_setting, settings) if not glob.startswith(INTERRUPT)]


def pid_of(tasks: Sequence[TaskSpec], index: int) -> int:
    return tasks[index].pid or FIRST_PID + index


def matching_tasks(tasks: Sequence[TaskSpec], glob: str) -> list[int]:
    by_pid = [index for index in range(len(tasks)) if fnmatchcase(str(pid_of(tasks, index)), glob)]
    return matching([task.name for task in tasks], glob, "task", by_pid)


def matching(names: Sequence[str], glob: str, noun: str, by_number: Sequence[int] = ()) -> list[int]:
    """An exact name comes before any reading of it as a pattern: '[kworker]' is both."""
    if not glob.isdigit() and (exact := [index for index, name in enumerate(names) if name == glob]):
        return exact
    if found := sorted({index for index, name in enumerate(names) if fnmatchcase(name, glob)} | {*by_number}):
        return found
    known = sorted(set(names))
    if any(name.startswith(glob) for name in known):
        raise PykernError(f"no {noun} matches '{glob}'; did you mean '{glob}*'?")
    nearest = difflib.get_close_matches(glob, known, n=1)
    hint = f"did you mean '{nearest[0]}'?" if nearest else f"there are {some_of(known) or 'none'}"
    raise PykernError(f"no {noun} matches '{glob}'; {hint}")


def _time(text: str) -> int:
    if not (time := parse_time(text, US)):
        raise PykernError("it must be above 0")
    return time


def _slice(text: str) -> int | None:
    return None if text.lower() == "default" else granted_slice(parse_time(text, US))


def _flag(text: str) -> bool:
    if text.lower() not in _FLAGS:
        raise PykernError(f"'{text}' is not yes or no")
    return _FLAGS[text.lower()]


PARSERS: dict[str, Callable[[str], Any]] = {
    "policy": parse_policy,
    "nice": whole_number(*NICE),
    "priority": whole_number(*PRIORITY),
    "cpus": lambda text: None if text.lower() == "all" else parse_cpus(text),
    **dict.fromkeys(_TIME_KEYS, _time),
    "slice": _slice,
    "taskgroup": parse_path,
    "ioprio": parse_ioprio,
    **{key: partial(parse_trait, key) for key in TRAIT_KEYS},
    "firm": _flag,
    "weight": whole_number(1, limits.COUNT),
}
