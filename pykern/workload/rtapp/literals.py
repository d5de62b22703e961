"""Plain values as JSON text."""

import json
from collections.abc import Iterable

from pykern.base.units import LONGEST_TIME, US
from pykern.workload.program import Duration
from pykern.workload.rtapp.values import PARAMETERS

Pair = tuple[str, str]
"""A key, and its value as JSON."""


def literal(value: str | int | bool | list[int]) -> str:
    return json.dumps(value, ensure_ascii=False)


def time(ns: int, unit: int = US) -> str:
    """Exact to the nanosecond, as no float would be."""
    whole, part = divmod(ns, unit)
    return f"{whole}.{str(unit + part)[1:].rstrip('0')}" if part else str(whole)


def cpus(mask: frozenset[int] | None) -> str:
    return literal("all" if mask is None else sorted(mask))


def inline(pairs: Iterable[Pair]) -> str:
    return "{" + ", ".join(f'"{key}": {value}' for key, value in pairs) + "}"


def duration(value: Duration) -> str:
    if isinstance(value, int):
        return time(value)
    pairs = [("random", literal(value.shape))]
    pairs += [(key, time(getattr(value, key))) for key in PARAMETERS[value.shape]]
    pairs += [("min", time(value.low))] * bool(value.low)
    pairs += [("max", time(value.high))] * (value.shape == "uniform" or value.high < LONGEST_TIME)
    return inline(pairs)
