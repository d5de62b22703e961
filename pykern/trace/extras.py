"""What a part of the model adds to a result: figures, tables, series and lanes.

The reports show whatever is here, so a new source of waiting needs no code in them.
Tasks are indexes into `Trace.tasks`, and times are ns on the clock of the events.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

from pykern.base.units import format_time
from pykern.trace.stalls import Stall

BYTE_UNITS = {"GiB": 1 << 30, "MiB": 1 << 20, "KiB": 1 << 10, "B": 1}
_LEAST_SHARE_SHOWN = 0.0005  # rounds to 0.1%


class Unit(Enum):
    TIME = "ns"
    COUNT = "count"
    SHARE = "share"
    BYTES = "bytes"
    RATE = "bytes/s"
    NUMBER = "number"

    def format(self, value: float | None) -> str:
        if value is None:
            return "-"
        if self is Unit.TIME:
            return format_time(value)
        if self is Unit.COUNT:
            return f"{value:,.0f}"
        if self is Unit.SHARE:
            return "<0.1%" if 0 < value < _LEAST_SHARE_SHOWN else f"{value:.1%}"
        if self is Unit.NUMBER:
            return _three_digits(value)
        name = next((name for name, size in BYTE_UNITS.items() if abs(value) >= size), "B")
        return f"{_three_digits(value / BYTE_UNITS[name])} {name}{'/s' * (self is Unit.RATE)}"


def _three_digits(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


@dataclass(frozen=True)
class Amount:
    """One figure, of the whole run or of each task."""

    name: str  # in --require, --by and JSON: 'throttled'
    title: str  # in a sentence: 'time throttled'
    unit: Unit
    value: float | None = None  # of the whole run; left out, it is that of `by_task` pooled
    by_task: Mapping[int, float] = field(default_factory=dict)
    pool: Callable[[Iterable[float]], float] = sum  # of several tasks; max and statistics.fmean fit too
    higher_is_better: bool = False


@dataclass(frozen=True)
class Samples:
    """Times with a spread. They give the figures NAME_mean, _p50, _p95, _p99 and _max; NAME is NAME_max."""

    name: str  # 'io_latency'
    title: str  # 'I/O latency'
    by_task: Mapping[int, Sequence[int]]  # -1 holds those of no task


@dataclass(frozen=True)
class Table:
    name: str  # its key in JSON
    title: str
    columns: Mapping[str, Unit | None]  # None for text. In JSON they are the keys of each row
    rows: Sequence[Sequence[str | float | None]]
    note: str = ""


@dataclass(frozen=True)
class Series:
    """A value that holds from each time to the next. Those with one `plot` share its axes."""

    plot: str  # 'Dirty memory'
    name: str  # in the legend: 'dirty', 'limit'
    unit: Unit
    times: Sequence[int]
    values: Sequence[float]


class Stretch(NamedTuple):
    start: int
    end: int
    what: str  # 'read', 'seek'; stretches that say the same get one colour
    task: int = -1  # on whose behalf


@dataclass(frozen=True)
class Lane:
    """What a device did, drawn under the CPUs."""

    name: str
    stretches: Sequence[Stretch]  # in time order, none overlapping


@dataclass
class Extras:
    figures: list[Amount | Samples] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    series: list[Series] = field(default_factory=list)
    lanes: list[Lane] = field(default_factory=list)
    stalls: list[Stall] = field(default_factory=list)  # only for `why`

    def add(self, *items: Amount | Samples | Table | Series | Lane) -> None:
        for item in items:
            if isinstance(item, Table):
                self.tables.append(item)
            elif isinstance(item, Series):
                self.series.append(item)
            elif isinstance(item, Lane):
                self.lanes.append(item)
            else:
                self.figures.append(item)
