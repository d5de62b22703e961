"""The screens of stats, replay and compare."""

from dataclasses import replace

from rich.console import Group, RenderableType
from rich.text import Text

from pykern.analysis.contrast import Contrast
from pykern.analysis.run import Run
from pykern.analysis.tasks import TaskFigures
from pykern.analysis.trust import Trust
from pykern.report import verdict
from pykern.report.added import added_tables
from pykern.report.rows import (
    JOB_COLUMNS,
    JOB_NOTE,
    LATENCY_COLUMNS,
    added_columns,
    held_off,
    overall_rows,
    spread_words,
    varied,
)
from pykern.report.screen import Columns, clipped, labelled, plain, stacked, titled_table, warning_lines
from pykern.report.spans import spans_sections

_TASKS_SHOWN = 20
_SPANS_SHOWN = 6
_TASK_LINES = 10  # of a comparison, which has to fit on one screen
_RUNS_ABREAST = 7
_NAME_WIDTH = 24
_SPAN_WIDTH = 34
_LABEL_WIDTH = 18
_BEST = "bold green"
_SPARE = ["wake-ups", "p95", "mean", "either", "misses", "tardiness", "p50", "pid"]


def run_screen(run: Run, trust: Trust | None, top: int | None, chart: list[str]) -> Group:
    """`top` limits the tasks listed; 0 lists all."""
    top = _TASKS_SHOWN if top is None else top
    alone = Contrast([run], None, {}, trust)
    ranked = sorted(run.tasks, key=lambda task: (task not in run.starved[:3], -task.demand_ns))
    shown = ranked[: top or None]
    periodic = sorted((task for task in run.tasks if task.jobs), key=_job_rank)[: top or None]
    notes = _machine_lines(alone) + warning_lines(run.warnings)
    if hidden := len(ranked) - len(shown):
        notes.insert(0, ("Tasks", Text(f"{hidden:,} more ran and waited less; --top 0 lists all.")))
    return stacked(
        _opening(verdict.run_headline(run), verdict.contrast_verdict(alone)),
        _chart(chart),
        _overall(alone, [run]),
        _tasks(run, shown, _task_columns(shown)),
        Group(plain(f"Jobs: {JOB_NOTE}", "dim"), _tasks(run, periodic, JOB_COLUMNS)) if periodic else None,
        _added(run, top),
        *map(titled_table, spans_sections([run], min(top, _SPANS_SHOWN) or None, _SPAN_WIDTH)),
        *map(titled_table, added_tables([run], top or None)),
        labelled(notes) if notes else None,
    )


def contrast_screen(contrast: Contrast, top: int | None, chart: list[str]) -> Group:
    """`top` limits the tasks listed; 0 lists all, and None as many as fit."""
    runs = contrast.runs
    abreast = _RUNS_ABREAST if contrast.repeat == 1 else 3
    most = max(2, _TASK_LINES // len(runs)) if top is None else top or None
    names = varied(contrast.differing)[:most]
    notes = _machine_lines(contrast) + warning_lines(contrast.warnings)
    return stacked(
        _opening(verdict.contrast_headline(contrast), verdict.contrast_verdict(contrast)),
        _chart(chart),
        *(_overall(contrast, runs[first : first + abreast]) for first in range(0, len(runs), abreast)),
        _differing(contrast, names),
        *map(titled_table, spans_sections(runs, 1 if top is None else most, _SPAN_WIDTH)),
        *map(titled_table, added_tables(runs, most)),
        labelled(notes) if notes else None,
    )


def _chart(lines: list[str]) -> Text | None:
    return Text("\n".join(lines), no_wrap=True, overflow="ignore") if lines else None


def _opening(headline: str, conclusion: str) -> RenderableType:
    return Group(plain(headline, "dim"), plain(conclusion, "bold"))


def _job_rank(task: TaskFigures) -> float:
    return -task.jobs.failure_rate if task.jobs else 0


def _machine_lines(contrast: Contrast) -> list[tuple[str, Text]]:
    return [(label, plain(words)) for label, words in verdict.circumstances(contrast)]


def _overall(contrast: Contrast, runs: list[Run]) -> Columns:
    titles = ["All tasks", *(clipped(run.label, _LABEL_WIDTH).plain.rjust(8) for run in runs), ""]
    table = Columns(titles, left=(0, len(runs) + 1), spare=[""])
    for row in overall_rows(contrast.runs):
        winner = contrast.winner(row.figure) if row.lower_is_better else None
        cells = (Text(spread_words(contrast, run, row.figure), _BEST * (run is winner)) for run in runs)
        table.add(row.title, *cells, Text(f"  {row.meaning}", "dim"))
    return table


def _task_columns(tasks: list[TaskFigures]) -> dict[str, str]:
    delay = {"delay_max": "max delay"} if any(map(held_off, tasks)) else {}
    return LATENCY_COLUMNS | delay | {"preempted": "preempted", "cpu_share": "CPU"}


def _tasks(run: Run, tasks: list[TaskFigures], columns: dict[str, str]) -> Columns:
    table = Columns(["Task", "pid", *columns.values()], spare=_SPARE)
    for task in tasks:
        cells = (run.named(name).unit.format(run.measure(name, task)) for name in columns)
        table.add(clipped(task.name, _NAME_WIDTH, "red" * (task in run.starved)), str(task.pid), *cells)
    return table


def _added(run: Run, top: int) -> Columns | None:
    """The figures that this workload or machine brings, of the tasks that have the most of the first."""
    columns = added_columns([run])
    values = {task: [run.measure(name, task) or 0 for name in columns] for task in run.tasks}
    tasks = sorted((task for task in run.tasks if any(values[task])), key=values.__getitem__, reverse=True)
    if not tasks:
        return None
    return replace(_tasks(run, tasks[: top or None], columns), spare=[*columns][:0:-1])


def _differing(contrast: Contrast, names: list[str]) -> RenderableType:
    columns = _task_columns([it for run in contrast.runs for name in names if (it := run.by_name.get(name))])
    for figure, title in (("failure_rate", "missed"), ("undone", "undone")):
        if any(run.figure(figure) for run in contrast.runs):
            columns[figure] = title
    columns |= (added := added_columns(contrast.runs))
    spare = [*reversed(added), "undone", "missed", *_SPARE]
    table = Columns(["Task", "", *columns.values()], left=(0, 1), spare=spare)
    for name in names:
        winner = contrast.winner("p99", name)
        for line, run in enumerate(contrast.runs):
            style = "dim" * (run is contrast.recording)
            cells = {
                it: Text(spread_words(contrast, run, it, name, with_range=False), style) for it in columns
            }
            cells["p99"].stylize(_BEST * (run is winner))
            task = clipped(name, _NAME_WIDTH, "bold") if line == 0 else ""
            table.add(task, clipped(run.label, _LABEL_WIDTH, style), *cells.values())
    return Group(
        Text("The tasks that differ most: wake-up latency, time preempted, share of one CPU", "dim"), table
    )
