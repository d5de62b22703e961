"""The screen of why."""

from rich.console import Group, RenderableType
from rich.padding import Padding
from rich.text import Text

from pykern.analysis.trust import Trust
from pykern.analysis.why import Diagnosis, Wait
from pykern.base.units import format_time
from pykern.report import verdict
from pykern.report.diagnosis import PART_WORDS, diagnosis_notes, diagnosis_verdict, wait_facts, wait_title
from pykern.report.screen import Columns, labelled, plain, stacked, warning_lines

_BAR_WIDTH = 30
_PART_WIDTH = 31


def diagnosis_screen(diagnosis: Diagnosis, trust: Trust | None, top: int | None = None) -> Group:
    run = diagnosis.run
    notes = [(label, plain(words)) for label, words in diagnosis_notes(diagnosis, trust)]
    return stacked(
        Group(
            plain(verdict.run_headline(run), "dim"),
            plain(diagnosis_verdict(diagnosis, trust), "bold"),
        ),
        *(_wait(place, wait) for place, wait in enumerate(diagnosis.waits[: top or None], 1)),
        labelled(notes + warning_lines(run.warnings)),
    )


def _wait(place: int, wait: Wait) -> RenderableType:
    who, when = wait_title(wait)
    title = Text.assemble(plain(f"{place}. {who}", "bold"), f" {when}")
    parts = Columns(["part", "time", "share", "bar"], left=(0, 3), spare=["bar"], header=False)
    width = max([_PART_WIDTH, *(len(PART_WORDS[part]) for part, ns in wait.parts_ns.items() if ns)])
    for part, ns in wait.parts_ns.items():
        if share := ns and ns / wait.total_ns:
            bar = Text("#" * round(share * _BAR_WIDTH), "cyan")
            parts.add(PART_WORDS[part].ljust(width), format_time(ns).rjust(7), f"{share:4.0%}", bar)
    facts = [(label, plain(words)) for label, words in wait_facts(wait)]
    return Group(title, Padding(Group(parts, *[labelled(facts)] * bool(facts)), (0, 0, 0, 3)))
