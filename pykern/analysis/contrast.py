"""Several runs of one workload, and what differs between them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from pykern.analysis.figures import Figure, Unit
from pykern.analysis.nearness import Nearness
from pykern.analysis.run import Run
from pykern.analysis.spread import Spread
from pykern.analysis.trust import Trust
from pykern.base.units import US

# A smaller difference than either of these names no winner.
_NOTABLE_SHARE = 0.10
_NOTABLE_TIME = 20 * US
_ENOUGH_WAKEUPS = 20


class Standing(NamedTuple):
    run: Run
    spread: Spread


@dataclass(frozen=True, eq=False, repr=False)
class Contrast:
    rivals: Sequence[Run]  # the emulations, or two recordings
    recording: Run | None  # that the emulations were inferred from
    repeats: dict[str, list[Run]]  # all the runs of each rival, itself first; the rest keep no events
    trust: Trust | None  # if the emulations replay a trace

    @classmethod
    def of_one(cls, run: Run, trust: Trust | None) -> "Contrast":
        return cls([run], trust.recording if trust else None, {}, trust)

    @property
    def nearness(self) -> Nearness | None:
        """Of the unchanged replay, or of the user's own if that is nearer."""
        return (self.trust.nearer or self.trust.nearness) if self.trust else None

    @property
    def runs(self) -> list[Run]:
        return [self.recording, *self.rivals] if self.recording else list(self.rivals)

    @property
    def repeat(self) -> int:
        return len(self.repeats_of(self.rivals[0]))

    @property
    def warnings(self) -> list[str]:
        """Each once, with the names of its runs unless all the rivals share it."""
        found: dict[str, dict[Run, None]] = {}
        for run in self.runs:
            for warning in run.warnings:
                found.setdefault(warning, {})[run] = None
        return [
            warning if runs.keys() >= set(self.rivals) else f"{', '.join(it.label for it in runs)}: {warning}"
            for warning, runs in found.items()
        ]

    def repeats_of(self, run: Run) -> list[Run]:
        return self.repeats.get(run.name, [run])

    def spread(self, run: Run, figure: str, task: str | None = None) -> Spread | None:
        """Of all tasks together, or of those with this name."""
        chosen = [(it.total if task is None else it.by_name.get(task), it) for it in self.repeats_of(run)]
        return Spread.of(it.measure(figure, tasks) for tasks, it in chosen if tasks)

    def named(self, figure: str) -> Figure:
        """One run may have a figure that the others lack."""
        return next((run for run in self.runs if figure in run.added), self.rivals[0]).named(figure)

    def standings(self, figure: str, task: str | None = None) -> list[Standing]:
        """The rivals that have this figure, from the lowest value up."""
        found = [Standing(run, spread) for run in self.rivals if (spread := self.spread(run, figure, task))]
        return sorted(found, key=lambda standing: standing.spread.median)

    def leaders(self, figure: str, task: str | None = None) -> list[Run]:
        """The rival with the lowest value, and those that cannot be told from it."""
        standings = self.standings(figure, task)
        unit = self.named(figure).unit
        return [run for run, spread in standings if not clearly_below(standings[0].spread, spread, unit)]

    def winner(self, figure: str = "p99", task: str | None = None) -> Run | None:
        """The one rival whose value is clearly the lowest, if there is one."""
        leaders = self.leaders(figure, task)
        return leaders[0] if len(leaders) == 1 < len(self.standings(figure, task)) else None

    @cached_property
    def differing(self) -> list[str]:
        """The names of the tasks, those that the rivals treat most differently first."""
        runs = self.rivals if len(self.rivals) > 1 else self.runs
        names = dict.fromkeys(name for run in runs for name in run.by_name)
        return sorted(names, key=lambda name: -_difference(name, runs))


def clearly_below(one: Spread, other: Spread, unit: Unit) -> bool:
    least = _NOTABLE_TIME if unit is Unit.TIME else 0
    return one.high < other.low and other.median - one.median > max(least, _NOTABLE_SHARE * other.median)


def _difference(name: str, runs: Sequence[Run]) -> float:
    """A score in ns: how far apart the task's tail latency, starvation, CPU share and miss rate lie."""
    tasks = [run.by_name[name] for run in runs if name in run.by_name]
    duration = min(run.trace.duration_ns for run in runs)
    tails = [task.latency_with_open.p99 for task in tasks if task.latency_with_open]
    starved = [
        max((task.open_wait_ns for task in run.starved if task.name == name), default=0) for run in runs
    ]
    # The tail of a few wake-ups is mostly chance. CPU time and misses are scaled to compete with tails.
    trust = min(1, (1 + min(task.wakeups for task in tasks)) / _ENOUGH_WAKEUPS) ** 2
    return (
        trust * _range(tails)
        + _range(starved) / 10
        + duration * _range([task.cpu_share for task in tasks]) / 100
        + duration * _range([task.jobs.failure_rate for task in tasks if task.jobs]) / 10
    )


def _range(values: Sequence[float]) -> float:
    return max(values, default=0) - min(values, default=0)
