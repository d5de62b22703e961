"""The HTML report of stats, replay and compare."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from pykern.analysis.arrays import Ints
from pykern.analysis.contrast import Contrast
from pykern.analysis.run import Run
from pykern.analysis.tasks import TaskFigures
from pykern.analysis.threads import line_up
from pykern.base.output import StrPath
from pykern.base.units import US, format_time
from pykern.report import verdict
from pykern.report.added import added_tables
from pykern.report.page import Cell, Section, Table, label, write_page
from pykern.report.rows import (
    JOB_COLUMNS,
    JOB_NOTE,
    LATENCY_COLUMNS,
    added_columns,
    overall_rows,
    spread_words,
    varied,
)
from pykern.report.series import series_sections
from pykern.report.spans import spans_sections
from pykern.report.text import listed, printable
from pykern.report.threads import MOST_TASKS, threads_section
from pykern.report.timeline import timeline_section

_TABLE_ROWS = 2000
_SPANS_LISTED, _SPAN_WIDTH = 150, 70
_COLUMNS_IN_HALF_A_PAGE = 3
_TASKS_PLOTTED = 30
_CURVE_POINTS = 80
_RUN_COLOURS = ("#2f6fdb", "#f08a1c", "#1f9e5a", "#9b51d0", "#12a5b8", "#d8579b", "#8a6a3b", "#b5b41e")
_TASK_COLUMNS = LATENCY_COLUMNS | {
    "delay_p99": "p99 delay",
    "delay_max": "max delay",
    "preempted": "preempted",
    "open_wait": "open wait",
    "cpu_share": "CPU",
    "undone": "undone",
}


def write_report(path: StrPath, contrast: Contrast, inputs: Sequence[str], tasks: str | None) -> None:
    names = _by_interest(contrast)
    # Colour goes to the tasks that differ most, and to those that fill the picture.
    busiest = sorted(contrast.runs[0].by_name.items(), key=lambda item: -item[1].cpu_ns)
    notable = dict.fromkeys([*names[:3], *(name for name, _ in busiest), *names])
    added = added_columns(contrast.runs)
    sections = [
        _overall(contrast),
        _tails(contrast, names),
        threads_section(
            contrast.runs, line_up(contrast.runs, varied(names), MOST_TASKS, tasks), show_all=bool(tasks)
        ),
        timeline_section(contrast.runs, list(notable)),
        *series_sections(contrast.runs),
        _tasks("Tasks", "Wake-up latency, and share of one CPU.", contrast, names, _TASK_COLUMNS | added),
        *_jobs(contrast, names),
        *spans_sections(contrast.runs, _SPANS_LISTED, _SPAN_WIDTH),
        *added_tables(contrast.runs, _TABLE_ROWS),
        Section("Machine and warnings", facts=_facts(contrast)),
    ]
    title, conclusion = verdict.contrast_headline(contrast), verdict.contrast_verdict(contrast)
    write_page(path, printable(title), printable(conclusion), sections, inputs)


def _by_interest(contrast: Contrast) -> list[str]:
    """The names of the tasks of all runs."""
    first = contrast.runs[0].by_name
    busiest = sorted(first, key=lambda name: -first[name].demand_ns)
    leading = contrast.differing if len(contrast.rivals) > 1 else busiest
    if len(contrast.rivals) == 1 and contrast.rivals[0].total.wakeups:
        leading = [verdict.longest_tail(contrast.rivals[0]).name, *leading]
    if contrast.trust:
        leading = [it.tasks for it in contrast.trust.questions if it.tasks in first] + leading
    return list(dict.fromkeys([*leading, *(name for run in contrast.runs for name in run.by_name)]))


def _overall(contrast: Contrast) -> Section:
    rows: list[list[str | Cell]] = []
    for row in overall_rows(contrast.runs):
        winner = contrast.winner(row.figure) if row.lower_is_better else None
        cells = (Cell(spread_words(contrast, run, row.figure), best=run is winner) for run in contrast.runs)
        rows.append([row.title, *cells])
    table = Table(["", *(run.label for run in contrast.runs)], rows, sortable=False)
    fits = len(contrast.runs) <= _COLUMNS_IN_HALF_A_PAGE
    return Section("All tasks", "Latency runs from being woken to running.", table=table, half=fits)


def _tails(contrast: Contrast, names: list[str]) -> Section:
    runs = contrast.runs
    choices: list[tuple[str, list[TaskFigures | None]]] = [("all tasks", [run.total for run in runs])]
    choices += [(name, [run.by_name.get(name) for run in runs]) for name in names[:_TASKS_PLOTTED]]
    curves = [{"name": printable(name), "data": _curves(contrast, tasks)} for name, tasks in choices]
    if not curves[0]["data"]:
        return Section("The latency tail", "No wake-up was seen to reach a CPU.", half=True)
    decades, shares = [10**power for power in range(3, 13)], [10.0**-power for power in range(8)]
    layout = {
        "height": 300,
        "margin": {"l": 70, "r": 16, "t": 24, "b": 40},
        "legend": {"orientation": "h", "y": 1, "yanchor": "bottom"},
        "xaxis": _log_axis("wake-up latency", decades, list(map(format_time, decades))),
        "yaxis": _log_axis("wake-ups this slow or slower", shares, [f"{100 * it:g}%" for it in shares]),
    }
    widget = ("tails", {"choices": [curve for curve in curves if curve["data"]], "layout": layout})
    return Section("The latency tail", "Lower and further left is better.", widget=widget, half=True)


def _log_axis(title: str, values: Sequence[float], texts: list[str]) -> dict[str, Any]:
    return {"type": "log", "title": {"text": title}, "tickvals": values, "ticktext": texts}


def _curves(contrast: Contrast, tasks: Sequence[TaskFigures | None]) -> list[dict[str, Any]]:
    curves = []
    for number, (run, task) in enumerate(zip(contrast.runs, tasks, strict=True)):
        line: dict[str, Any] = {
            "color": _RUN_COLOURS[(number - bool(contrast.recording)) % len(_RUN_COLOURS)]
        }
        if run is contrast.recording:
            line = {"color": "#b4bcc8", "width": 6}
        if task and task.wakeups:
            curves.append(
                {"name": label(run.label), "line": line | {"shape": "vh"}, **_curve(task.latencies)}
            )
    return curves


def _curve(latencies: Ints) -> dict[str, Any]:
    """Points spread evenly over both log axes, so that the last few wake-ups each get their own."""
    ordered = np.sort(latencies)
    shown = np.maximum(ordered, US)  # a log axis has no 0, and most traces no finer stamps
    by_rank = shown[-np.geomspace(1, len(shown), _CURVE_POINTS).astype(int)]
    by_time = shown.take(
        np.searchsorted(shown, np.geomspace(shown[0], shown[-1], _CURVE_POINTS)), mode="clip"
    )
    times = np.unique(np.append(by_rank, by_time))
    shares = 1 - np.searchsorted(shown, times) / len(shown)
    return {
        "x": times.tolist(),
        "y": [float(f"{share:.3g}") for share in shares],
        "text": list(map(format_time, times.tolist())),
        "mode": "lines+markers",  # the last one marks the maximum
        "marker": {"size": [0] * (len(times) - 1) + [9], "opacity": 1},
        "showlegend": True,
        "hovertemplate": "%{y:.3~%} took %{text} or more",
    }


def _jobs(contrast: Contrast, names: list[str]) -> list[Section]:
    periodic = {task.name for run in contrast.runs for task in run.tasks if task.jobs}
    note = f"Times are {JOB_NOTE}."
    chosen = [name for name in names if name in periodic]
    return [_tasks("Jobs", note, contrast, chosen, JOB_COLUMNS)] if chosen else []


def _tasks(title: str, note: str, contrast: Contrast, names: list[str], columns: dict[str, str]) -> Section:
    place = {name: number for number, name in enumerate(names)}
    pairs = [(task, run) for run in contrast.runs for task in run.tasks if task.name in place]
    pairs = [(task, run) for task, run in pairs if task.jobs or columns is not JOB_COLUMNS]
    pairs.sort(key=lambda pair: place[pair[0].name])
    rows: list[list[str | Cell]] = [
        [
            printable(task.name),
            Cell(str(task.pid), task.pid),
            run.label,
            *(_cell(it, task, run) for it in columns),
        ]
        for task, run in pairs[:_TABLE_ROWS]
    ]
    note += " Click a heading to sort."
    if len(pairs) > _TABLE_ROWS:
        note += f" These are the first {_TABLE_ROWS:,} rows of {len(pairs):,}; --json has them all."
    return Section(title, note, table=Table(["task", "pid", "run", *columns.values()], rows))


def _cell(figure: str, task: TaskFigures, run: Run) -> Cell:
    value = run.measure(figure, task)
    return Cell("-" if value is None else run.named(figure).unit.format(value), value)


def _facts(contrast: Contrast) -> list[tuple[str, str]]:
    facts = verdict.circumstances(contrast)
    settings: dict[tuple[str, str], list[str]] = {}  # the runs that share each
    for run in contrast.rivals:
        for setting in _settings(run):
            settings.setdefault(setting, []).append(run.label)
    for (name, words), labels in settings.items():
        facts.append((name if len(labels) == len(contrast.rivals) else f"{name}, {listed(labels)}", words))
    facts += [("Warning", warning) for warning in contrast.warnings] or [("Warnings", "None.")]
    return [(name, printable(words)) for name, words in facts]


def _settings(run: Run) -> list[tuple[str, str]]:
    if not run.config:
        return []
    tunables = run.config.tunables.as_dict()
    settings = {
        "Costs": ", ".join(f"{name} {format_time(ns)}" for name, ns in asdict(run.config.costs).items()),
        "Tunables": ", ".join(f"{name}={it}" for name, it in tunables.items() if not isinstance(it, list)),
        "Features": " ".join(sorted(run.config.tunables.features)),
    }
    return [(name, words) for name, words in settings.items() if words]
