"""Warnings of the traits and parameters that a run's algorithms have no use for."""

from collections import defaultdict
from collections.abc import Iterator

from pykern.theory.parameters import users_of
from pykern.theory.pieces import ELASTIC, TWO_LEVEL, Pieces
from pykern.workload.tasksets.traits import spell_traits
from pykern.workload.workload import Workload

_LEVELLED = ("imprecise", "qram", "fc-edf", "fc-edf2", "application", "hierarchical")
_USERS = {
    "optional": ("imprecise",),
    "skip": ("rto", "bwp"),
    **dict.fromkeys(("elasticity", "longest_period"), ELASTIC),
    **dict.fromkeys(("levels", "utility"), _LEVELLED),
    **dict.fromkeys(("needs", "continuous"), ("qram",)),
    **dict.fromkeys(("application", "local", "share", "slots", "cycle"), TWO_LEVEL),
    "predictable": ("deng-liu",),
    "supply_delay": ("partitions",),
}


def unused_settings(workload: Workload, sched: str, pieces: Pieces) -> Iterator[str]:
    running = {sched, *(name for _, name in pieces.chosen)}
    traits = {spec.traits for spec in workload.tasks}
    running |= {it.local for it in traits if it and it.local and sched in TWO_LEVEL}
    given = {name for it in traits for name in spell_traits(it)}
    if "fixed_priority" in given and not running & {"fp", "fp+np"}:
        yield "the column 'priority' counts only under fp, or for tasks whose policy is fifo or rr"
    idle = defaultdict[tuple[str, ...], list[str]](list)
    for name, users in _USERS.items():
        idle[users] += [name] * (name in given)
    for name in pieces.parameters.changed():
        idle[users_of(name)].append(f"--param {name}")
    for users, names in idle.items():
        if names and running.isdisjoint(users):
            yield f"{', '.join(names)} count{'s' * (len(names) == 1)} only under {', '.join(users)}"
