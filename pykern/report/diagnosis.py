"""The findings of why, in words and as JSON."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from pykern.analysis.trust import Trust
from pykern.analysis.why import Blocking, Diagnosis, Share, Wait
from pykern.base.units import SECOND, US, format_time
from pykern.base.words import counted
from pykern.report.data import Data, identity_data
from pykern.report.hardware import hardware_words
from pykern.report.kernel import kernel_words, recording_behind
from pykern.report.trust import doubt, trust_data, trust_line
from pykern.report.verdict import machine_words
from pykern.trace.stalls import CAUSE_WORDS

_PART_PHRASES = {
    "irq_latency": "before the interrupt was taken",
    "handler": "in interrupt handlers",
    "softirq": "behind softirqs",
    "preemption_point": "waiting for a preemption point",
    "scheduler": "in the scheduler or leaving idle",
    "other_tasks": "behind other tasks",
    "throttled": "throttled",
    "lock": "blocked on a lock",
    "unknown": "while the trace does not show who ran",
    **CAUSE_WORDS,
}
_SHARES_SHOWN = 4
_LOCKS_SHOWN = 4
PART_WORDS = {
    "irq_latency": "interrupt latency",
    "handler": "interrupt handlers",
    "softirq": "softirqs",
    "preemption_point": "waiting for a preemption point",
    "scheduler": "the scheduler, and leaving idle",
    "other_tasks": "behind other tasks",
    "throttled": "throttled",
    "lock": "blocked on a lock",
    "unknown": "not recorded",
    **CAUSE_WORDS,
}
_KINDS = {
    "wakeup": "after a wake-up",
    "preempted": "preempted",
    "fork": "for its first turn",
    "lock": "blocked",
    "stall": "stalled",
}
_EVIDENCE = {
    "emulation": "",
    "inheritance": " (shown by priority inheritance)",
    "probable": " (probably: a pipe or a condition would look the same)",
}


def diagnosis_verdict(diagnosis: Diagnosis, trust: Trust | None = None) -> str:
    return " ".join([_worst_wait(diagnosis), *doubt(trust)])


def _worst_wait(diagnosis: Diagnosis) -> str:
    if not diagnosis.waits or not diagnosis.waits[0].total_ns:
        return f"{diagnosis.pattern} was never seen to wait."
    worst = diagnosis.waits[0]
    part = max(worst.parts_ns, key=worst.parts_ns.__getitem__)
    among = f"the longest of {counted(diagnosis.wait_count, 'wait')}"
    sentence = f"{worst.name} waited {format_time(worst.total_ns)} in {among}"
    if worst.open:
        sentence += " (still open at the end)"
    if part == "lock" and worst.locks:
        return f"{sentence}: {_lock_words(max(worst.locks, key=lambda lock: lock.ns))}."
    sentence += f", {worst.parts_ns[part] / worst.total_ns:.0%} of it {_PART_PHRASES[part]}"
    if stalls := [stall for stall in worst.stalls if stall.part == part]:
        return f"{sentence}: {max(stalls, key=lambda stall: stall.ns).words}."
    if part in ("other_tasks", "preemption_point") and worst.ran:
        sentence += f", {worst.ran[0].name} {'above all' if len(worst.ran) > 1 else 'alone'}"
    because = worst.reasons and part in ("other_tasks", "throttled")
    return f"{sentence}. The scheduler's reason: {worst.reasons[0]}." if because else f"{sentence}."


def _lock_words(lock: Blocking) -> str:
    name = f"the lock '{lock.lock}'" if lock.lock else "a lock"
    words = f"{lock.holder or 'another task'} {'probably ' * (lock.evidence == 'probable')}held {name}"
    link = max(lock.chain, key=lambda it: it.ns, default=None)
    if link and link.ns > lock.holder_waited_ns:
        return f"{words}, and waited in turn while {_lock_words(link)}"
    if lock.kept_off_by:
        culprit = lock.kept_off_by[0]
        return f"{words}, and {culprit.name} kept {lock.holder} off the CPU for {format_time(culprit.ns)}"
    return words


def diagnosis_notes(diagnosis: Diagnosis, trust: Trust | None) -> list[tuple[str, str]]:
    config = diagnosis.run.config
    notes = {
        "Kernel": kernel_words(recording_behind(diagnosis.run, trust)),
        "Machine": machine_words(config) if config else "",
        "Hardware": hardware_words(config) if config else "",
        "Trust": trust_line(diagnosis.run, trust),
        "Limits": " ".join(diagnosis.limits),
    }
    return [(label, words) for label, words in notes.items() if words]


def wait_title(wait: Wait) -> tuple[str, str]:
    """Who waited for how long; and when and where."""
    ending = ", and still waiting at the end" if wait.open else ""
    seconds, rest = divmod(wait.start_ns, SECOND)
    return (
        f"{wait.name} ({wait.pid}) waited {format_time(wait.total_ns)}",
        f"{_KINDS[wait.kind]}, from {seconds}.{rest // US:06d} s on CPU {wait.cpu}{ending}",
    )


def wait_facts(wait: Wait) -> Iterator[tuple[str, str]]:
    for lock in sorted(wait.locks, key=lambda it: -it.ns)[:_LOCKS_SHOWN]:
        yield from _lock_lines(lock, "Lock")
    for stall in sorted(wait.stalls, key=lambda it: -it.ns)[:_LOCKS_SHOWN]:
        yield "Cause", stall.words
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


def diagnosis_data(diagnosis: Diagnosis, trust: Trust | None) -> Data:
    run = diagnosis.run
    return {
        "verdict": diagnosis_verdict(diagnosis, trust),
        "task": diagnosis.pattern,
        **identity_data(run, trust),
        "wait_count": diagnosis.wait_count,
        "parts_ns": diagnosis.parts_ns,
        "ran": _plain(diagnosis.ran),
        "waits": _plain([asdict(wait) for wait in diagnosis.waits]),
        "trust": trust_data(trust),
        "limits": diagnosis.limits,
        "warnings": list(run.warnings),
    }


def _plain(value: Any) -> Any:
    """With named tuples as objects; JSON would make lists of them."""
    if hasattr(value, "_asdict"):
        return value._asdict()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, list) else value
