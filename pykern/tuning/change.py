"""One thing that a user could change, both as pykern's options and as commands for the real machine."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from enum import IntEnum
from typing import Any, NamedTuple

from pykern.batch.plan import Trial
from pykern.kernel.machine import Machine

_FLAGS = {"costs": "cost", "params": "param"}  # the others are their fields' names
_TIMES = ("costs", "idle_latency", "duration", "offset")  # a bare number is ns in Python, and no option


class Stage(IntEnum):
    """How far a change reaches."""

    TASKS = 0
    TUNABLES = 1
    KERNEL = 2


@dataclass(frozen=True, eq=False)
class Change:
    words: str
    settings: tuple[str, ...] = ()  # texts of --set
    cgroups: tuple[str, ...] = ()  # texts of --cgroup
    machine: Mapping[str, Any] = field(default_factory=dict)  # fields of Machine; `sysctl` adds to it
    commands: tuple[str, ...] = ()  # for a POSIX shell, as root
    notes: tuple[str, ...] = ()  # what no command does, and what to beware of

    def __add__(self, other: "Change") -> "Change":
        sysctl = {**self.machine.get("sysctl", {}), **other.machine.get("sysctl", {})}
        return Change(
            f"{self.words}, and {other.words}",
            self.settings + other.settings,
            self.cgroups + other.cgroups,
            {**self.machine, **other.machine} | ({"sysctl": sysctl} if sysctl else {}),
            self.commands + other.commands,
            tuple(dict.fromkeys(self.notes + other.notes)),
        )

    def trial(self, base: Machine) -> Trial:
        sysctl = {**base.sysctl, **self.machine.get("sysctl", {})}
        return Trial(replace(base, **{**self.machine, "sysctl": sysctl}), self.settings, self.cgroups)


NO_CHANGE = Change("nothing")


class Knob(NamedTuple):
    kind: str  # such as 'nice'
    subject: int | str  # a task's index in the workload, a cgroup's path or the like


@dataclass(frozen=True, eq=False)
class Ladder:
    """Some knobs, turned further at each rung."""

    knobs: frozenset[Knob]
    stage: Stage
    rungs: tuple[Change, ...]
    monotonic: bool = True  # if the last rung fails, so would the others


def ladder(
    kind: str, subject: str, stage: Stage, rungs: Iterable[Change], monotonic: bool = True
) -> Iterator[Ladder]:
    """The ladder of one knob, if it has any rung."""
    if listed := tuple(rungs):
        yield Ladder(frozenset([Knob(kind, subject)]), stage, listed, monotonic)


def arguments(trial: Trial) -> list[str]:
    """The options with which `pykern replay` runs this trial."""
    words = [word for text in trial.settings for word in ("--set", text)]
    words += [word for text in trial.cgroups for word in ("--cgroup", text)]
    for option in fields(Machine):
        if (value := getattr(trial.machine, option.name)) != getattr(Machine(), option.name):
            words += _option(option.name, value)
    return words


def _option(name: str, value: Any) -> list[str]:
    def spelled(item: Any) -> str:
        if isinstance(item, list | tuple | set | frozenset):
            return ",".join(map(str, item))
        return f"{item}ns" if name in _TIMES and not isinstance(item, str) else str(item)

    flag = _FLAGS.get(name, name).replace("_", "-")
    if isinstance(value, bool):
        return [f"--{flag}" if value else f"--no-{flag}"]
    if isinstance(value, Mapping):
        return [word for key, item in value.items() for word in (f"--{flag}", f"{key}={spelled(item)}")]
    return [f"--{flag}", spelled(value)]
