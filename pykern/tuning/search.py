"""Try each knob at its furthest, turn back those that work, and confirm. Failing that, combine."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import islice
from math import inf
from operator import add
from typing import NamedTuple

from pykern.tuning.change import Change, Knob, Ladder, Stage
from pykern.tuning.measure import Measurement, evasion, shortfall, starved
from pykern.tuning.trials import Trials

_PROGRESS = 0.9  # a change is built on if it leaves less than this much of the shortfall
_USUAL_RUNS = 14  # until the first fix is confirmed
_EXTRA_STEPS = 2  # in one fix, beyond one for each requirement


class Step(NamedTuple):
    ladder: Ladder
    rung: int


Steps = tuple[Step, ...]


def change_of(steps: Steps) -> Change:
    return reduce(add, (step.ladder.rungs[step.rung] for step in steps))


def _reach(steps: Steps) -> Stage:
    return max(step.ladder.stage for step in steps)


def _knobs(steps: Steps) -> set[Knob]:
    return {knob for step in steps for knob in step.ladder.knobs}


@dataclass(frozen=True, eq=False)
class Attempt:
    steps: Steps
    searched: Measurement
    shortfall: float
    evasion: str | None

    @property
    def works(self) -> bool:
        return self.searched.met and not self.evasion


@dataclass(frozen=True, eq=False)
class Found:
    steps: Steps
    runs: Sequence[Measurement]  # on the fresh machines
    starved: Sequence[str]

    @property
    def drawbacks(self) -> tuple[bool, bool]:
        """The graver first. A fix with none goes before all that have any."""
        return bool(self.starved), not all(run.sturdy for run in self.runs)


@dataclass
class Search:
    trials: Trials
    ladders_after: Callable[[Change | None], Sequence[Ladder]]  # from the clues in a run with that change
    limits: Sequence[float]
    baseline: Measurement
    before: Sequence[Measurement]  # on the fresh machines
    wanted: int
    found: list[Found] = field(default_factory=list)
    attempts: dict[str, Attempt] = field(default_factory=dict)  # by their words
    refused: dict[str, str] = field(default_factory=dict)  # why, by the same words
    _ladders: dict[Steps, Sequence[Ladder]] = field(default_factory=dict)

    def run(self) -> None:
        """What it has found stays, if the time runs out or the user interrupts."""
        if not self.trials.affords(_USUAL_RUNS):  # then make sure of one fix, with the likeliest
            urgent = (it for it in self._ladders_on(()) if {knob.kind for knob in it.knobs} == {"priority"})
            self._explore((), islice(urgent, 1))
        self._explore((), self._ladders_on(()))
        for stage in (Stage.TUNABLES, Stage.KERNEL):
            self._combine(stage)

    @property
    def best(self) -> list[Found]:
        """Those without drawbacks first, and then in the order of the ladders."""

        def rank(fix: Found) -> tuple[object, ...]:
            places = {it: place for place, it in enumerate(self._ladders_on(()))}
            return (
                fix.drawbacks,
                _reach(fix.steps),
                len(fix.steps),
                places.get(fix.steps[0].ladder, len(places)),
            )

        return sorted(self.found, key=rank)[: self.wanted]

    def nearest(self, stage: Stage = Stage.KERNEL) -> Attempt | None:
        """Of those that came any nearer, and reach no further than this stage."""
        start = shortfall(self.baseline, self.limits, self.baseline)
        nearer = (it for it in self.attempts.values() if it.shortfall < start and _reach(it.steps) <= stage)
        honest = (it for it in nearer if not it.evasion)
        return min(honest, key=lambda it: (it.shortfall, len(it.steps)), default=None)

    def _has_enough(self, stage: Stage) -> bool:
        """Would a fix of this stage come too late?"""
        found = [it for it in self.found if _reach(it.steps) <= stage]
        return len(found) >= self.wanted and not all(any(it.drawbacks) for it in found)

    def _ladders_on(self, base: Steps) -> Sequence[Ladder]:
        if base not in self._ladders:
            self._ladders[base] = self.ladders_after(change_of(base) if base else None)
        return self._ladders[base]

    def _combine(self, stage: Stage) -> None:
        """Greedily: keep the change that came nearest, look afresh at what is then in the way, and go on."""
        left = shortfall(self.baseline, self.limits, self.baseline)
        while not any(_reach(it.steps) <= stage for it in self.found):
            best = self.nearest(stage)
            if (
                not best
                or best.shortfall >= _PROGRESS * left
                or len(best.steps) >= len(self.limits) + _EXTRA_STEPS
            ):
                return
            left = best.shortfall
            self._explore(best.steps, (it for it in self._ladders_on(best.steps) if it.stage <= stage))

    def _explore(self, base: Steps, ladders: Iterable[Ladder]) -> None:
        candidates = (
            (*base, Step(it, rung))
            for it in ladders
            for rung in range(len(it.rungs) - 1 if it.monotonic else 0, len(it.rungs))
        )
        wanted = filter(self._is_wanted, candidates)
        while batch := list(islice(wanted, self.trials.width)):
            for attempt in self._try(batch):
                if attempt.works and self._is_wanted(attempt.steps):
                    self._settle(attempt)

    def _is_wanted(self, steps: Steps) -> bool:
        """More of a fix that is known is no other fix."""
        is_known = any(_knobs(fix.steps) <= _knobs(steps) for fix in self.found)
        return not is_known and not self._has_enough(_reach(steps))

    def _try(self, candidates: Sequence[Steps]) -> Iterator[Attempt]:
        changes = [change_of(steps) for steps in candidates]
        for steps, change, measured in zip(candidates, changes, self.trials.probe(changes), strict=True):
            if measured:
                missing = shortfall(measured, self.limits, self.baseline)
                evaded = evasion(self.trials.measure.requirements, self.baseline, measured)
                self.attempts[change.words] = Attempt(steps, measured, missing, evaded)
                yield self.attempts[change.words]
            else:
                self.refused[change.words] = self.trials.error(change, self.trials.searched)

    def _settle(self, attempt: Attempt) -> None:
        """Confirm the mildest form of it that holds."""
        for steps in self._softened(attempt.steps)[::-1]:
            if not self._is_wanted(steps):
                return
            runs = self.trials.confirm(change_of(steps))
            if len(held := [run for run in runs if run and run.met]) == len(self.before) and not any(
                evasion(self.trials.measure.requirements, *pair)
                for pair in zip(self.before, held, strict=True)
            ):
                self.found.append(Found(steps, held, starved(self.before[0], held[0])))
                return
            words = change_of(steps).words  # it is only as near as its worst run
            worst = max(shortfall(run, self.limits, self.baseline) if run else inf for run in runs)
            self.attempts[words] = replace(self.attempts[words], shortfall=worst or inf)

    def _softened(self, steps: Steps) -> list[Steps]:
        """Ever milder forms that work with room to spare: with steps left out, or on lower rungs."""
        forms = [steps]
        for place in reversed(range(len(steps))):
            now = forms[-1]
            ladder, top = now[place]
            milder = [(*now[:place], *now[place + 1 :])] * (len(now) > 1)
            milder += [(*now[:place], Step(ladder, it), *now[place + 1 :]) for it in range(top)]
            if self.trials.affords(len(milder) + 2 * len(self.before)):
                forms += [it.steps for it in self._try(milder) if it.works and it.searched.sturdy][::-1]
        return forms
