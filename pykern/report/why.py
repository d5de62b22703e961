"""The screen of why."""

from collections.abc import Iterator

from rich.console import Group, RenderableType
from rich.padding import Padding
from rich.text import Text

from pykern.analysis.trust import Trust
from pykern.analysis.why import Blocking, Diagnosis, Share, Wait
from pykern.base.units import SECOND, format_time
from pykern.base.words import counted
from pykern.report import verdict
from pykern.report.diagnosis import diagnosis_verdict
from pykern.report.screen import Columns, labelled, plain, stacked, warning_lines
from pykern.report.trust import trust_words

_BAR_WIDTH = 30
_SHARES_SHOWN = 4
_LOCKS_SHOWN = 4
_PART_WORDS = {
    "irq_latency": "interrupt latency",
    "handler": "interrupt handlers",
    "softirq": "softirqs",
    "preemption_point": "waiting for a preemption point",
    "scheduler": "the scheduler, and leaving idle",
    "other_tasks": "behind other tasks",
    "throttled": "throttled",
    "lock": "blocked on a lock",
}
_KINDS = {
    "wakeup": "after a wake-up",
    "preempted": "preempted",
    "fork": "for its first turn",
    "lock": "blocked",
}
_EVIDENCE = {
    "emulation": "",
    "inheritance": " (shown by priority inheritance)",
    "probable": " (probably: a pipe or a condition would look the same)",
}


def diagnosis_screen(diagnosis: Diagnosis, trust: Trust | None, top: int | None = None) -> Group:
    run = diagnosis.run
    notes = [("Machine", plain(verdict.machine_words(run.config)))] if run.config else []
    notes += [("Trust", plain(trust_words(trust)))] if trust else []
    notes += [("Limits", plain(" ".join(diagnosis.limits)))] * bool(diagnosis.limits)
    return stacked(
        Group(
            plain(verdict.run_headline(run), "dim"),
            plain(diagnosis_verdict(diagnosis, trust), "bold"),
        ),
        *(_wait(place, wait) for place, wait in enumerate(diagnosis.waits[: top or None], 1)),
        labelled(notes + warning_lines(run.warnings)),
    )


def _wait(place: int, wait: Wait) -> RenderableType:
    ending = ", and still waiting at the end" if wait.open else ""
    seconds, rest = divmod(wait.start_ns, SECOND)
    title = Text.assemble(
        plain(f"{place}. {wait.name} ({wait.pid}) waited {format_time(wait.total_ns)}", "bold"),
        f" {_KINDS[wait.kind]}, from {seconds}.{rest // 1000:06d} s on CPU {wait.cpu}{ending}",
    )
    parts = Columns(["part", "time", "share", "bar"], left=(0, 3), spare=["bar"], header=False)
    width = max(map(len, _PART_WORDS.values()))
    for part, ns in wait.parts_ns.items():
        if share := ns and ns / wait.total_ns:
            bar = Text("#" * round(share * _BAR_WIDTH), "cyan")
            parts.add(_PART_WORDS[part].ljust(width), format_time(ns).rjust(7), f"{share:4.0%}", bar)
    facts = [(label, plain(words)) for label, words in _facts(wait)]
    return Group(title, Padding(Group(parts, *[labelled(facts)] * bool(facts)), (0, 0, 0, 3)))


def _facts(wait: Wait) -> Iterator[tuple[str, str]]:
    for lock in sorted(wait.locks, key=lambda it: -it.ns)[:_LOCKS_SHOWN]:
        yield from _lock_lines(lock, "Lock")
    if wait.ran:
        yield "Ran", _shares(wait.ran)
    if wait.reasons:
        yield "Reason", wait.reasons[0]
    for words in wait.reasons[1:3]:
        yield "Also", words
    if idle := wait.idle_cpu:
        yield "Idle", f"CPU {idle.cpu}, where it may run, stood idle for {format_time(idle.ns)} of this"


def _lock_lines(lock: Blocking, label: str) -> Iterator[tuple[str, str]]:
    name = f"'{lock.lock}'" if lock.lock else "a lock"
    if lock.holder is None:
        yield label, f"{name} was taken for {format_time(lock.ns)}"
        return
    doings = [f"ran {format_time(lock.holder_ran_ns)}" if lock.holder_ran_ns else "never ran"]
    if lock.holder_waited_ns:
        culprits = f" (by {_shares(lock.kept_off_by)})" if lock.kept_off_by else ""
        doings.append(f"was kept off the CPU for {format_time(lock.holder_waited_ns)}{culprits}")
    if lock.holder_slept_ns:
        doings.append(f"slept {format_time(lock.holder_slept_ns)}")
    yield label, f"{lock.holder} held {name}{_EVIDENCE[lock.evidence]}. It {'; '.join(doings)}"
    for link in sorted(lock.chain, key=lambda it: -it.ns)[:1]:
        yield from _lock_lines(link, "In turn")


def _shares(shares: list[Share]) -> str:
    shown, rest = shares[:_SHARES_SHOWN], shares[_SHARES_SHOWN:]
    words = [f"{share.name} {format_time(share.ns)}" for share in shown]
    if rest:
        words.append(f"{counted(len(rest), 'other')} {format_time(sum(share.ns for share in rest))}")
    return ", ".join(words)
