"""Groups of tasks that have a scheduler and a share of their own."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from math import ceil
from typing import Any

from pykern.base.errors import PykernError, suggestion
from pykern.base.units import format_time
from pykern.theory.model import RtTask
from pykern.theory.pieces import PRIORITY_RULES, TEXTBOOK_SCHEDULERS, split_scheduler
from pykern.theory.refusal import RefusedError
from pykern.theory.supply import HardServer, Slots, Speed, Supply

LOCAL_SCHEDULERS = (*PRIORITY_RULES, "share")
_OF_THE_APPLICATION = ("local", "share", "predictable", "slots", "cycle", "supply_delay")


@dataclass(frozen=True)
class Application:
    name: str
    members: Sequence[int]  # indexes of tasks
    local: str
    preemptive: bool
    predictable: bool  # its releases are known beforehand
    supply: Supply


def applications_of(tasks: Sequence[RtTask], sched: str, origin: str) -> list[Application]:
    """A task that names none is an application by itself."""
    groups = defaultdict[str | int, list[int]](list)
    for index, task in enumerate(tasks):
        groups[task.traits.application or index].append(index)
    found = []
    for key, members in groups.items():
        name = key if isinstance(key, str) else tasks[key].name
        try:
            found.append(_application(name, members, [tasks[index] for index in members], sched))
        except PykernError as error:
            raise PykernError(f"{origin}: application '{name}': {error}") from None
    _check_tables(found, origin)
    return found


def admit(applications: Sequence[Application], origin: str) -> None:
    if (total := sum(it.supply.alpha for it in applications)) > 1:
        raise RefusedError(
            f"{origin}: admission refuses applications whose shares add up to {float(total):.6g}"
        )


def _application(name: str, members: list[int], tasks: list[RtTask], sched: str) -> Application:
    said: dict[str, Any] = {}
    for key in _OF_THE_APPLICATION:
        if len(values := {getattr(task.traits, key) for task in tasks} - {None, ()}) > 1:
            raise PykernError(f"its tasks disagree on {key}")
        said[key] = values.pop() if values else None
    local, suffix = split_scheduler(said["local"] or "edf")
    if suffix not in ("", "+np") or (suffix and local not in PRIORITY_RULES):
        raise PykernError(f"local {local}{suffix}: the only piece of a local priority rule is +np")
    if local not in LOCAL_SCHEDULERS:
        whole = local in TEXTBOOK_SCHEDULERS or local.startswith(("cfs", "bfs", "eevdf", "o1"))
        why = "it needs whole CPUs; " * whole + suggestion("" if whole else local, LOCAL_SCHEDULERS)
        raise PykernError(f"{local} cannot be a local scheduler: {why}")
    known = all(task.kind in ("periodic", "listed", "background") for task in tasks)
    predictable = known if said["predictable"] is None else said["predictable"]
    return Application(name, members, local, not suffix, predictable, _supply(said, tasks, sched))


def _supply(said: dict[str, Any], tasks: list[RtTask], sched: str) -> Supply:
    share, slots, cycle, delay = (said[key] for key in ("share", "slots", "cycle", "supply_delay"))
    table = Slots(sorted(slots), cycle) if slots and cycle else None
    if slots and not (table and table.slots[-1][1] <= cycle):
        raise PykernError("slots need a cycle that holds them all")
    share = share or (table and table.alpha) or sum(task.density for task in tasks if task.recurs)
    if table and sched == "partitions":
        return table
    if not share:
        raise PykernError("it has no periodic task to tell its share by: give it one, in the column 'share'")
    if sched != "partitions":
        return Speed(Fraction(share))
    if cycle:
        return HardServer(ceil(share * cycle), cycle)
    if not delay:
        raise PykernError("a partition needs slots and cycle, share and cycle, or share and supply_delay")
    return HardServer.for_interface(Fraction(share), delay)


def _check_tables(applications: Sequence[Application], origin: str) -> None:
    tables = [(it.name, it.supply) for it in applications if isinstance(it.supply, Slots)]
    if tables and (len(tables) < len(applications) or len({table.cycle for _, table in tables}) > 1):
        raise PykernError(f"{origin}: if one application has slots, all need them, and with the same cycle")
    slots = sorted((slot, name) for name, table in tables for slot in table.slots)
    for ((_, end), first), ((start, _), second) in pairwise(slots):
        if start < end:
            raise PykernError(f"{origin}: slots of '{first}' and '{second}' overlap at {format_time(start)}")
