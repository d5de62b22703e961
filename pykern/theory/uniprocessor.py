"""Which tests apply to a priority rule on one CPU, or in one partition."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from pykern.base.units import FOREVER, format_time
from pykern.theory import bounds
from pykern.theory.demand import processor_demand
from pykern.theory.finding import Effort, Finding, untested
from pykern.theory.lrt import PlannedJob, first_too_early, plan_backwards
from pykern.theory.model import RtTask
from pykern.theory.precedence import Precedence
from pykern.theory.response import Level, blocking_times, response_times
from pykern.theory.supply import WHOLE_CPU, Supply
from pykern.workload.workload import LockProtocol

FIXED_PRIORITY = ("rm", "dm", "fp")
LINUX_RT = "fifo and rr"  # as fp, but equals take turns


@dataclass(frozen=True)
class Rule:
    name: str
    preemptive: bool = True
    supply: Supply = WHOLE_CPU
    protocols: Mapping[str, LockProtocol] = field(default_factory=dict)  # of every shared mutex
    server: Level | None = None  # of aperiodic jobs


def tests_for(tasks: Sequence[RtTask], rule: Rule, effort: Effort) -> list[Finding]:
    """Responses go by the index in `tasks`."""
    if rule.name not in ("edf", LINUX_RT, *FIXED_PRIORITY):
        return [untested(f"there is no test for {rule.name}")]
    if rule.name == "edf" and _only_listed_jobs(tasks, rule):
        return [listed_jobs(tasks)]
    ranks = [_rank(task, index, len(tasks), rule.name) for index, task in enumerate(tasks)]
    if why := _obstacle(tasks, ranks, rule):
        return [untested(why)]
    protocol = next(iter(rule.protocols.values()), LockProtocol.NONE)
    blocking = blocking_times(tasks, ranks, protocol) if rule.protocols else [0] * len(tasks)
    with_jobs = [n for n, task in enumerate(tasks) if task.kind != "background"]
    levels = [Level(tasks[n], ranks[n], blocking[n]) for n in with_jobs]
    if rule.name == "edf":
        return _edf(levels, rule, effort)
    numbers = dict(enumerate(with_jobs, bool(rule.server)))
    return [finding.renumbered(numbers) for finding in _fixed_priority(levels, rule, effort)]


def listed_jobs(tasks: Sequence[RtTask]) -> Finding:
    """Jobs that are all known can be scheduled exactly if they can be planned backwards."""
    precedence, jobs, names = Precedence(tasks, ""), [], []
    for number in range(max(len(task.arrivals) for task in tasks)):
        windows = precedence.windows(number)
        for index, task in enumerate(tasks):
            if number < len(task.arrivals):
                release = task.arrivals[number]
                release, deadline = windows.get(index, (release, release + task.deadline))
                jobs.append(PlannedJob(release, task.wcet, deadline))
                names.append(task.name)
    if early := first_too_early(jobs, plan_backwards(jobs)):
        times = f"{format_time(early.start)}, before its release at {format_time(jobs[early.job].release)}"
        exact = all(isinstance(task.work, int) and not task.traits.until for task in tasks)
        return Finding(
            "listed jobs", False, (f"{names[early.job]} would have to start at {times}",), True, exact
        )
    return Finding("listed jobs", True, (f"all {len(jobs):,} can be planned in time",), necessary=True)


def _only_listed_jobs(tasks: Sequence[RtTask], rule: Rule) -> bool:
    plain = rule.preemptive and rule.supply == WHOLE_CPU and not rule.protocols
    in_order = all(task.one_rate or task.deadline != task.period for task in tasks)
    return plain and in_order and all(task.kind in ("listed", "background") for task in tasks)


def _rank(task: RtTask, index: int, count: int, rule: str) -> int:
    if rule == LINUX_RT:
        return -task.scheduling.priority
    if rule == "fp":
        return -task.priority * count + index
    return (task.traits.declared_period or task.period) if rule == "rm" else task.deadline


def _obstacle(tasks: Sequence[RtTask], ranks: Sequence[int], rule: Rule) -> str:
    least_urgent = max(rank for task, rank in zip(tasks, ranks, strict=True) if task.kind != "background")
    for task, rank in zip(tasks, ranks, strict=True):
        if task.kind == "background" and rank <= least_urgent:
            return f"{task.name} has no period, and does not rank below all tasks that have jobs"
        if task.kind == "aperiodic" or not task.period:
            return f"{task.name} has no least time between its jobs"
        if task.traits.after:
            return f"{task.name} has predecessors, and only listed jobs under edf are tested with those"
        own_key = task.traits.declared_period if rule.name == "rm" else task.deadline != task.period
        if rule.name in ("rm", "dm") and not (task.one_rate or own_key):
            return f"{task.name} changes its period, and with that its priority"
    protocols = set(rule.protocols.values())
    for mutex, protocol in rule.protocols.items():
        if protocol not in (LockProtocol.INHERIT, LockProtocol.CEILING):
            return f"the mutex '{mutex}' has neither inheritance nor a ceiling, so blocking has no bound"
    if protocols and (len(protocols) > 1 or not rule.preemptive or rule.supply != WHOLE_CPU or rule.server):
        return "mutexes are analysed only with one protocol, with preemption, and without servers"
    if LockProtocol.INHERIT in protocols and (nesting := next((it for it in tasks if it.nests), None)):
        return f"{nesting.name} nests mutexes, and the bound for inheritance is for those that do not"
    return ""


def _edf(levels: Sequence[Level], rule: Rule, effort: Effort) -> list[Finding]:
    tasks = [level.task for level in levels]
    if any(level.blocking for level in levels):
        ordered = sorted(levels, key=lambda level: level.rank)
        return [bounds.with_blocking([it.task for it in ordered], [it.blocking for it in ordered], edf=True)]
    if rule.preemptive and rule.supply == WHOLE_CPU and all(task.period <= task.deadline for task in tasks):
        return [bounds.capacity(tasks, 1, sufficient=True)]
    return [processor_demand(tasks, effort, rule.supply, rule.preemptive)]


def _fixed_priority(levels: list[Level], rule: Rule, effort: Effort) -> list[Finding]:
    if not rule.preemptive:  # one less urgent job may have just started
        effort.spend(len(levels) ** 2)
        levels = [
            it._replace(blocking=max((low.task.wcet for low in levels if low.rank > it.rank), default=0))
            for it in levels
        ]
    levels = [rule.server, *levels] if rule.server else levels
    ordered, quick = sorted(levels, key=lambda level: level.rank), []
    tasks = [level.task for level in ordered]
    by_rate = all(it.rank == it.task.period == it.task.deadline < FOREVER and not it.jitter for it in levels)
    if by_rate and rule.supply == WHOLE_CPU and rule.name in ("rm", "dm"):
        if any(level.blocking for level in levels):
            quick = [bounds.with_blocking(tasks, [it.blocking for it in ordered], edf=False)]
        else:
            quick = [bounds.liu_layland(tasks), bounds.hyperbolic(tasks)]
    exact = response_times(levels, effort, rule.supply, in_turns=rule.name == LINUX_RT)
    # Without preemption it is only a bound: a job that has started is safe from those that come later.
    return [*quick, exact if rule.preemptive else replace(exact, necessary=False, late=frozenset())]
