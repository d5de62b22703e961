"""From a workload and some requirements to advice."""

import time
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

from pykern.analysis.requirements import Requirement
from pykern.analysis.run import Stages, emulated, selector
from pykern.analysis.trust import Trust
from pykern.analysis.why import Diagnosis, worst_waits
from pykern.base.errors import PykernError
from pykern.base.units import SECOND
from pykern.batch.workers import Workers
from pykern.kernel.machine import Machine
from pykern.trace.trace import Trace
from pykern.tuning.advice import Advice, Status
from pykern.tuning.change import NO_CHANGE, Change, Ladder
from pykern.tuning.clues import Clues, find_clues
from pykern.tuning.conclusion import Conclusion
from pykern.tuning.machine import machine_ladders
from pykern.tuning.measure import Measure, Measurement
from pykern.tuning.scene import Scene
from pykern.tuning.search import Search
from pykern.tuning.tasks import ranked_ladder, task_ladders
from pykern.tuning.trials import OutOfTime, Trials, shifted
from pykern.workload.overrides import apply_overrides
from pykern.workload.workload import Workload

_CONFIRMATIONS = ((30_000, 6), (150_000, 4))  # for a run of up to so many events
_FEWEST_CONFIRMATIONS = 2


@dataclass
class Tuner:
    workload: Workload
    recording: Trace | None
    machine: Machine
    requirements: tuple[Requirement, ...]
    given: tuple[str, ...]  # the arguments that made the workload from the input
    progress: Stages | None

    def __post_init__(self) -> None:
        began = time.monotonic()
        self.scene = self._scene(NO_CHANGE, self.machine)
        self._seconds_a_run = time.monotonic() - began

    def advise(
        self,
        trust: Trust | None,
        workers: Workers,
        wanted: int,
        began: float,
        budget: float,
        as_recorded: bool,
    ) -> Advice:
        """`began` is on time.monotonic(), and `budget` is in seconds from then."""
        run = self.scene.run
        hidden = (it.hidden_from(trust) for it in self.requirements if trust)
        advice = Advice(
            status=Status.UNFIXED,
            run=run,
            checks=tuple(it.check(run, trust) for it in self.requirements),
            units=tuple(run.named(it.name).unit for it in self.requirements),
            limits=tuple(it.limit(run.named(it.name)) for it in self.requirements),
            trust=trust,
            reason=next(filter(None, hidden), None),
            diagnosis=None,
        )
        if advice.reason and (self._baseline.met or any(it.value is None for it in advice.checks)):
            return replace(advice, status=Status.UNTRUSTED)
        for check in advice.checks:
            if check.value is None:
                raise PykernError(
                    f"requirement '{check.requirement}': {check.finding}, so there is nothing to tune"
                )
        if trust and as_recorded and self.machine == Machine() and self._recording_meets(trust):
            return replace(
                advice, status=Status.MET, reason=None if self._baseline.met else "the recording meets it"
            )

        def tell() -> None:
            if self.progress:
                self.progress("Searching", min((time.monotonic() - began) / budget, 1))

        first, *fresh = self._machines()
        measure = Measure(self.requirements)
        trials = Trials(
            self.workload, measure, workers, first, fresh, began + budget, self._seconds_a_run, tell
        )
        trials.remember(first, self._baseline)
        return self._searched(advice, trials, wanted)

    @cached_property
    def _baseline(self) -> Measurement:
        return Measure(self.requirements)(self.scene.run)

    @cached_property
    def _first_clues(self) -> list[Clues]:
        return self._clues(self.scene)

    def _diagnosis(self) -> Diagnosis | None:
        if not (task := next((it.worst for it in self._first_clues if it.worst), None)):
            return None
        return Diagnosis(self.scene.run, task.name, *worst_waits(self.scene.run, selector(task), 1))

    def _recording_meets(self, trust: Trust) -> bool:
        with suppress(PykernError):  # it has no such figure
            return all(it.check(trust.recording).met for it in self.requirements)
        return False

    def _machines(self) -> list[Machine]:
        config, events = self.scene.config, len(self.scene.run.trace.events)
        count = 1 + next((count for most, count in _CONFIRMATIONS if events <= most), _FEWEST_CONFIRMATIONS)
        offset = config.start - replace(self.machine, offset=0).resolve(self.workload).start
        return [shifted(self.machine, offset, SECOND // config.hz, number, count) for number in range(count)]

    def _searched(self, advice: Advice, trials: Trials, wanted: int) -> Advice:
        search = None
        try:
            if not (before := self._repeat_unchanged(trials)):
                return replace(advice, status=Status.MET, emulations=1 + trials.runs)
            advice = replace(advice, diagnosis=self._diagnosis())
            search = Search(
                trials, lambda it: self._ladders(it, trials), advice.limits, self._baseline, before, wanted
            )
            search.run()
        except OutOfTime:
            advice = replace(advice, out_of_time=True)
        except KeyboardInterrupt:
            advice = replace(advice, interrupted=True)
        if search is None:
            return replace(advice, status=Status.MET if self._baseline.met else Status.UNFIXED)
        return Conclusion(search, advice, self.machine, self.given).drawn()

    def _repeat_unchanged(self, trials: Trials) -> list[Measurement]:
        """The runs on the fresh machines, or none if all is met. The search gets one that misses."""
        repeats = zip(trials.fresh, trials.confirm(NO_CHANGE, stop_early=False), strict=True)
        runs = [(trials.searched, self._baseline), *((machine, run) for machine, run in repeats if run)]
        missed = next((place for place, (_, run) in enumerate(runs) if not run.met), None)
        if missed is None:
            return []
        trials.searched, self._baseline = runs.pop(missed)
        if missed:
            self.scene = self._scene(NO_CHANGE, trials.searched)
        if not runs:
            error = trials.error(NO_CHANGE, trials.fresh[0])
            raise PykernError(f"no fix could be confirmed, since every further run fails: {error}")
        trials.fresh = [machine for machine, _ in runs]
        return [run for _, run in runs]

    def _scene(self, change: Change, machine: Machine) -> Scene:
        trial = change.trial(machine)
        workload = apply_overrides(self.workload, trial.settings, trial.cgroups)
        progress = self.progress if change is NO_CHANGE else None
        return Scene(
            workload,
            emulated(workload, trial.machine.resolve(workload), progress, explain=True),
            self.recording,
        )

    def _clues(self, scene: Scene) -> list[Clues]:
        """For each requirement that is not met."""
        return [find_clues(scene, it) for it in self.requirements if not it.check(scene.run).met]

    def _ladders(self, change: Change | None, trials: Trials) -> list[Ladder]:
        if change and not trials.affords(2):
            raise OutOfTime
        scene = self._scene(change, trials.searched) if change else self.scene
        found = self._clues(scene) if change else self._first_clues
        ladders = [it for clues in found for it in task_ladders(scene, clues)]
        if len(found) > 1:
            ladders += ranked_ladder([it.targets for it in sorted(found, key=lambda it: -it.limit)])
        return list({it.rungs[-1].words: it for it in [*ladders, *machine_ladders(scene)]}.values())
