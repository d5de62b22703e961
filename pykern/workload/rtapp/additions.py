"""The sections, task keys and events that each stand for one field or one step, read and saved by table."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from pykern.workload.platform import keys as platform
from pykern.workload.program import SourceStep, SpanBegin, SpanEnd, Step
from pykern.workload.rtapp.hardware import read_hardware, spell_hardware
from pykern.workload.rtapp.literals import Pair, literal
from pykern.workload.rtapp.node import Node
from pykern.workload.rtapp.taskgroups import read_taskgroups, spell_taskgroups
from pykern.workload.rtapp.traits import read_traits, traits_text
from pykern.workload.taskgroups import parse_path


class Section(NamedTuple):
    """A top-level object, which is the field of Workload with the same name. Saved unless at its default."""

    read: Callable[[Node], Any]
    spell: Callable[[Any], Iterable[Pair]]  # a line each


class TaskKey(NamedTuple):
    """A task's key, which is the field of TaskSpec with the same name. Saved unless at its default."""

    read: Callable[[Node], Any]
    spell: Callable[[Any], str]


class Event(NamedTuple):
    step: type
    read: Callable[[Node], Step]
    spell: Callable[[Any], str | None]  # None: another event of this step's type spells it


SECTIONS: dict[str, Section] = {
    "taskgroups": Section(read_taskgroups, spell_taskgroups),
    "hardware": Section(read_hardware, spell_hardware),
    "platform": Section(
        platform.later("section", "read_platform"), platform.later("section", "spell_platform")
    ),
}
TASK_KEYS: dict[str, TaskKey] = {
    "taskgroup": TaskKey(lambda node: node.parsed(parse_path), literal),
    "ioprio": TaskKey(lambda node: node.parsed(platform.parse_ioprio), lambda it: literal(str(it))),
    "app": TaskKey(Node.text, literal),
    "android_priority": TaskKey(lambda node: node.parsed(platform.parse_android_priority), literal),
    "traits": TaskKey(read_traits, traits_text),
}
EVENTS: dict[str, Event] = {
    key: Event(
        SourceStep,
        platform.later("events", "read_event", key),
        platform.later("spelling", "spell_event", key),
    )
    for key in platform.EVENTS
} | {
    "span_begin": Event(SpanBegin, lambda node: SpanBegin(node.text()), lambda step: literal(step.name)),
    "span_end": Event(SpanEnd, lambda node: SpanEnd(), lambda step: '""'),
}
