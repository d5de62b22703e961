"""Which version of the format a workload needs: a file says the lowest, so that older releases read it."""

from collections.abc import Iterator
from dataclasses import MISSING, fields, is_dataclass
from enum import Enum
from typing import Any

from pykern.workload.flow import all_steps
from pykern.workload.program import SetScheduling
from pykern.workload.workload import Workload

# All that format 1 could hold: each class with its fields, or its members. Whatever is added to them, or
# beside them, needs format 2 as soon as it leaves its default. So this table never changes.
_FORMAT_1 = {
    name: frozenset(words.split())
    for name, words in {
        "Workload": "tasks duration interrupts default_protocol protocols semaphores hints origin warnings",
        "TaskSpec": "id name program scheduling cpus delay deadline firm weight "
        "pid first_name first_cpu slack recorded_work",
        "MachineHints": "sched cpus hz nohz highres uptime idle_latency",
        "Interrupt": "name interval handler actions cpus delay burst spacing arrivals",
        "Arrival": "time cpu handler actions",
        "Scheduling": "policy nice priority reservation",
        "LockProtocol": "NONE INHERIT CEILING BANDWIDTH",
        "Run": "duration section",
        "BusyWait": "duration",
        "Sleep": "duration device",
        "SleepJiffies": "jiffies",
        "SleepUntil": "time device",
        "Timer": "period mode name device",
        "Lock": "mutex",
        "Unlock": "mutex",
        "RwLock": "name write",
        "RwUnlock": "name",
        "Post": "semaphore sync",
        "Take": "semaphore lend_to",
        "Wait": "condition mutex signal_first",
        "Signal": "condition broadcast",
        "Barrier": "name",
        "Yield": "",
        "Fork": "task",
        "SetScheduling": "scheduling",
        "SetAffinity": "cpus",
        "Rename": "name",
        "RaiseSoftirq": "vector runs tasklet then",
        "QueueWork": "steps",
        "Loop": "body count",
    }.items()
}


def format_needed(workload: Workload) -> int:
    defaults: dict[type, dict[str, Any]] = {}
    for part in _parts(workload):
        if (kind := type(part)).__name__ not in _FORMAT_1:
            return 2
        if isinstance(part, Enum):
            if part.name not in _FORMAT_1[kind.__name__]:
                return 2
            continue
        if kind not in defaults:
            defaults[kind] = _later_defaults(kind)
        if any(getattr(part, name) != default for name, default in defaults[kind].items()):
            return 2
    return 1


def _later_defaults(kind: type) -> dict[str, Any]:
    assert is_dataclass(kind)
    return {
        field.name: field.default if field.default_factory is MISSING else field.default_factory()
        for field in fields(kind)
        if field.name not in _FORMAT_1[kind.__name__] and field.compare
    }


def _parts(workload: Workload) -> Iterator[object]:
    yield from (workload, workload.hints, workload.default_protocol, *workload.protocols.values())
    for task in workload.tasks:
        yield from (task, task.scheduling)
    for source in workload.interrupts:
        yield from (source, *source.arrivals)
    for step in all_steps(workload):
        yield step
        if isinstance(step, SetScheduling):
            yield step.scheduling
