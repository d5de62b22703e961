"""The tests of the schedulers and pieces that are more than a priority rule."""

from collections.abc import Sequence
from fractions import Fraction

from pykern.base.units import format_time
from pykern.theory.applications import applications_of
from pykern.theory.cyclic import plan_table
from pykern.theory.demand import red_demand
from pykern.theory.elastic import Spring, elastic_periods
from pykern.theory.finding import Effort, Finding, against, untested
from pykern.theory.model import RtTask, with_jobs
from pykern.theory.parameters import SERVERS
from pykern.theory.pfair import weight_of
from pykern.theory.platform import Platform, findings_in_part, findings_under_rule
from pykern.theory.refusal import RefusedError
from pykern.theory.response import Level
from pykern.theory.uniprocessor import Rule

_UNPROMISED = untested("they are served as soon as may be, with no promise", "aperiodic jobs")


def cyclic(tasks: Sequence[RtTask], platform: Platform, effort: Effort) -> list[Finding]:
    planned = [task for task in with_jobs(tasks) if not task.aperiodic]
    if not planned or any(it.kind != "periodic" or it.sections or it.traits.after for it in planned):
        return [untested("a cyclic executive plans independent, strictly periodic tasks")]
    try:
        table = plan_table(planned)
        working = (
            f"{len(table.frames):,} frames of {format_time(table.frame)}" + ", with jobs split" * table.split
        )
        found = Finding("cyclic table", True, (working,), necessary=True)
    except RefusedError as refusal:
        found = Finding("cyclic table", False, (str(refusal),), necessary=True, refuses=True)
    return [found, *[_UNPROMISED] * (len(planned) < len(with_jobs(tasks)))]


def lrt(tasks: Sequence[RtTask], platform: Platform, effort: Effort) -> list[Finding]:
    if any(
        it.kind not in ("periodic", "listed") or it.sections or it.traits.after for it in with_jobs(tasks)
    ):
        return [untested("lrt plans independent jobs whose releases are known")]
    return findings_under_rule(tasks, "edf", platform, effort)


def pfair(tasks: Sequence[RtTask], platform: Platform, effort: Effort) -> list[Finding]:
    if any(
        it.kind not in ("periodic", "listed") or it.sections or it.traits.after for it in with_jobs(tasks)
    ):
        return [untested("pfair is tested on independent tasks that are released as quanta begin")]
    if any(task.cpus and not task.cpus >= set(range(platform.cpus)) for task in tasks):
        return [untested("pfair takes no task that is bound to CPUs")]
    weights = [weight_of(task, platform.quantum) for task in with_jobs(tasks)]
    total, largest = sum(weights), max(weights)
    working = f"sum(w) = {against(total, platform.cpus)}, and max(w) = {against(largest, 1)}"
    return [
        Finding(
            "P-fair weights", largest <= 1 and total <= platform.cpus, (working,), True, True, refuses=True
        )
    ]


def shedding(tasks: Sequence[RtTask], platform: Platform, effort: Effort) -> list[Finding]:
    """Skips and elastic periods."""
    pieces, timed = platform.pieces, with_jobs(tasks)
    plain = platform.independent(tasks) and all(
        it.kind == "periodic" and it.deadline == it.period for it in timed
    )
    if not (plain and platform.sched == "edf" and platform.cpus == 1 and pieces.preemptive):
        return [
            untested(
                f"{pieces.overload} is tested on independent periodic tasks with D = T, under edf on one CPU"
            )
        ]
    if pieces.overload in ("rto", "bwp"):
        return [red_demand(timed, effort)]
    if (limit := pieces.parameters.limit or Fraction(1)) > 1:
        return [untested("a limit above 1 allows overload")]
    if (periods := elastic_periods([Spring.of(task) for task in timed], limit)) is None:
        working = f"even the longest periods take more than {float(limit):g}"
        return [
            Finding("elastic periods", False, (working,), True, all(it.regular for it in timed), refuses=True)
        ]
    each = (f"{task.name}: T = {format_time(period)}" for task, period in zip(timed, periods, strict=True))
    return [Finding("elastic periods", True, (f"U stays within {float(limit):g}", *each))]


def beside_aperiodic_jobs(tasks: Sequence[RtTask], platform: Platform, effort: Effort) -> list[Finding]:
    if not platform.independent(tasks):
        return [untested("mutexes and precedence are not analysed beside aperiodic jobs")]
    pieces, server = platform.pieces, None
    budget, period = pieces.parameters.server_budget, pieces.parameters.server_period
    if pieces.aperiodic in SERVERS and budget and period:
        jitter = period - budget if pieces.aperiodic == "deferrable" else 0
        server = Level(
            RtTask("the server", budget, period, period, 0, "sporadic", regular=False), period, 0, jitter
        )
    members = [index for index, task in enumerate(tasks) if not task.aperiodic]
    found = findings_in_part(tasks, members, "periodic tasks", Rule(platform.sched, server=server), effort)
    if pieces.aperiodic == "slack":  # it holds a job back for as long as its deadline allows
        found = [finding.renumbered({}) for finding in found]
    return found + [_UNPROMISED] * (len(members) < len(tasks))


def two_levels(tasks: Sequence[RtTask], platform: Platform, effort: Effort) -> list[Finding]:
    applications = applications_of(tasks, platform.sched, platform.origin)
    total = sum(it.supply.alpha for it in applications)
    working = f"the shares add up to {against(total, 1)}"
    found = [Finding("admission", total <= 1, (working,), necessary=True, vital=True, refuses=True)]
    if not platform.independent(tasks):
        return [*found, untested("mutexes and precedence are not analysed in two levels", "tasks")]
    for it in applications:
        part = f"{it.name}, under {it.local}, with alpha = {float(it.supply.alpha):.4g}"
        part += f" and Delta = {format_time(float(it.supply.delta))}" * bool(it.supply.delta)
        hogs = any(tasks[index].kind == "background" for index in it.members)
        if platform.sched != "partitions" and hogs:
            found.append(untested("a task without jobs draws on the same budget", part))
        elif platform.sched == "bss" and (it.local != "edf" or not it.preemptive):
            found.append(untested("BSS promises nothing but under local edf", part))
        elif platform.sched == "deng-liu" and it.preemptive and not it.predictable:
            found.append(untested("Deng and Liu promise nothing if releases are not known", part))
        else:
            found += findings_in_part(
                tasks, it.members, part, Rule(it.local, it.preemptive, it.supply), effort
            )
    return found
