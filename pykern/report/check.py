"""What pykern check found, in words and as JSON. docs/check.md lists the keys."""

from typing import Any

from pykern.analysis.schedulability import Analysis, TaskVerdict
from pykern.base.units import FOREVER
from pykern.report.data import machine_data
from pykern.theory.finding import Finding


def check_verdict(analysis: Analysis) -> str:
    under = f"under {analysis.config.sched_name}"
    if analysis.schedulable:
        words = f"Yes: no job can miss its deadline {under}."
    elif analysis.schedulable is None:
        tested = any(it.test and not it.passed and it.sufficient for it in analysis.findings)
        why = "it fails a test that is only sufficient" if tested else "no test applies to all of it"
        words = f"Unknown {under}: {why}. 'pykern replay' shows what happens in one run."
    else:
        refused = any(it.refuses and it.answer is False for it in analysis.findings)
        words = f"No: {'it is refused' if refused else 'a job can miss its deadline'} {under}."
    if analysis.margin is None:
        return words
    if analysis.margin >= 1:
        return (
            f"{words} All jobs could be {_percent(analysis.margin - 1)} longer."
            if analysis.schedulable
            else words
        )
    return f"{words} It would pass with all jobs {_percent(1 - analysis.margin)} shorter."


def _percent(share: float) -> str:
    return f"{100 * share:,.2f}".rstrip("0").rstrip(".") + "%"


def outcome_words(finding: Finding) -> str:
    if finding.passed is None:
        return "gave up" if finding.test else "not tested"
    kind = (
        "exact"
        if finding.necessary and finding.sufficient
        else "necessary"
        if finding.necessary
        else "sufficient"
    )
    return f"{'passes' if finding.passed else 'fails'} ({kind})"


def check_data(analysis: Analysis) -> dict[str, Any]:
    return {
        "input": analysis.origin,
        "scheduler": analysis.config.sched_name,
        "machine": machine_data(analysis.config),
        "schedulable": analysis.schedulable,
        "verdict": check_verdict(analysis),
        "utilisation": analysis.utilisation,
        "margin": analysis.margin,
        "tests": [_test_data(it) for it in analysis.findings if it.test],
        "not_analysed": [why for it in analysis.findings if not it.test for why in it.working],
        "tasks": [_task_data(it) for it in analysis.tasks],
        "warnings": analysis.warnings,
    }


def _test_data(finding: Finding) -> dict[str, Any]:
    return {
        "name": finding.test,
        "part": finding.part or None,
        "passed": finding.passed,
        "sufficient": finding.sufficient,
        "necessary": finding.necessary,
        "working": list(finding.working),
    }


def _task_data(verdict: TaskVerdict) -> dict[str, Any]:
    task = verdict.task
    return {
        "name": task.name,
        "kind": task.kind,
        "wcet_ns": task.wcet + task.overrun,
        "period_ns": task.period if 0 < task.period < FOREVER else None,
        "deadline_ns": task.deadline,
        "utilisation": float(task.utilisation),
        "schedulable": verdict.schedulable,
        "worst_response_ns": verdict.worst_response_ns,
        "miss_chance": verdict.miss_chance,
    }
