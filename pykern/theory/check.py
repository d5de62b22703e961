"""Is a workload schedulable? This picks the tests that apply to a scheduler and its pieces."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from pykern.theory import bounds, special
from pykern.theory.finding import MOST_STEPS, Effort, Finding, OutOfSteps, all_of, any_of, untested
from pykern.theory.linux import findings_under_linux, top_class_only
from pykern.theory.model import RtTask, with_jobs
from pykern.theory.pieces import ELASTIC, PLANNED, TEXTBOOK_SCHEDULERS, TWO_LEVEL
from pykern.theory.platform import Platform, findings_under_rule

_MARGIN_STEPS = 10_000  # the margin is found to one part in this many
_LARGEST_MARGIN = 10**6
_PROBE_STEPS = MOST_STEPS // 10  # for each of the twenty or so tests that find the margin
_SHEDDING = ("rto", "bwp", *ELASTIC)
_SPECIAL = {
    "cyclic": special.cyclic,
    "lrt": special.lrt,
    "pfair": special.pfair,
    **dict.fromkeys(TWO_LEVEL, special.two_levels),
    **dict.fromkeys(_SHEDDING, special.shedding),
}


def findings_for(tasks: Sequence[RtTask], platform: Platform, effort: Effort | None = None) -> list[Finding]:
    """Those with one `part` are about the same tasks. Responses go by the index in `tasks`."""
    pieces, left_out = platform.pieces, list[Finding]()
    counts_on_wcet = platform.sched in (*PLANNED, *TWO_LEVEL) or bool(pieces.chosen)
    tasks = [_at_its_longest(task, counts_on_wcet) if task.overrun else task for task in tasks]
    understood = [task for task in with_jobs(tasks) if not task.obstacle]
    if not with_jobs(tasks):
        return [untested("no task has jobs: that takes a timer, or a deadline")]
    if platform.sched not in TEXTBOOK_SCHEDULERS:
        tasks, left_out = top_class_only(tasks)
    if obstacles := [*platform.obstacles, *(f"{it.name}: {it.obstacle}" for it in tasks if it.obstacle)]:
        found = [Finding("", None, tuple(obstacles))]
    else:
        found = _by_scheduler(tasks, platform, effort or Effort()) if with_jobs(tasks) else []
    adapts = pieces.feedback != "none" or (
        pieces.overload == "imprecise" and any(it.traits.levels for it in tasks)
    )
    if adapts or pieces.overload in _SHEDDING:
        return [replace(it, necessary=it.necessary and not adapts) for it in found] + left_out
    return bounds.with_capacity(found, understood, platform.cpus) + left_out


def _at_its_longest(task: RtTask, counted_on: bool) -> RtTask:
    obstacle = task.obstacle or "its jobs can outrun the wcet that the scheduler counts on" * counted_on
    return replace(task, wcet=task.wcet + task.overrun, overrun=0, obstacle=obstacle)


def _by_scheduler(tasks: Sequence[RtTask], platform: Platform, effort: Effort) -> list[Finding]:
    pieces = platform.pieces
    if pieces.feedback != "none":
        return [untested(f"feedback {pieces.feedback} reacts to what happens, and promises nothing")]
    try:
        if tests := _SPECIAL.get(platform.sched) or _SPECIAL.get(pieces.overload):
            return tests(tasks, platform, effort)
        if pieces.aperiodic != "none":
            return special.beside_aperiodic_jobs(tasks, platform, effort)
        if platform.sched in TEXTBOOK_SCHEDULERS:
            return findings_under_rule(tasks, platform.sched, platform, effort)
        return findings_under_linux(tasks, platform, effort)
    except OutOfSteps:
        return [untested("the tests take too many steps")]


def answer(findings: Sequence[Finding]) -> bool | None:
    parts = defaultdict[str, list[Finding]](list)
    for finding in findings:
        parts[finding.part].append(finding)
    return all_of(map(any_of, parts.values()))


def margin(tasks: Sequence[RtTask], platform: Platform) -> Fraction | None:
    """The largest factor on all execution times with which the set is found to pass."""

    def passes(steps: int, effort: Effort) -> bool:
        scaled = [task.scaled(Fraction(steps, _MARGIN_STEPS)) for task in tasks]
        return answer(findings_for(scaled, platform, effort)) is True

    if platform.sched == "cyclic":  # a longer job can suit a frame that a shorter does not
        return None
    passes(_MARGIN_STEPS, effort := Effort(_PROBE_STEPS))
    if effort.left < 0 or not passes(1, Effort(_PROBE_STEPS)):
        return None
    low, high = 1, _MARGIN_STEPS
    while high <= _LARGEST_MARGIN * _MARGIN_STEPS and passes(high, Effort(_PROBE_STEPS)):
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if passes(middle, Effort(_PROBE_STEPS)) else (low, middle)
    return Fraction(low, _MARGIN_STEPS)
