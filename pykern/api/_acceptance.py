"""pykern.acceptance"""

from collections.abc import Sequence
from statistics import fmean
from typing import TYPE_CHECKING, Any

from pykern.analysis.acceptance import Curves, Point, accepts, as_trial, meets_all
from pykern.analysis.run import Stages, stage
from pykern.api._options import changed_machine, checked, files_read
from pykern.api._shown import Shown
from pykern.base.errors import PykernError
from pykern.base.output import StrPath, write_whole
from pykern.base.units import Progress
from pykern.base.words import counted
from pykern.batch.plan import Outcome, Plan, Trial
from pykern.batch.workers import Workers, workers
from pykern.kernel.machine import Machine
from pykern.report import acceptance as report
from pykern.workload.tasksets.generate import DEFAULT_PERIODS, DEFAULT_TASKS, generate
from pykern.workload.workload import Workload

if TYPE_CHECKING:
    from rich.console import RenderableType

DEFAULT_SCHEDULERS = ("edf", "rm")
DEFAULT_SETS = 50
MOST_TRIALS = 200_000
_DEFAULT_LOADS = range(50, 101, 5)  # in percent of the machine


class Acceptance(Curves, Shown):
    """How many random task sets each scheduler can take."""

    def to_dict(self) -> dict[str, Any]:
        """What --json prints."""
        return report.acceptance_data(self)

    def write_csv(self, path: StrPath) -> None:
        with write_whole(path, self.files) as file:
            report.write_csv(self, file)

    def write_html(self, path: StrPath) -> None:
        report.write_acceptance_page(self, path, self.files)

    def _screen(self, top: int | None) -> "RenderableType":
        return report.acceptance_screen(self)

    def __repr__(self) -> str:
        return f"<Acceptance of {', '.join(self.schedulers)}>"


def acceptance(
    sched: str | type | Sequence[str | type] = DEFAULT_SCHEDULERS,
    utilisation: Sequence[float] | None = None,
    *,
    sets: int = DEFAULT_SETS,
    tasks: int = DEFAULT_TASKS,
    periods: str = DEFAULT_PERIODS,
    emulate: bool = True,
    machine: Machine | None = None,
    jobs: int = 1,
    progress: Stages | None = None,
    **options: Any,
) -> Acceptance:
    """Test, and emulate, random task sets at each utilisation. `options` are fields of Machine."""
    names = _names(sched)
    base = changed_machine(machine, options)
    if not names or sets < 1:
        raise PykernError("acceptance needs a scheduler, and at least one set")
    machines = [checked(base.among(name, names)) for name in names]
    configs = [it.resolve(Workload(())) for it in machines]
    loads = sorted(set(utilisation or [configs[0].cpus * percent / 100 for percent in _DEFAULT_LOADS]))
    if len(machines) * len(loads) * sets > MOST_TRIALS:
        raise PykernError(f"that is more than {MOST_TRIALS:,} trials: give fewer sets, loads or schedulers")
    made = [generate(load, tasks, periods=periods, seed=base.seed + n) for load in loads for n in range(sets)]
    points, warnings = [], []
    with workers(jobs, None) as pool:
        for one, config in zip(machines, configs, strict=True):
            trials = [as_trial(workload, weighted=config.sched == "share") for workload in made]
            accepted = _tested(one, trials, stage(progress, f"Testing {config.sched_name}"))
            outcomes = (
                _emulated(pool, one, trials, stage(progress, f"Emulating {config.sched_name}"))
                if emulate
                else []
            )
            met = [bool(outcome.value) for outcome in outcomes]
            for n, load in enumerate(loads):
                shares = (fmean(it[n * sets : (n + 1) * sets]) if it else None for it in (accepted, met))
                points.append(Point(config.sched_name, load, sets, *shares))
            if errors := [outcome.error for outcome in outcomes if outcome.error]:
                warnings.append(
                    f"{counted(len(errors), 'set')} did not run under {config.sched_name}: {errors[0]}"
                )
    return Acceptance(points, configs[0], tasks, periods, warnings, files_read([], names))


def _names(sched: str | type | Sequence[str | type]) -> list[str | type]:
    if isinstance(sched, str):
        sched = [name.strip() for name in sched.split(",")]
    return list(dict.fromkeys([sched] if isinstance(sched, type) else sched))


def _tested(machine: Machine, sets: Sequence[Workload], progress: Progress | None) -> list[bool]:
    """Empty if the scheduler has no test."""
    answers = []
    for workload in sets:
        answers.append(accepts(machine, workload))
        if progress:
            progress(len(answers) / len(sets))
    return list(map(bool, answers)) if any(it is not None for it in answers) else []


def _emulated(
    pool: Workers, machine: Machine, sets: Sequence[Workload], progress: Progress | None
) -> list[Outcome[bool]]:
    outcomes = {}
    for index, outcome in pool.run(
        Plan(sets, [Trial(machine, workload=n) for n in range(len(sets))], meets_all)
    ):
        outcomes[index] = outcome
        if progress:
            progress(len(outcomes) / len(sets))
    return [outcomes[index] for index in range(len(sets))]
