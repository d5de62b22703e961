"""What tune found, in words and as JSON."""

import shlex
from collections import defaultdict
from dataclasses import asdict
from typing import Any

from pykern.analysis.contrast import Contrast
from pykern.analysis.figures import Unit
from pykern.analysis.spread import Spread
from pykern.base.words import counted
from pykern.report.data import check_data, identity_data
from pykern.report.diagnosis import diagnosis_verdict
from pykern.report.text import listed
from pykern.report.trust import doubt, trust_data
from pykern.report.verdict import circumstances
from pykern.tuning.advice import Advice, Effect, Fix, Status
from pykern.tuning.measure import Cost
from pykern.tuning.scene import stem

_COSTS_TOLD = 4
_COST_WORDS = {
    "work": "work done",
    "misses": "deadline misses",
    "p99": "p99 latency",
    "preempted": "time preempted",
}


def verdict(advice: Advice) -> str:
    asked = listed([f"'{check.requirement}'" for check in advice.checks])
    if advice.status is Status.UNTRUSTED:
        return f"The replay cannot be trusted on {asked}, so no fix is offered: {advice.reason}."
    if advice.status is Status.MET:
        words = f"{asked} {'is' if len(advice.checks) == 1 else 'are'} met already"
        if advice.reason:
            return f"{words} in the recording, although not in its replay. There is nothing to change."
        return " ".join([f"{words}. There is nothing to change.", *doubt(advice.trust)])
    if advice.status is Status.FIXED:
        least = "" if len(advice.fixes) == 1 else f" It is the best of {len(advice.fixes)} fixes."
        return " ".join([f"To meet {asked}: {_lowered(advice.fixes[0].title)}.{least}", *doubt(advice.trust)])
    ended = " before the time ran out" * advice.out_of_time + " before the interruption" * advice.interrupted
    words = f"No fix for {asked} was found among the {counted(len(advice.tried), 'change')} tried{ended}."
    nearest = (
        f"The nearest is to {_lowered(advice.nearest.title)}."
        if advice.nearest
        else "None came nearer." * bool(advice.tried)
    )
    return " ".join(filter(None, [words, nearest, *doubt(advice.trust)]))


def _lowered(title: str) -> str:
    return title[0].lower() + title[1:]


def spread_words(spread: Spread | None, unit: Unit) -> str:
    if spread is None:
        return "unknown"
    low, median, high = map(unit.format, spread)
    return median if low == high else f"{median} ({low} to {high})"


def effect_words(effect: Effect) -> str:
    before, after = (spread_words(it, effect.unit) for it in (effect.before, effect.after))
    return f"{effect.requirement}: {before} becomes {after}" + ", which misses it" * (not effect.met)


def cost_words(fix: Fix, most: int | None = _COSTS_TOLD) -> list[str]:
    """Tasks that are named alike are told of once, by the one that loses most."""
    alike = defaultdict[tuple[str, str], list[Cost]](list)
    for cost in fix.costs:
        alike[stem(cost.task), cost.figure].append(cost)
    lines = []
    for worst, *others in alike.values():
        who = worst.task + f" (and {len(others)} like it)" * bool(others)
        before, after = map(worst.unit.format, (worst.before, worst.after))
        lines.append(f"{who}: {_COST_WORDS[worst.figure]} {before} becomes {after}")
    if most and len(lines) > most:
        lines[most:] = [f"and {counted(len(lines) - most, 'smaller loss', 'smaller losses')}"]
    return lines or ["Nobody, beyond the spread between runs"]


def replay_command(advice: Advice, fix: Fix) -> str:
    return shlex.join(["pykern", "replay", advice.run.origin, *fix.arguments])


def facts(advice: Advice) -> list[tuple[str, str]]:
    """What the advice rests on, each with a label."""
    lines = [("Now" * (not place), check.finding) for place, check in enumerate(advice.checks)]
    if advice.diagnosis:
        lines.append(("Cause", diagnosis_verdict(advice.diagnosis)))
    if advice.tried or advice.out_of_time:
        lines.append(("Search", _search_words(advice)))
    more = circumstances(Contrast.of_one(advice.run, advice.trust))
    return lines + [it for it in more if it[0] != "Spread"]  # that is of all tasks together


def _search_words(advice: Advice) -> str:
    words = f"{counted(len(advice.tried), 'change')} in {counted(advice.emulations, 'emulation')}."
    if (best := advice.fixes[0] if advice.fixes else advice.nearest) and best.runs:
        words += (
            f" Figures are the median and range of {counted(best.runs, 'run')}, "
            "at offsets and seeds that the search did not use."
        )
    elif best:
        words += " The nearest was run only once."
    if evaded := next((it for it in advice.tried if it.outcome.startswith("no fix")), None):
        words += f" To {evaded.title} is {evaded.outcome}."
    return words + " The time ran out: a larger --budget may find more." * advice.out_of_time


def warnings(advice: Advice) -> list[str]:
    return list(
        dict.fromkeys([*advice.run.warnings, *(it for check in advice.checks for it in check.doubts)])
    )


def advice_data(advice: Advice) -> dict[str, Any]:
    return identity_data(advice.run, advice.trust) | {
        "status": advice.status.value,
        "verdict": verdict(advice),
        "requirements": list(map(check_data, advice.checks)),
        "cause": advice.diagnosis and diagnosis_verdict(advice.diagnosis),
        "fixes": list(map(_fix_data, advice.fixes)),
        "nearest": advice.nearest and _fix_data(advice.nearest),
        "tried": [asdict(it) | {"values": list(it.values)} for it in advice.tried],
        "emulations": advice.emulations,
        "out_of_time": advice.out_of_time,
        "trust": trust_data(advice.trust),
        "warnings": warnings(advice),
    }


def _fix_data(fix: Fix) -> dict[str, Any]:
    return {
        "title": fix.title,
        "kinds": list(fix.kinds),
        "arguments": list(fix.arguments),
        "commands": list(fix.commands),
        "notes": list(fix.notes),
        "runs": fix.runs,
        "figures": [
            {
                "requirement": it.requirement,
                "unit": it.unit.value,
                "before": it.before and it.before._asdict(),
                "after": it.after and it.after._asdict(),
                "met": it.met,
            }
            for it in fix.effects
        ],
        "costs": [it._asdict() | {"unit": it.unit.value} for it in fix.costs],
    }
