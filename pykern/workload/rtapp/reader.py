"""A whole workload file."""

import difflib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

from pykern.base.units import SECOND, format_time
from pykern.workload import limits
from pykern.workload.flow import all_steps, fork_storm, has_no_end, never_woken, no_end_warning, timeless_loop
from pykern.workload.names import some_of
from pykern.workload.program import Lock, Policy, Take
from pykern.workload.rtapp import values
from pykern.workload.rtapp.additions import SECTIONS
from pykern.workload.rtapp.dialect import Corrections
from pykern.workload.rtapp.events import EVENTS, Context
from pykern.workload.rtapp.hints import read_hints
from pykern.workload.rtapp.interrupts import read_interrupt
from pykern.workload.rtapp.node import Fields, Node, Place
from pykern.workload.rtapp.syntax import parse_json
from pykern.workload.rtapp.tasks import read_tasks
from pykern.workload.taskgroups import empty_groups_warning
from pykern.workload.workload import LockProtocol, MachineHints, TaskSpec, Workload

VERSION_KEY = "pykern_format"
VERSION = 2

_SECTIONS = (VERSION_KEY, "tasks", "global", "resources", "interrupts", "machine", "warnings", *SECTIONS)
_HARDWARE_GLOBALS = (
    "calibration", "cumulative_slack", "frag", "fragment", "ftrace", "gnuplot", "io_device", "lock_pages",
    "log_basename", "log_size", "logdir", "mem_buffer_size",
)  # fmt: skip
_GLOBALS = ("duration", "default_policy", "pi_enabled", "lock_protocol", "spacing", *_HARDWARE_GLOBALS)
_LIKE_A_SLIP = 0.85  # how alike a key must be to a known one, by difflib's ratio
_KEYS_SPELL_CHECKED = 1000
_PROTOCOLS = {protocol.value: protocol for protocol in LockProtocol}


def read_rtapp(text: str, origin: str) -> Workload:
    root = parse_json(text, origin)
    _check_kind(root)
    file = Fields(root, _SECTIONS)
    context = Context(saved=VERSION_KEY in file)
    workload = _read(file, context)
    if not context.saved and (corrections := context.uses.corrections()) != Corrections():
        context = Context(corrections=corrections)
        workload = _read(file, context)
    _check_time_passes(workload, file["tasks"], context)
    context.warnings += _doubtful_keys(root.place)
    if not context.saved:
        context.warnings += context.uses.warnings(context.instances)
        context.warnings += empty_groups_warning(workload, workload.taskgroups)
        if waits := never_woken(workload):  # a recording's tasks may well wait for ever
            context.warnings.append(f"nothing wakes the tasks that wait on: {some_of(waits)}")
    return _finished(workload, context)


def _read(file: Fields, context: Context) -> Workload:
    options = Fields(file["global"] if "global" in file else replace(file.node, value=[]), _GLOBALS)
    context.warnings += [item.text() for item in file.get("warnings", Node.items, ())]
    context.hardware_keys.update(options.among(_HARDWARE_GLOBALS))
    if options.get("pi_enabled", Node.flag, False) and _default_protocol(options) is not LockProtocol.INHERIT:
        context.warnings.append('"pi_enabled" is ignored beside "lock_protocol"')
    if options.get("spacing", Node.time, 0):
        context.warnings.append('the old "spacing" is ignored: give each task a "delay"')
    tasks = read_tasks(file["tasks"], options.get("default_policy", values.policy, Policy.OTHER), context)
    interrupts = [read_interrupt(node, context) for node in file.get("interrupts", Node.members, ())]
    workload = Workload(
        tasks=_that_can_start(tasks, file["tasks"], context),
        duration=options.get("duration", _duration, None),
        interrupts=tuple(interrupts),
        default_protocol=_default_protocol(options),
        hints=file.get("machine", read_hints, MachineHints()),
        origin=file.node.place.origin,
        **{key: SECTIONS[key].read(file[key]) for key in file.among(SECTIONS)},
    )
    if "resources" in file and file["resources"].is_object:  # it was once a mere count
        workload = _with_resources(workload, file["resources"], context)
    if context.uses_platform or workload.platform or any(task.app is not None for task in tasks):
        from pykern.workload.platform.section import finish

        workload = finish(workload, options, context.hardware_keys)
    return workload


def _doubtful_keys(file: Place) -> Iterator[str]:
    if file.remarks:
        yield f"ignored, as remarks: {some_of(sorted(file.remarks))}"
    for key, kind in islice(file.by_prefix.items(), _KEYS_SPELL_CHECKED):
        longer = [it for it in (*EVENTS, *_GLOBALS) if it.startswith(f"{kind}_")]
        if meant := difflib.get_close_matches(key, longer, 1, _LIKE_A_SLIP):
            yield f'"{key}" was read as a "{kind}", as rt-app reads it; did you mean "{meant[0]}"?'


def _check_kind(root: Node) -> None:
    sections = {member.key: member for member in root.members()}
    if VERSION_KEY in sections and (version := sections[VERSION_KEY].whole(1, limits.COUNT)) > VERSION:
        problem = f"format {version} is from a later pykern; this one reads up to {VERSION}"
        raise sections[VERSION_KEY].error(problem)
    if not any(key in _SECTIONS or key.lower().startswith("task") for key in sections):
        raise root.error('this JSON is no workload: it has no "tasks" object')


def _that_can_start(tasks: Sequence[TaskSpec], node: Node, context: Context) -> tuple[TaskSpec, ...]:
    """People switch a task off with "instance": 0, and it must not be awaited at a barrier then."""
    if all(task.delay is None for task in tasks):
        raise node.error(
            'no task starts: there is none with an "instance" above 0' if tasks else "it is empty"
        )
    return tuple(
        task for task in tasks if task.delay is not None or task.pid or task.id in context.referenced
    )


def _duration(node: Node) -> int | None:
    return None if node.value in (-1, "-1") else node.time(SECOND) or None


def _default_protocol(options: Fields) -> LockProtocol:
    if "lock_protocol" in options:
        return options["lock_protocol"].choice(_PROTOCOLS)
    return LockProtocol.INHERIT if options.get("pi_enabled", Node.flag, False) else LockProtocol.NONE


def _with_resources(workload: Workload, node: Node, context: Context) -> Workload:
    """rt-app makes resources as they are named, so only a protocol or a count says anything new."""
    protocols, counts = {}, {}
    for resource in node.members():
        fields = Fields(resource, ("type", "target", "duration", "protocol", "count"))
        if old := fields.among(("target", "duration")):
            context.warnings.append(f"ignored in resources, as in rt-app today: {', '.join(old)}")
        if "protocol" in fields:
            protocols[resource.key] = fields["protocol"].choice(_PROTOCOLS)
        if count := fields.whole("count", 0, limits.COUNT, 0):
            counts[resource.key] = count
    if not protocols and not counts:
        return workload
    steps = list(all_steps(workload))
    unused = protocols.keys() - {step.mutex for step in steps if isinstance(step, Lock)}
    unused |= counts.keys() - {step.semaphore for step in steps if isinstance(step, Take)}
    if unused:
        context.warnings.append(f"no task locks or waits on these resources: {some_of(sorted(unused))}")
    return replace(workload, protocols=protocols, semaphores=counts)


def _check_time_passes(workload: Workload, tasks: Node, context: Context) -> None:
    if loop := timeless_loop(workload):
        advice = (
            f'give each round a "run", "sleep" or "timer" of {format_time(limits.SHORTEST_ROUND)} or more'
        )
        advice += " (memrun takes none here)" * ("memrun" in context.hardware_keys)
        raise context.loops[id(loop)].error(f"this loop takes no time: {advice}")
    if task := fork_storm(workload):
        node = next((member for member in tasks.members() if member.key == task.id), tasks)
        raise node.error(f'forks lead back to {task.name} in no time: put a "run" or "sleep" before them')


def _finished(workload: Workload, context: Context) -> Workload:
    if context.hardware_keys:
        keys = ", ".join(sorted(context.hardware_keys))
        context.warnings.append(f"ignored, since they only matter on real hardware: {keys}")
    if workload.duration is None and has_no_end(workload):
        workload = replace(workload, duration=limits.DEFAULT_DURATION)
        context.warnings.append(no_end_warning(limits.DEFAULT_DURATION))
    return replace(workload, warnings=tuple(dict.fromkeys(context.warnings)))
