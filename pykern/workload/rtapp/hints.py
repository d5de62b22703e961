"""The "machine" object."""

import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from pykern.base.units import FOREVER, MAX_CPUS, SECOND
from pykern.workload import limits
from pykern.workload.rtapp.literals import Pair, literal, time
from pykern.workload.rtapp.node import Fields, Node
from pykern.workload.workload import MachineHints


class _Key(NamedTuple):
    read: Callable[[Node], Any]
    spell: Callable[[Any], str] = literal


def read_hints(node: Node) -> MachineHints:
    fields = Fields(node, _KEYS)
    if "sysctl" in fields and "sched" not in fields:
        raise fields["sysctl"].error('tunables are those of one scheduler: name it in "sched"')
    return MachineHints(**{key: _KEYS[key].read(fields[key]) for key in fields.among(_KEYS)})


def spell_hints(hints: MachineHints) -> Iterator[Pair]:
    unknown = MachineHints()
    for name, key in _KEYS.items():
        if (value := getattr(hints, name)) != getattr(unknown, name):
            yield name, key.spell(value)


def _sched(node: Node) -> str:
    if not re.fullmatch(r"[\w-]+(?:\.\d+)*(?:\+[\w-]+)*", node.text()):  # a data file must not get code run
        raise node.is_not("a scheduler's name (only --sched loads one from a file)")
    return node.text()


def _spell_sysctl(sysctl: Mapping[str, str]) -> str:
    return "{" + ", ".join(f"{literal(name)}: {literal(value)}" for name, value in sysctl.items()) + "}"


_KEYS = {
    "sched": _Key(_sched),
    "cpus": _Key(lambda node: node.whole(1, MAX_CPUS)),
    "hz": _Key(lambda node: node.whole(1, limits.COUNT)),
    "nohz": _Key(Node.flag),
    "highres": _Key(Node.flag),
    "uptime": _Key(lambda node: node.time(SECOND, longest=FOREVER), lambda ns: time(ns, SECOND)),
    "idle_latency": _Key(Node.time, time),
    "preempt": _Key(Node.text),
    "topology": _Key(Node.text),
    "sysctl": _Key(lambda node: {it.key: it.word() for it in node.members()}, _spell_sysctl),
}
