"""A sweep's points, ranked."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from statistics import fmean
from typing import Any, NamedTuple

from pykern.analysis.figures import Figure
from pykern.analysis.nearness import GRADES
from pykern.analysis.spread import Spread
from pykern.analysis.trust import Trust

SHOWN_FIGURES = ("mean", "p99", "max", "miss_rate", "cpu_share", "switches")


@dataclass(frozen=True)
class Point:
    """One input on one machine."""

    input: str
    utilisation: float | None  # of a task set
    options: dict[str, Any]  # the machine options that were given, such as 'hz' or 'sysctl.rr_interval'
    value: float | None = None  # of the figure that ranks
    rank: int | None = None  # from 1, among the points of this input; equal values share a rank
    error: str | None = None
    spread: Spread | None = None  # of `value`, by sampling, if it is a percentile of latency
    figures: dict[str, float | None] = field(default_factory=dict, repr=False)  # a few, of the chosen tasks
    result: dict[str, Any] | None = field(default=None, repr=False)  # as `replay --json` prints it


class Mean(NamedTuple):
    """One machine's figure over the task sets of one utilisation, or on one input of another kind."""

    load: float | str
    machine: str
    value: float
    points: int


@dataclass(frozen=True, repr=False)
class Ranking:
    points: list[Point]  # in the grid's order; those that an interruption left undone are absent
    by: str
    task: str
    axes: list[str]  # the options that vary
    planned: int
    inputs: list[str]
    figure: Figure  # the one that `by` names
    trusts: dict[str, Trust]  # of the inputs that are traces

    @property
    def trust(self) -> Trust | None:
        """Of the trace that is replayed worst."""
        order = (*GRADES, "unknown")
        return max(self.trusts.values(), key=lambda it: order.index(it.grade), default=None)

    @property
    def interrupted(self) -> bool:
        return len(self.points) < self.planned

    @property
    def failed(self) -> list[Point]:
        return [point for point in self.points if point.error]

    @property
    def ranked(self) -> list[Point]:
        """Each input's points, the best first and those with no value last."""
        order = {name: index for index, name in enumerate(self.inputs)}
        return sorted(
            self.points, key=lambda it: (order[it.input], bool(it.error), it.rank or self.planned + 1)
        )

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys(text for it in self.points if it.result for text in it.result["warnings"]))

    @property
    def means(self) -> list[Mean]:
        """Seeds are averaged over too: they are samples, and no choice that a user could make."""
        by_load = all(point.utilisation is not None for point in self.points)
        groups = defaultdict[tuple[float | str, str], list[float]](list)
        for point in sorted(self.points, key=lambda it: it.utilisation or 0) if by_load else self.points:
            if point.value is not None:
                load = point.utilisation or 0.0 if by_load else point.input
                groups[load, self.label(point, but="seed")].append(point.value)
        return [Mean(*key, fmean(values), len(values)) for key, values in groups.items()]

    def label(self, point: Point, but: str = "") -> str:
        """'bfs hz=250': what sets this point's machine apart."""
        words = [
            ("" if axis == "sched" else f"{short_name(axis)}=") + spelled(point.options[axis])
            for axis in self.axes
            if axis != but
        ]
        return " ".join(words) or (point.result["scheduler"] if point.result else "the machine")


def short_name(axis: str) -> str:
    table, _, name = axis.partition(".")
    return name if table in ("sysctl", "set", "cgroup") else axis


def with_ranks(points: list[Point], figure: Figure) -> list[Point]:
    values = defaultdict[str, list[float]](list)
    for point in points:
        if point.value is not None:
            values[point.input].append(point.value)
    ranks: dict[tuple[str, float | None], int] = {}
    for name, own in values.items():
        for rank, value in enumerate(sorted(own, reverse=figure.higher_is_better), 1):
            ranks.setdefault((name, value), rank)
    return [replace(point, rank=ranks.get((point.input, point.value))) for point in points]


def spelled(value: Any) -> str:
    """An option's value as the command line takes it."""
    if isinstance(value, bool):
        return "on" if value else "off"
    return value.__name__ if isinstance(value, type) else str(value)
