"""The findings of why, as a verdict and as JSON."""

from dataclasses import asdict
from typing import Any

from pykern.analysis.trust import Trust
from pykern.analysis.why import Blocking, Diagnosis
from pykern.base.units import format_time
from pykern.base.words import counted
from pykern.report.data import Data, identity_data
from pykern.report.trust import doubt, trust_data

_PART_PHRASES = {
    "irq_latency": "before the interrupt was taken",
    "handler": "in interrupt handlers",
    "softirq": "behind softirqs",
    "preemption_point": "waiting for a preemption point",
    "scheduler": "in the scheduler or leaving idle",
    "other_tasks": "behind other tasks",
    "throttled": "throttled",
    "lock": "blocked on a lock",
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


def diagnosis_data(diagnosis: Diagnosis, trust: Trust | None) -> Data:
    run = diagnosis.run
    return {
        "verdict": diagnosis_verdict(diagnosis, trust),
        "task": diagnosis.pattern,
        **identity_data(run),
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
