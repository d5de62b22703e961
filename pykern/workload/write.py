"""Save a workload as JSON that people can edit, and that reads back to the same replay."""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import TextIO

from pykern.base.errors import PykernError
from pykern.base.units import SECOND
from pykern.trace.limits import WORKLOAD_BYTES
from pykern.workload import limits
from pykern.workload.names import unique_ids
from pykern.workload.program import EventLoop, Loop, Rename, Scheduling, Step, outline
from pykern.workload.rtapp import spelling
from pykern.workload.rtapp.additions import SECTIONS, TASK_KEYS
from pykern.workload.rtapp.hints import spell_hints
from pykern.workload.rtapp.literals import Pair, cpus, duration, inline, literal, time
from pykern.workload.rtapp.reader import VERSION_KEY
from pykern.workload.rtapp.versions import format_needed
from pykern.workload.workload import Arrival, Interrupt, LockProtocol, TaskSpec, Workload

_INDENT = "  "
_WAITS = ("sleep", "device_sleep", "timer", "sem_wait", "sem_poll", "suspend", "wait", "sync", "barrier")
_EVENTS_ON_A_LINE = 4
_NOT_ASCII = re.compile(r"[^\0-\x7f]+")
_PLAIN_WORKLOAD = Workload(())
_PLAIN_TASK = TaskSpec("", "", ())


@dataclass(frozen=True)
class _Block:
    """An object or an array that takes several lines."""

    key: str
    lines: "Iterable[str | _Block]"
    brackets: str = "{}"


def write_workload(workload: Workload, file: TextIO) -> None:
    size = values = 0
    takes_unicode = (file.encoding or "utf-8").lower().startswith("utf")
    for text in _text(_sections(workload), "{}", ""):
        size, values = size + len(text.encode(errors="replace")), values + text.count('": ') + 1
        if size >= WORKLOAD_BYTES or values > limits.VALUES:
            raise PykernError(
                f"{workload.origin}: too long to save: the file would pass {limits.VALUES:,} values or "
                f"{WORKLOAD_BYTES >> 20} MB, and could not be read back; convert a shorter trace"
            )
        file.write(text if takes_unicode else _NOT_ASCII.sub(lambda it: json.dumps(it[0])[1:-1], text))
    file.write("\n")


def _text(lines: Iterable[str | _Block], brackets: str, indent: str) -> Iterator[str]:
    before, inside = brackets[0], indent + _INDENT
    for line in lines:
        if isinstance(line, str):
            yield f"{before}\n{inside}{line}"
        else:
            yield f"{before}\n{inside}{literal(line.key)}: "
            yield from _text(line.lines, line.brackets, inside)
        before = ","
    yield f"\n{indent}{brackets[1]}" if before == "," else brackets


def _line(*pairs: Pair) -> str:
    return ", ".join(f"{literal(key)}: {value}" for key, value in pairs)


def _sections(workload: Workload) -> Iterator[str | _Block]:
    yield _line((VERSION_KEY, str(format_needed(workload))))
    options = [("duration", time(workload.duration, SECOND) if workload.duration else "-1")]
    if workload.default_protocol is not LockProtocol.NONE:
        options.append(("lock_protocol", literal(workload.default_protocol)))
    yield _line(("global", inline(options)))
    if hints := list(spell_hints(workload.hints)):
        yield _line(("machine", inline(hints)))
    if workload.warnings:
        yield _Block("warnings", map(literal, workload.warnings), "[]")
    if workload.protocols or workload.semaphores:
        yield _Block("resources", _resources(workload))
    for key, section in SECTIONS.items():
        if (value := getattr(workload, key)) != getattr(_PLAIN_WORKLOAD, key):
            yield _Block(key, map(_line, section.spell(value)))
    yield _Block("tasks", (_Block(task.id, _task(task)) for task in workload.tasks))
    if sources := workload.interrupts:
        keys = unique_ids([source.name for source in sources], [])
        yield _Block(
            "interrupts", (_Block(key, _interrupt(key, it)) for key, it in zip(keys, sources, strict=True))
        )


def _resources(workload: Workload) -> Iterator[str]:
    for name, protocol in workload.protocols.items():
        yield _line((name, inline([("type", '"mutex"'), ("protocol", literal(protocol))])))
    for name, count in workload.semaphores.items():
        yield _line((name, inline([("type", '"semaphore"'), ("count", str(count))])))


def _task(task: TaskSpec) -> Iterator[str | _Block]:
    renames = any(isinstance(step, Rename) for step in outline(task.program))
    first_name = task.name if task.first_name is None else task.first_name
    recorded = {
        "name": literal(task.name) if renames or task.name != task.id else None,
        "pid": str(task.pid) if task.pid else None,
        "first_name": literal(first_name) if first_name != task.name else None,
        "first_cpu": None if task.first_cpu is None else str(task.first_cpu),
        "timer_slack": None if task.slack is None else time(task.slack),
        "recorded_work": None if task.recorded_work is None else time(task.recorded_work),
    }
    settings = {
        **dict(spelling.scheduling(task.scheduling) if task.scheduling != Scheduling() else []),
        "cpus": cpus(task.cpus) if task.cpus else None,
        "instance": "0" if task.delay is None else None,
        "delay": time(task.delay) if task.delay else None,
        "deadline": time(task.deadline) if task.deadline else None,
        "firm": "true" if task.firm else None,
        "weight": str(task.weight) if task.weight != 1 else None,
    }
    for key, added in TASK_KEYS.items():
        if (given := getattr(task, key)) != getattr(_PLAIN_TASK, key):
            settings[key] = added.spell(given)
    for group in (recorded, settings):
        if pairs := [(key, value) for key, value in group.items() if value is not None]:
            yield _line(*pairs)
    only = task.program[0] if len(task.program) == 1 else None
    if isinstance(only, Loop) and only.count != 1:
        yield from _loop(only)
    else:
        yield from _loop(Loop(task.program, 1))


def _loop(loop: Loop) -> Iterator[str | _Block]:
    yield _line(("loop", str(-1 if loop.count is None else loop.count)))
    if any(isinstance(step, Loop | EventLoop) for step in outline(loop.body)):
        yield _Block("phases", (_Block(f"phase{n}", lines) for n, lines in enumerate(_phases(loop.body))))
    else:
        yield from _bursts(loop.body)


def _phases(program: Sequence[Step]) -> Iterator[Iterator[str | _Block]]:
    for are_loops, group in groupby(program, lambda step: isinstance(step, Loop | EventLoop)):
        steps = tuple(group)
        if not are_loops:
            yield _bursts(steps)
        for step in steps:
            if isinstance(step, Loop):
                yield _loop(step)
            elif isinstance(step, EventLoop):
                handlers = (_Block(f"handler{n}", _loop(Loop(it, 1))) for n, it in enumerate(step.handlers))
                yield iter([_Block("handlers", handlers)])


def _bursts(program: Sequence[Step]) -> Iterator[str]:
    """A line for each stretch of work and the wait that ends it."""
    burst = []
    for pair in spelling.events(program):
        burst.append(pair)
        if pair[0].startswith(_WAITS) or len(burst) == _EVENTS_ON_A_LINE:
            yield inline(burst)[1:-1]
            burst.clear()
    if burst:
        yield inline(burst)[1:-1]


def _interrupt(key: str, source: Interrupt) -> Iterator[str | _Block]:
    if key != source.name:
        yield _line(("name", literal(source.name)))
    if source.interval is None:
        yield _Block("arrivals", map(_arrival, source.arrivals), "[]")
        return
    pairs = [("interval", duration(source.interval)), ("handler", duration(source.handler))]
    pairs += [("cpus", cpus(source.cpus))] * bool(source.cpus)
    pairs += [("delay", time(source.delay))] * bool(source.delay)
    pairs += [("burst", str(source.burst))] * (source.burst != 1)
    pairs += [("spacing", duration(source.spacing))] * bool(source.spacing)
    yield _line(*pairs)
    yield from _bursts(source.actions)


def _arrival(arrival: Arrival) -> str:
    pairs = [("time", time(arrival.time)), ("cpu", str(arrival.cpu)), ("handler", time(arrival.handler))]
    return inline([*pairs, *spelling.events(arrival.actions)])
