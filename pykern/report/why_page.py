"""The HTML page of why."""

from collections.abc import Sequence

from pykern.analysis.threads import line_up
from pykern.analysis.trust import Trust
from pykern.analysis.why import Diagnosis
from pykern.base.output import StrPath
from pykern.base.units import MS
from pykern.report import verdict
from pykern.report.diagnosis import PART_WORDS, diagnosis_notes, diagnosis_verdict
from pykern.report.page import Section, label, write_page
from pykern.report.text import printable
from pykern.report.threads import MOST_TASKS, threads_section
from pykern.report.timeline import timeline_section

_MOST_BARS = 30
_OTHERS_SHOWN = 5


def write_why_page(path: StrPath, diagnosis: Diagnosis, trust: Trust | None, inputs: Sequence[str]) -> None:
    run, waits = diagnosis.run, diagnosis.waits
    runs = [trust.recording, run] if trust else [run]
    waiters = [(wait.pid, wait.name) for wait in waits] or [
        (it.pid or 0, it.name) for it in run.select(diagnosis.pattern)
    ]
    wanted = dict.fromkeys([*waiters, *((it.pid, it.name) for it in diagnosis.ran[:_OTHERS_SHOWN])])
    names = list(dict.fromkeys(name for _, name in wanted))
    rows = [
        row
        for row in line_up(runs, names, len(run.tasks) + len(runs[0].tasks), None)
        if row[-1] is not None and (run.tasks[row[-1]].pid, run.tasks[row[-1]].name) in wanted
    ]
    facts = diagnosis_notes(diagnosis, trust) + [("Warning", warning) for warning in run.warnings]
    sections = [
        *[_parts(diagnosis)] * bool(waits),
        threads_section(runs, rows[:MOST_TASKS], show_all=True, waits=waits),
        timeline_section(runs, list(dict.fromkeys([*names, *(name for it in runs for name in it.by_name)]))),
        Section("Notes", facts=[(name, printable(words)) for name, words in facts]),
    ]
    write_page(path, verdict.run_headline(run), diagnosis_verdict(diagnosis, trust), sections, inputs)


def _parts(diagnosis: Diagnosis) -> Section:
    waits = diagnosis.waits[:_MOST_BARS]
    data = [
        {
            "type": "bar",
            "orientation": "h",
            "name": PART_WORDS[part],
            "y": [label(f"{place}. {wait.name}") for place, wait in enumerate(waits, 1)],
            "x": [wait.parts_ns.get(part, 0) / MS for wait in waits],
        }
        for part, ns in sorted(diagnosis.parts_ns.items(), key=lambda it: -it[1])
        if ns
    ]
    layout = {
        "barmode": "stack",
        "height": 110 + 26 * len(waits),
        "showlegend": True,
        "legend": {"orientation": "h", "y": 1, "yanchor": "bottom", "traceorder": "normal"},
        "xaxis": {"title": {"text": "ms"}},
        "yaxis": {"type": "category", "autorange": "reversed", "automargin": True},
    }
    return Section("Where the time went", figure={"data": data, "layout": layout})
