"""From what a search found to the fixes that a user reads."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from pykern.analysis.spread import Spread
from pykern.kernel.machine import Machine
from pykern.tuning.advice import Advice, Effect, Fix, Status, Tried
from pykern.tuning.change import arguments
from pykern.tuning.measure import Measurement, costs, starved
from pykern.tuning.search import Attempt, Search, Steps, change_of
from pykern.tuning.trials import OutOfTime
from pykern.workload.names import some_of


@dataclass(frozen=True)
class Conclusion:
    search: Search
    advice: Advice  # as it stood before the search
    machine: Machine
    given: tuple[str, ...]  # the arguments that made the workload from the input

    def drawn(self) -> Advice:
        search, advice = self.search, self.advice
        fixes = tuple(self._fix(it.steps, search.before, it.runs) for it in search.best)
        if advice.reason:
            advice = replace(advice, status=Status.UNTRUSTED, nearest=fixes[0] if fixes else None)
        elif fixes:
            advice = replace(advice, status=Status.FIXED, fixes=fixes)
        if not fixes and (nearest := search.nearest()):
            advice = replace(advice, nearest=self._nearest(nearest))
        return replace(advice, tried=tuple(self._tried()), emulations=1 + search.trials.runs)

    def _nearest(self, attempt: Attempt) -> Fix:
        search, runs = self.search, []
        if not self.advice.interrupted:
            with suppress(OutOfTime):
                runs = [it for it in search.trials.confirm(change_of(attempt.steps), stop_early=False) if it]
        if runs:
            return self._fix(attempt.steps, search.before, runs)
        return replace(self._fix(attempt.steps, [search.baseline], [attempt.searched]), runs=0)

    def _fix(self, steps: Steps, before: Sequence[Measurement], after: Sequence[Measurement]) -> Fix:
        change = change_of(steps)
        effects = tuple(
            Effect(
                check.requirement,
                self.advice.units[n],
                Spread.of(run.checks[n].value for run in before),
                Spread.of(run.checks[n].value for run in after),
                all(run.checks[n].met for run in after),
            )
            for n, check in enumerate(self.advice.checks)
        )
        doubts = [it for check in after[0].checks if not check.by_chance for it in check.doubts]
        doubts += [it for it in after[0].warnings if it not in before[0].warnings]
        if names := starved(before[0], after[0]):
            doubts.append(f"This starves {some_of(names)}.")
        if all(run.met for run in after) and not all(run.sturdy for run in after):
            doubts.append("The margin is thin: a longer run may well miss the limit.")
        return Fix(
            title=change.words[0].upper() + change.words[1:],
            kinds=tuple(sorted({knob.kind for step in steps for knob in step.ladder.knobs})),
            arguments=(*self.given, *arguments(change.trial(self.machine))),
            commands=change.commands,
            notes=(*change.notes, *doubts),
            effects=effects,
            costs=tuple(costs(before, after)),
            runs=len(after),
        )

    def _tried(self) -> Iterator[Tried]:
        search = self.search
        fixes = {change_of(it.steps).words for it in search.found}
        for words, attempt in search.attempts.items():
            outcome = (
                "confirmed" if words in fixes else "met in the search" if attempt.searched.met else "missed"
            )
            if attempt.evasion and attempt.searched.met:
                outcome = f"no fix: {attempt.evasion}"
            yield Tried(words, tuple(check.value for check in attempt.searched.checks), outcome)
        for words, error in search.refused.items():
            yield Tried(words, (None,) * len(search.limits), f"could not run: {error}")
