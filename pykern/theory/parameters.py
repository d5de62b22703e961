"""--param NAME=VALUE: the numbers that servers and controllers work with."""
# ruff: noqa: RUF009  (_parameter gives a dataclass field)

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from fractions import Fraction
from typing import Any

from pykern.base.errors import PykernError, suggestion
from pykern.base.units import US, parse_time
from pykern.workload.tasksets.traits import parse_number, spell_number, spell_time

ParameterValue = int | float | str
"""A time is nanoseconds, or text with a unit."""

MOST_STEPS = 10_000  # of a window, or of the damper
SERVERS = ("polling", "deferrable", "sporadic")
_ELASTIC = ("elastic", "smooth")
_PID = ("fc-edf", "fc-edf2")
_LEVELS = ("application", "hierarchical")


def _time(text: str) -> int:
    if (time := parse_time(text)) < US:
        raise PykernError("it must be 1 us or more")
    return time


def _positive(text: str) -> Fraction:
    if not (number := parse_number(text)):
        raise PykernError("it must be above 0")
    return number


def _share(text: str) -> Fraction:
    if (share := parse_number(text)) > 1:
        raise PykernError(f"'{text}' is not from 0 to 1")
    return share


def _count(text: str) -> int:
    if not 1 <= (count := parse_number(text)) <= MOST_STEPS or count.denominator > 1:
        raise PykernError(f"'{text}' is not a whole number from 1 to {MOST_STEPS:,}")
    return int(count)


def _parameter(default: Any, parse: Callable[[str], Any], *users: str) -> Any:
    return field(default=default, metadata={"parse": parse, "users": users})


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """Each names the pieces that use it. None: it follows from the workload."""

    server_budget: int | None = _parameter(None, _time, *SERVERS)
    server_period: int | None = _parameter(None, _time, *SERVERS)
    limit: Fraction | None = _parameter(None, _positive, *_ELASTIC, *_LEVELS, "adaptive", "qram")
    sampling: int | None = _parameter(None, _time, *_PID, "qram", "estimator")
    damper_steps: int = _parameter(4, _count, "smooth")
    damper_interval: int | None = _parameter(None, _time, "smooth")
    damper_ratio: Fraction = _parameter(Fraction(1, 2), _share, "smooth")
    cp: Fraction = _parameter(Fraction(1, 2), parse_number, *_PID)
    ci: Fraction = _parameter(Fraction(1, 20), parse_number, *_PID)
    cd: Fraction = _parameter(Fraction(1, 10), parse_number, *_PID)
    iw: int = _parameter(100, _count, *_PID)
    dw: int = _parameter(1, _count, *_PID)
    miss_target: Fraction = _parameter(Fraction(1, 100), _share, *_PID)
    utilisation_target: Fraction = _parameter(Fraction(9, 10), _share, "fc-edf2")
    patience: int = _parameter(3, _count, *_LEVELS)
    caution: Fraction = _parameter(Fraction(1, 2), _share, "estimator")

    def changed(self) -> dict[str, str]:
        """Those that are not at their default, as --param reads them."""
        return {
            it.name: spell_time(value) if it.metadata["parse"] is _time else spell_number(Fraction(value))
            for it in fields(self)
            if (value := getattr(self, it.name)) != it.default
        }


_DECLARED = {it.name: it.metadata for it in fields(Parameters)}


def users_of(name: str) -> tuple[str, ...]:
    users: tuple[str, ...] = _DECLARED[name]["users"]
    return users


def parse_parameters(asked: Mapping[str, ParameterValue]) -> Parameters:
    parsed = {}
    for spelled, value in asked.items():
        if (name := str(spelled).lower().replace("-", "_")) not in _DECLARED:
            raise PykernError(f"unknown parameter '{spelled}': {suggestion(name, _DECLARED)}")
        parse = _DECLARED[name]["parse"]
        try:
            parsed[name] = parse(
                f"{value}ns" if parse is _time and not isinstance(value, str) else str(value)
            )
        except PykernError as error:
            raise PykernError(f"parameter {name}: {error}") from None
    return Parameters(**parsed)
