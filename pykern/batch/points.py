"""What a sweep measures at each point of its grid, in whichever process runs it."""

from dataclasses import replace
from typing import Any, NamedTuple

from pykern.analysis.figures import FIGURES, Figure, Unit
from pykern.analysis.ranking import SHOWN_FIGURES
from pykern.analysis.run import Run, usual_figure
from pykern.analysis.spread import Spread, sampling_spread
from pykern.base.errors import PykernError, suggestion
from pykern.report.data import run_data


class Measured(NamedTuple):
    """It travels between processes, so it holds no trace and no function."""

    figures: dict[str, float | None]  # of the chosen tasks
    spread: Spread | None
    result: dict[str, Any]  # as `replay --json` prints it
    ranking: tuple[str, Unit, bool] | None  # that figure's title, unit and direction, if the run has it
    added: list[str]  # the names of the figures that the run brings


def measure(by: str, task: str, run: Run) -> Measured:
    tasks = run.task(task)
    figures = {name: run.measure(name, tasks) for name in (by, *SHOWN_FIGURES)}
    figure = usual_figure(by) or run.added.get(by)
    ranking = (run.title(by, tasks), figure.unit, figure.higher_is_better) if figure else None
    return Measured(figures, sampling_spread(by, tasks), run_data(run), ranking, list(run.added))


def ranking_figure(by: str, measured: list[Measured]) -> Figure:
    """Only the runs can tell of a figure that a workload or a machine brings."""
    usual, told = usual_figure(by), next((it.ranking for it in measured if it.ranking), None)
    if usual:
        return replace(usual, title=told[0]) if told else usual
    if not told:
        known = dict.fromkeys([*FIGURES, *(name for it in measured for name in it.added)])
        raise PykernError(f"unknown figure '{by}': {suggestion(by, known)}")
    title, unit, higher_is_better = told
    return Figure(title, unit, lambda tasks, trace: None, higher_is_better)
