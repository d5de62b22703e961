"""From machine options given as lists to the machines that they span."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from itertools import product
from typing import Any

from pykern.base.errors import PykernError, suggestion
from pykern.kernel.machine import SCHEDULERS, Machine
from pykern.kernel.sched.registry import check_scheduler
from pykern.workload.workload import Workload

MOST_POINTS = 100_000
_FIELDS = [option.name for option in fields(Machine)]
# Options whose every entry is an axis, such as 'sysctl.rr_interval'.
_TABLES = [name for name in _FIELDS if isinstance(getattr(Machine(), name), Mapping)]

Options = dict[str, Any]
"""One value for each axis."""


def check_names(options: Mapping[str, Any]) -> None:
    for name in options.keys() - _FIELDS:
        raise PykernError(f"unknown machine option '{name}': {suggestion(name, _FIELDS)}")


def axes_of(options: Mapping[str, Any]) -> dict[str, list[Any]]:
    """In the order of Machine's fields, however they were given."""
    check_names(options)
    axes = {}
    for name in filter(options.__contains__, _FIELDS):
        if name not in _TABLES:
            axes[name] = _values(name, options[name])
        elif isinstance(options[name], Mapping):
            axes |= {f"{name}.{key}": _values(key, values) for key, values in options[name].items()}
        else:
            raise PykernError(f"{name} takes a dict, with a value or a list of values for each name")
    return axes


def _values(name: str, given: Any) -> list[Any]:
    if name == "sched" and isinstance(given, str):
        given = [word.strip() for word in given.split(",")]
    if isinstance(given, str) or not isinstance(given, Iterable):
        return [given]
    if not (values := [value.item() if hasattr(value, "item") else value for value in given]):  # numpy's too
        raise PykernError(f"{name} has an empty list of values")
    return list(dict.fromkeys(values))


def grid(axes: Mapping[str, list[Any]], inputs: int) -> list[Options]:
    if (size := inputs * math.prod(map(len, axes.values()))) > MOST_POINTS:
        raise PykernError(f"the grid has {size:,} points, and the limit is {MOST_POINTS:,}")
    return [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]


def machine_at(base: Machine, axes: Mapping[str, list[Any]], point: Options) -> Machine:
    changes: dict[str, Any] = {table: dict(getattr(base, table)) for table in _TABLES}
    for axis in axes:
        name, _, key = axis.partition(".")
        changes[name] = changes[name] | {key: point[axis]} if key else point[axis]
    machine = replace(base, **changes)
    return machine.among(point["sched"], axes["sched"]) if "sched" in axes else machine


def check_grid(base: Machine, axes: Mapping[str, list[Any]], inputs: int) -> None:
    """Refuse a value that makes sense nowhere in the grid. A bad mix of good values only fails its point."""
    points = grid(axes, inputs)
    machines = [machine_at(base, axes, point) for point in points]
    for sched in dict.fromkeys(machine.sched for machine in machines if machine.sched is not None):
        check_scheduler(sched)
    refuse_hopeless(points, list(map(early_error, machines)))


def early_error(machine: Machine) -> PykernError | None:
    """What is wrong with a machine whatever the input, which may yet choose the scheduler."""
    errors = []
    for sched in [machine.sched] if machine.sched else [None, *SCHEDULERS]:
        try:
            replace(machine, sched=sched).resolve(Workload(()))
        except PykernError as error:
            errors.append(error)
        else:
            return None
    return errors[0]


def refuse_hopeless(points: list[Options], errors: list[PykernError | None]) -> None:
    """Raise the first error of a value whose every point has one."""
    good = {
        value for point, error in zip(points, errors, strict=True) if not error for value in point.items()
    }
    for point, error in zip(points, errors, strict=True):
        if error and not (point and good.issuperset(point.items())):
            raise error
