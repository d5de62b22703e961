"""The "taskgroups" object."""

from collections.abc import Iterator, Mapping

from pykern.workload import taskgroups
from pykern.workload.rtapp.literals import Pair, inline, literal
from pykern.workload.rtapp.node import Fields, Node
from pykern.workload.workload import TaskGroup


def read_taskgroups(node: Node) -> dict[str, TaskGroup]:
    groups = {}
    for member in node.members():
        with member.blamed():
            path = taskgroups.controlled_path(member.key)
        if path in groups:
            raise member.error("this group is given twice")
        groups[path] = _group(Fields(member, taskgroups.FILES))
    return groups


def _group(fields: Fields) -> TaskGroup:
    group = TaskGroup()
    for file in fields.among(taskgroups.FILES):
        text = fields[file].word()
        with fields[file].blamed():
            group = taskgroups.written(group, file, text)
    return group


def spell_taskgroups(groups: Mapping[str, TaskGroup]) -> Iterator[Pair]:
    for path, group in groups.items():
        yield (
            path,
            inline([("cpu.weight", str(group.weight)), ("cpu.max", literal(taskgroups.cpu_max(group)))]),
        )
