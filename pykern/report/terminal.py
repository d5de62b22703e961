"""The screens of stats, replay and compare."""

from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from pykern.analysis.contrast import Contrast
from pykern.analysis.figures import FIGURES
from pykern.analysis.run import Run
from pykern.analysis.tasks import TaskFigures
from pykern.report import verdict
from pykern.report.rows import JOB_COLUMNS, JOB_NOTE, LATENCY_COLUMNS, overall_rows, spread_words
from pykern.report.screen import clipped, labelled, plain, stacked, table, warning_lines
from pykern.report.text import counted

_TASKS_SHOWN = 20
_TASK_LINES = 12  # of a comparison, which has to fit on one screen
_RUNS_ABREAST = 7
_NAME_WIDTH = 16
_TASK_COLUMNS = LATENCY_COLUMNS | {"preempted": "preempted", "cpu_share": "CPU"}


def run_screen(run: Run, top: int | None = None) -> Group:
    """`top` limits the tasks listed; 0 lists all."""
    top = _TASKS_SHOWN if top is None else top
    alone = Contrast([run], None, {}, None)
    ranked = sorted(run.tasks, key=lambda task: (task not in run.starved[:3], -task.demand_ns))
    shown = ranked[: top or None]
    periodic = sorted((task for task in run.tasks if task.jobs), key=_job_rank)[: top or None]
    notes = _machine_lines(alone) + warning_lines(run.warnings)
    if hidden := len(ranked) - len(shown):
        notes.insert(0, ("Tasks", Text(f"{hidden:,} more ran and waited less; --top 0 lists all.")))
    return stacked(
        _opening(verdict.run_headline(run), verdict.run_verdict(run)),
        _overall(alone, [run]),
        _tasks(run, shown, _TASK_COLUMNS),
        Group(plain(f"Jobs: {JOB_NOTE}", "dim"), _tasks(run, periodic, JOB_COLUMNS)) if periodic else None,
        labelled(notes) if notes else None,
    )


def contrast_screen(contrast: Contrast, top: int | None = None) -> Group:
    """`top` limits the tasks listed; 0 lists all, and None as many as fit."""
    runs = contrast.runs
    abreast = _RUNS_ABREAST if contrast.repeat == 1 else 3
    names = contrast.differing[: max(2, _TASK_LINES // len(runs)) if top is None else top or None]
    notes = _machine_lines(contrast) + warning_lines(contrast.warnings)
    return stacked(
        _opening(verdict.contrast_headline(contrast), verdict.contrast_verdict(contrast)),
        *(_overall(contrast, runs[first : first + abreast]) for first in range(0, len(runs), abreast)),
        _differing(contrast, names),
        labelled(notes) if notes else None,
    )


def _opening(headline: str, conclusion: str) -> RenderableType:
    return Group(plain(headline, "dim"), plain(conclusion, "bold"))


def _job_rank(task: TaskFigures) -> float:
    return -task.jobs.failure_rate if task.jobs else 0


def _machine_lines(contrast: Contrast) -> list[tuple[str, Text]]:
    return [(label, plain(words)) for label, words in verdict.circumstances(contrast)]


def _overall(contrast: Contrast, runs: list[Run]) -> Table:
    explained = len(runs) <= (4 if contrast.repeat == 1 else 1)
    result = table(["All tasks"], [clipped(run.label, 9).plain.rjust(7) for run in runs])
    if explained:
        result.add_column(style="dim", no_wrap=True, overflow="crop")
    for row in overall_rows(contrast.runs):
        winner = contrast.winner(row.figure) if row.lower_is_better else None
        cells = [
            Text(spread_words(contrast, run, row.figure), "bold green" if run is winner else "")
            for run in runs
        ]
        result.add_row(row.title, *cells, *[f"  {row.meaning}"] * explained)
    return result


def _tasks(run: Run, tasks: list[TaskFigures], columns: dict[str, str]) -> Table:
    result = table(["Task"], ["pid", *columns.values()])
    for task in tasks:
        cells = (FIGURES[name].unit.format(FIGURES[name].measure(task, run.trace)) for name in columns)
        result.add_row(clipped(task.name, _NAME_WIDTH, "red" * (task in run.starved)), str(task.pid), *cells)
    return result


def _differing(contrast: Contrast, names: list[str]) -> RenderableType:
    columns = dict(_TASK_COLUMNS)
    if any(run.total.jobs and run.total.jobs.failure_rate for run in contrast.runs):
        del columns["wakeups"]
        columns["failure_rate"] = "missed"
    result = table(["Task", ""], columns.values())
    for name in names:
        winner = contrast.winner("p99", name)
        for line, run in enumerate(contrast.runs):
            result.add_row(
                clipped(name, _NAME_WIDTH, "bold") if line == 0 else "",
                clipped(run.label, 9),
                *(
                    Text(
                        spread_words(contrast, run, figure, name, with_range=False),
                        "bold green" if run is winner and figure == "p99" else "",
                    )
                    for figure in columns
                ),
                style="dim" if run is contrast.recording else "",
            )
    title = f"The {counted(len(names), 'task')} of {len(contrast.differing):,} that differ most"
    return Group(plain(f"{title}: wake-up latency, time preempted, share of one CPU", "dim"), result)
