"""Times and CPU lists as people write them. Inside pykern, time is integer nanoseconds."""

import re
from collections.abc import Callable
from decimal import Decimal
from typing import Final

from pykern.base.errors import PykernError

US: Final = 1_000
MS: Final = 1_000_000
SECOND: Final = 1_000_000_000
FOREVER: Final = 1 << 61  # 73 years; a few of these still add up inside an int64
LONGEST_TIME = 365 * 24 * 3600 * SECOND
MAX_CPUS = 1024

Progress = Callable[[float], None]
"""Told now and then what share of a long job is done, from 0 to 1."""

_UNITS = {"ns": 1, "us": US, "\u00b5s": US, "\u03bcs": US, "ms": MS, "s": SECOND}
_UNITS |= {"min": 60 * SECOND, "h": 3600 * SECOND}
_TIME = re.compile(r"((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,2})?)\s*(\D*)")
_CPU_RANGE = re.compile(r"(\d{1,9})(?:-(\d{1,9}))?")


def parse_time(text: str, bare_unit: int | None = None) -> int:
    """'1.5ms' in ns. A number with no unit counts in `bare_unit`; without that, only 0 may be bare."""
    if match := _TIME.fullmatch(text.strip().lower()):
        number = Decimal(match[1])
        unit = _UNITS.get(match[2]) if match[2] else bare_unit if number else 1
        if unit is not None:
            if number * unit > LONGEST_TIME:
                raise PykernError(f"'{text}' is longer than a year, the longest time pykern takes")
            return round(number * unit)
    raise PykernError(f"'{text}' is not a time: write a number and a unit, such as 250us, 1.5ms or 10s")


def format_time(ns: float) -> str:
    """Three significant digits in the unit that suits: '27.4 ms'."""
    for name, unit in (("s", SECOND), ("ms", MS), ("us", US)):
        value = ns / unit
        if abs(value) >= 0.9995:
            return f"{value:.0f} {name}" if abs(value) >= 999.5 else f"{value:.3g} {name}"
    return f"{ns:.0f} ns" if ns else "0"


def parse_cpus(text: str) -> frozenset[int]:
    """A CPU list in the kernel's form: '0-2,5'."""
    cpus: set[int] = set()
    for part in text.split(","):
        match = _CPU_RANGE.fullmatch(part.strip())
        first, last = (int(match[1]), int(match[2] or match[1])) if match else (0, -1)
        if not first <= last < MAX_CPUS:
            raise PykernError(f"'{text}' is not a list of CPUs below {MAX_CPUS}, such as 0-2 or 0,3")
        cpus.update(range(first, last + 1))
    return frozenset(cpus)
