"""How far an answer can be trusted, in words and as JSON."""

from dataclasses import asdict
from typing import Any

from pykern.analysis.nearness import Nearness
from pykern.analysis.run import Run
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
    known = sorted(
        (it for it in trust.judgements if it.grade != "unknown"), key=lambda it: it.grade == "close"
    )
    facts = [_judged(trust, it) for it in known[:_FIGURES_SHOWN]] + [f"{_count(near)} within tolerance."]
    match = "cannot be judged" if trust.grade == "unknown" else f"is a {trust.grade} match"
    words = f"The unchanged replay under {near.replay.label} {match}: {'; '.join(facts)}"
    if trust.nearer and trust.nearer.grade != near.grade:
        words += f" With your options, {_count(trust.nearer)} are."
    if trust.hint:
        words += f" Try {trust.hint.option}: with it, {_count(trust.hint.nearness)} are."
    return words


def trust_line(run: Run, trust: Trust | None) -> str:
    if trust:
        return trust_words(trust)
    unchecked = (
        "Unknown: this workload was saved from a trace. Give pykern the trace itself to have it checked."
    )
    return unchecked if run.inferred else ""


def doubt(trust: Trust | None) -> list[str]:
    """A sentence for the verdict, unless the match is close."""
    if trust is None or trust.grade == "close":
        return []
    if not trust.recording.total.wakeups:
        return ["The recording shows no wake-ups, so these latencies rest on guesses."]
    if trust.recording.trace.followed:
        return ["Do not rely on this: the trace was filtered to a few pids, so its replay lacks the load."]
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
    title = recording.title(judgement.figure, recording.task(judgement.tasks)).removesuffix(" latency")
    whose = "the" if judgement.tasks == "*" else f"{judgement.tasks}'s"
    got = "missing" if judgement.replayed is None else show(judgement.replayed)
    return f"{whose} {title} is {got} for a recorded {show(judgement.recorded)}"


def _count(near: Nearness) -> str:
    return f"{near.near:,} of {counted(near.checked, 'figure')}"
