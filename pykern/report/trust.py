"""How far an answer can be trusted, in words and as JSON."""

from dataclasses import asdict
from typing import Any

from pykern.analysis.nearness import Nearness
from pykern.analysis.trust import Judgement, Trust
from pykern.base.words import counted

_FIGURES_SHOWN = 4


def trust_data(trust: Trust | None) -> dict[str, Any] | None:
    if trust is None:
        return None
    near = trust.nearness
    return {
        "grade": trust.grade,
        "sched": near and near.replay.name,
        "checked": near and near.checked,
        "near": near and near.near,
        "figures": [asdict(it) for it in trust.judgements],
        "hint": trust.hint and trust.hint.option,
        "words": trust_words(trust),
    }


def trust_words(trust: Trust) -> str:
    if not (near := trust.nearness):
        return f"Unknown: the trace could not be replayed unchanged: {trust.failure}."
    known = [it for it in trust.judgements if it.grade != "unknown"]
    facts = [_judged(trust, it) for it in sorted(known, key=lambda it: it.grade == "close")[:_FIGURES_SHOWN]]
    match = f"a {trust.grade} match for" if trust.grade != "unknown" else "unchecked on latency against"
    words = f"Replayed unchanged under {near.replay.label}, it is {match} the recording: "
    words += "; ".join([*facts, f"{_count(near)} within tolerance."])
    if trust.nearer and trust.nearer.grade != near.grade:
        words += f" With your options, {_count(trust.nearer)} are."
    if trust.hint:
        words += f" Try {trust.hint.option}: with it, {_count(trust.hint.nearness)} are."
    return words


def doubt(trust: Trust | None) -> list[str]:
    """A sentence for the verdict, unless the match is close."""
    if trust is None or trust.grade == "close":
        return []
    if not trust.recording.total.wakeups:
        return ["The recording shows no wake-ups, so these latencies rest on guesses."]
    if trust.grade == "unknown":
        return ["Take this as a sketch: the trace could not be replayed unchanged, to check the model."]
    worst = next((it for it in trust.judgements if it.grade == trust.grade), None)
    opening = "Take this as a sketch" if trust.grade == "poor" else "Take this with care"
    if worst:
        return [f"{opening}: replayed unchanged, {_judged(trust, worst)}."]
    return [f"{opening}: the model is a {trust.grade} match for this recording."]


def _judged(trust: Trust, judgement: Judgement) -> str:
    recording = trust.recording
    show = recording.named(judgement.figure).unit.format
    title = recording.title(judgement.figure, recording.task(judgement.tasks))
    whose = "" if judgement.tasks == "*" else f" of {judgement.tasks}"
    got = "missing" if judgement.replayed is None else show(judgement.replayed)
    return f"the {title}{whose} is {got} for a recorded {show(judgement.recorded)}"


def _count(near: Nearness) -> str:
    return f"{near.near:,} of {counted(near.checked, 'figure')}"
