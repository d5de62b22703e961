"""pykern check in the terminal."""

from rich.console import Group, RenderableType
from rich.padding import Padding
from rich.text import Text

from pykern.analysis.schedulability import Analysis
from pykern.base.units import FOREVER
from pykern.base.words import counted
from pykern.report.check import check_verdict, outcome_words
from pykern.report.screen import Columns, clipped, labelled, plain, stacked, warning_lines
from pykern.report.text import file_name
from pykern.theory.finding import Finding
from pykern.trace.extras import Unit

_LINES_SHOWN = 20
_NAME_WIDTH = 30
_STYLES = {True: "green", False: "red", None: "yellow"}
_ANSWERS = {True: "yes", False: "no", None: "?"}
_OVERHEADS = "Each job counts its switches, its ticks, and the wake-ups of all tasks that have jobs."


def check_screen(analysis: Analysis, top: int | None) -> Group:
    """`top` limits the tasks, the tests and each test's working; 0 shows all."""
    top = (_LINES_SHOWN if top is None else top) or FOREVER
    size = f"{counted(len(analysis.tasks), 'task')} with jobs on {counted(analysis.config.cpus, 'CPU')}"
    headline = f"{file_name(analysis.origin)}: {size}, utilisation {analysis.utilisation:.6g}"
    findings = analysis.findings
    if len(findings) > top:
        findings = sorted(findings, key=lambda it: it.passed is True)[:top]
    notes = [("Costs", plain(_OVERHEADS))] * analysis.has_overheads + warning_lines(analysis.warnings)
    return stacked(
        Group(
            plain(headline, "dim"), plain(check_verdict(analysis), f"bold {_STYLES[analysis.schedulable]}")
        ),
        Group(*(_finding(it, top) for it in findings), *_more(len(analysis.findings) - top, "test")),
        _tasks(analysis, top) if analysis.tasks else None,
        labelled(notes) if notes else None,
    )


def _more(count: int, what: str) -> list[Text]:
    return [plain(f"{counted(count, f'more {what}')}; --top 0 shows all", "dim")] if count > 0 else []


def _finding(finding: Finding, top: int) -> RenderableType:
    title = ", ".join(filter(None, [finding.part, finding.test]))
    heading = Text.assemble(
        plain(f"{title}: " * bool(title), "bold"), plain(outcome_words(finding), _STYLES[finding.passed])
    )
    lines = [*map(plain, finding.working[:top]), *_more(len(finding.working) - top, "line")]
    return Group(heading, Padding(Group(*lines), (0, 0, 0, 2), expand=False))


def _tasks(analysis: Analysis, top: int) -> RenderableType:
    verdicts, time, share = analysis.tasks, Unit.TIME.format, Unit.SHARE.format
    responses = any(it.worst_response_ns is not None for it in verdicts)
    chances = any(it.miss_chance is not None for it in verdicts)
    titles = [
        "task",
        "C",
        "T",
        "D",
        "U",
        *["worst response"] * responses,
        *["miss chance"] * chances,
        "in time",
    ]
    table = Columns(titles, spare=["U", "T"])
    for it in sorted(verdicts, key=lambda it: len(verdicts) > top and it.schedulable is True)[:top]:
        task = it.task
        period = task.period if 0 < task.period < FOREVER else None
        table.add(
            clipped(task.name, _NAME_WIDTH),
            *(
                time(task.wcet + task.overrun),
                time(period),
                time(task.deadline),
                share(float(task.utilisation)),
            ),
            *[time(it.worst_response_ns)] * responses,
            *[share(it.miss_chance)] * chances,
            plain(_ANSWERS[it.schedulable], _STYLES[it.schedulable]),
        )
    return Group(table, *_more(len(verdicts) - top, "task"))
