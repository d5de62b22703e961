"""Is a workload schedulable? This picks the tests that apply to a scheduler and its pieces."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction

from pykern.base.units import MS, SECOND, format_time
from pykern.theory import bounds
from pykern.theory.applications import applications_of
from pykern.theory.cyclic import plan_table
from pykern.theory.demand import red_demand
from pykern.theory.elastic import Spring, elastic_periods
from pykern.theory.finding import Effort, Finding, OutOfSteps, against, all_of, any_of, untested
from pykern.theory.model import RtTask
from pykern.theory.parameters import SERVERS
from pykern.theory.pfair import weight_of
from pykern.theory.pieces import ELASTIC, PLANNED, TEXTBOOK_SCHEDULERS, TWO_LEVEL, Pieces
from pykern.theory.refusal import RefusedError
from pykern.theory.response import Level
from pykern.theory.uniprocessor import LINUX_RT, Rule, tests_for
from pykern.workload.program import Policy
from pykern.workload.workload import LockProtocol

_MARGIN_STEPS = 10_000  # the margin is found to one part in this many
_LARGEST_MARGIN = 10**6


@dataclass(frozen=True, kw_only=True)
class Platform:
    sched: str
    cpus: int = 1
    pieces: Pieces = field(default_factory=Pieces)
    quantum: int = MS
    real_time_share: Fraction = Fraction(1)  # that a kernel leaves to real-time and deadline tasks
    protocol: Callable[[str], LockProtocol] = lambda mutex: LockProtocol.NONE
    origin: str = ""


def findings_for(tasks: Sequence[RtTask], platform: Platform, effort: Effort | None = None) -> list[Finding]:
    """Those with one `part` are about the same tasks. Responses go by the index in `tasks`."""
    counts_on_wcet = platform.sched in (*PLANNED, *TWO_LEVEL) or platform.pieces.chosen
    tasks = [_at_its_longest(task, bool(counts_on_wcet)) if task.overrun else task for task in tasks]
    understood = [task for task in tasks if task.kind != "background" and not task.obstacle]
    necessary = bounds.capacity(understood, platform.cpus)
    sheds_load = platform.pieces.overload in ("rto", "bwp", *ELASTIC) or any(it.traits.levels for it in tasks)
    if obstacles := [f"{task.name}: {task.obstacle}" for task in tasks if task.obstacle]:
        found = [Finding("", None, tuple(obstacles))]
    else:
        try:
            found = _by_scheduler(tasks, platform, effort or Effort())
        except OutOfSteps:
            found = [untested("the tests take too many steps")]
    repeated = any(it.test == necessary.test and not it.part for it in found)
    return found if necessary.passed or sheds_load or repeated else [necessary, *found]


def _at_its_longest(task: RtTask, counted_on: bool) -> RtTask:
    obstacle = task.obstacle or "its jobs can outrun the wcet that the scheduler counts on" * counted_on
    return replace(task, wcet=task.wcet + task.overrun, overrun=0, obstacle=obstacle)


def answer(findings: Sequence[Finding]) -> bool | None:
    parts = defaultdict[str, list[Finding]](list)
    for finding in findings:
        parts[finding.part].append(finding)
    return all_of(map(any_of, parts.values()))


def margin(tasks: Sequence[RtTask], platform: Platform) -> Fraction | None:
    """The largest factor on all execution times with which the set passes; below 1 if it does not now."""
    effort = Effort()

    def passes(steps: int) -> bool:
        scaled = [task.scaled(Fraction(steps, _MARGIN_STEPS)) for task in tasks]
        return answer(findings_for(scaled, platform, effort)) is True

    if platform.sched == "cyclic" or not passes(1):  # a longer job can suit a frame that a shorter does not
        return None
    low, high = 1, _MARGIN_STEPS
    while high <= _LARGEST_MARGIN * _MARGIN_STEPS and passes(high):
        low, high = high, 2 * high
    while high - low > 1:
        low, high = (middle, high) if passes(middle := (low + high) // 2) else (low, middle)
    return Fraction(low, _MARGIN_STEPS) if effort.left >= 0 else None


def _by_scheduler(tasks: Sequence[RtTask], platform: Platform, effort: Effort) -> list[Finding]:
    sched, pieces = platform.sched, platform.pieces
    with_jobs = [task for task in tasks if task.kind != "background"]
    if pieces.feedback != "none":
        return [untested(f"feedback {pieces.feedback} reacts to what happens, and promises nothing")]
    if pieces.overload in ("rto", "bwp", *ELASTIC) or sched in ("cyclic", "pfair"):
        return _special(with_jobs, platform, effort)
    if pieces.aperiodic != "none":
        return _beside_aperiodic_jobs(tasks, platform, effort)
    if sched in TWO_LEVEL:
        return _two_levels(tasks, platform, effort)
    if sched not in TEXTBOOK_SCHEDULERS:
        return _under_linux(tasks, platform, effort)
    if sched == "lrt" and (
        _shared(tasks, platform) or any(it.kind not in ("periodic", "listed") for it in with_jobs)
    ):
        return [untested("lrt plans only independent jobs whose releases are known")]
    return _on_cpus(tasks, "edf" if sched == "lrt" else sched, platform, effort)


def _shared(tasks: Sequence[RtTask], platform: Platform) -> Mapping[str, LockProtocol]:
    users = Counter(mutex for task in tasks for mutex in task.sections)
    return {mutex: platform.protocol(mutex) for mutex, count in users.items() if count > 1}


def _part(
    tasks: Sequence[RtTask], members: Sequence[int], name: str, rule: Rule, effort: Effort
) -> list[Finding]:
    own = [tasks[index] for index in members]
    if all(task.kind == "background" for task in own):
        return []
    necessary = bounds.capacity([task for task in own if task.kind != "background"], 1)
    found = tests_for(own, rule, effort)
    found = [necessary] * (bool(name) and not necessary.passed and found[0].test != necessary.test) + found
    return [
        replace(it, part=name, responses={members[n]: time for n, time in it.responses.items()})
        for it in found
    ]


def _on_cpus(tasks: Sequence[RtTask], name: str, platform: Platform, effort: Effort) -> list[Finding]:
    rule = Rule(name, platform.pieces.preemptive, protocols=_shared(tasks, platform))
    if platform.cpus == 1:
        return tests_for(tasks, rule, effort)
    if rule.protocols or any(task.traits.after for task in tasks):
        return [untested("mutexes and precedence are analysed on one CPU only")]
    with_jobs = [task for task in tasks if task.kind != "background"]
    if all(task.cpus and len(task.cpus) == 1 for task in with_jobs):
        homes = sorted({cpu for task in with_jobs for cpu in task.cpus or ()})
        members = {cpu: [n for n, it in enumerate(tasks) if cpu in (it.cpus or [cpu])] for cpu in homes}
        return [it for cpu in homes for it in _part(tasks, members[cpu], f"CPU {cpu}", rule, effort)]
    if any(task.cpus and not task.cpus >= set(range(platform.cpus)) for task in with_jobs):
        return [untested("tasks must all be bound to one CPU each, or all be free")]
    if name != "edf" or not rule.preemptive:
        return [
            untested(f"there is no test for global {name}{'+np' * (not rule.preemptive)}: try --partitioned")
        ]
    if endless := next((task for task in with_jobs if not task.period), None):
        return [untested(f"{endless.name} has no least time between its jobs")]
    return [bounds.gfb(with_jobs, platform.cpus)]


def _special(tasks: Sequence[RtTask], platform: Platform, effort: Effort) -> list[Finding]:
    pieces = platform.pieces
    name = platform.sched if pieces.overload == "none" else pieces.overload
    plain = all(it.kind == "periodic" and not it.traits.after and not it.cpus for it in tasks)
    if _shared(tasks, platform) or not plain:
        return [
            untested(f"{name} is tested only on independent periodic tasks that are free to run anywhere")
        ]
    if name == "cyclic":
        try:
            table = plan_table(tasks)
        except RefusedError as refusal:
            return [Finding("cyclic table", False, (str(refusal),), necessary=True)]
        working = (
            f"{len(table.frames):,} frames of {format_time(table.frame)}" + ", with jobs split" * table.split
        )
        return [Finding("cyclic table", True, (working,), necessary=True)]
    if name == "pfair":
        weights = [weight_of(task, platform.quantum) for task in tasks]
        passed = max(weights) <= 1 and sum(weights) <= platform.cpus
        working = f"sum(w) = {against(sum(weights), platform.cpus)}, and max(w) = {against(max(weights), 1)}"
        return [Finding("P-fair weights", passed, (working,), necessary=True)]
    if platform.sched != "edf" or platform.cpus > 1 or any(it.deadline != it.period for it in tasks):
        return [untested(f"{name} is tested only under edf on one CPU, with deadlines equal to periods")]
    if name in ("rto", "bwp"):
        return [red_demand(tasks, effort)]
    limit = pieces.parameters.limit or Fraction(1)
    if limit > 1 or not pieces.preemptive:
        return [untested(f"{name} is tested only with preemption, and a limit of at most 1")]
    if (periods := elastic_periods([Spring.of(task) for task in tasks], limit)) is None:
        working = f"even the longest periods take more than {float(limit):g}"
        return [
            Finding("elastic periods", False, (working,), necessary=not any(it.traits.until for it in tasks))
        ]
    working = ", ".join(
        f"{task.name} {format_time(period)}" for task, period in zip(tasks, periods, strict=True)
    )
    return [Finding("elastic periods", True, (f"U stays within {float(limit):g} with {working}",))]


def _beside_aperiodic_jobs(tasks: Sequence[RtTask], platform: Platform, effort: Effort) -> list[Finding]:
    pieces, server = platform.pieces, None
    budget, period = pieces.parameters.server_budget, pieces.parameters.server_period
    if pieces.aperiodic in SERVERS and budget and period:
        jitter = period - budget if pieces.aperiodic == "deferrable" else 0
        server = Level(
            RtTask("the server", budget, period, period, kind="sporadic", regular=False), period, 0, jitter
        )
    if _shared(tasks, platform):
        return [untested("mutexes are analysed only without servers")]
    members = [index for index, task in enumerate(tasks) if not task.aperiodic]
    found = _part(tasks, members, "periodic tasks", Rule(platform.sched, server=server), effort)
    served = untested("they are served as soon as may be, with no promise")
    return found + [replace(served, part="aperiodic jobs")] * (len(members) < len(tasks))


def _two_levels(tasks: Sequence[RtTask], platform: Platform, effort: Effort) -> list[Finding]:
    applications = applications_of(tasks, platform.sched, platform.origin)
    total = sum(it.supply.alpha for it in applications)
    found = [Finding("admission", total <= 1, (f"the shares add up to {against(total, 1)}",), necessary=True)]
    if _shared(tasks, platform) or any(task.traits.after for task in tasks):
        return [
            *found,
            replace(untested("mutexes and precedence are not analysed in two levels"), part="tasks"),
        ]
    for it in applications:
        part = f"{it.name}, under {it.local}: alpha = {float(it.supply.alpha):.4g}"
        part += f", Delta = {format_time(float(it.supply.delta))}" * bool(it.supply.delta)
        if platform.sched == "bss" and (it.local != "edf" or not it.preemptive):
            found.append(replace(untested("BSS promises nothing but under local edf"), part=part))
        elif platform.sched == "deng-liu" and it.preemptive and not it.predictable:
            found.append(
                replace(untested("Deng and Liu promise nothing if releases are not known"), part=part)
            )
        else:
            found += _part(tasks, it.members, part, Rule(it.local, it.preemptive, it.supply), effort)
    return found


def _under_linux(tasks: Sequence[RtTask], platform: Platform, effort: Effort) -> list[Finding]:
    with_jobs = [task for task in tasks if task.kind != "background"]
    policies = {task.scheduling.policy for task in with_jobs}
    if policies == {Policy.DEADLINE}:
        return _reservations(tasks, platform, effort)
    if not policies <= {Policy.FIFO, Policy.RR} or any(task.scheduling.reservation for task in tasks):
        return [
            untested(
                f"{platform.sched} is tested only if all tasks with jobs are fifo or rr, or all deadline"
            )
        ]
    second = sum((-(-SECOND // max(task.period, 1)) + 1) * task.wcet for task in with_jobs)
    found = _on_cpus(tasks, LINUX_RT, platform, effort)
    if platform.real_time_share < 1 and second > platform.real_time_share * SECOND and platform.cpus == 1:
        return [
            *found,
            replace(untested("real-time tasks may use up their share, and be throttled"), part="limit"),
        ]
    return found


def _reservations(tasks: Sequence[RtTask], platform: Platform, effort: Effort) -> list[Finding]:
    """A task that keeps within its reservation meets its deadlines if the servers meet theirs."""
    servers, unfit = [], []
    for task in tasks:
        if it := task.scheduling.reservation:
            servers.append(
                RtTask(task.name, it.runtime, it.period, it.deadline, cpus=task.cpus, regular=False)
            )
            fits = task.wcet <= it.runtime and task.period >= it.period and task.deadline >= it.deadline
            unfit += [f"{task.name} may need more than its reservation gives by its deadline"] * (not fits)
    if _shared(tasks, platform) or any(task.traits.after for task in tasks):
        return [untested("mutexes and precedence are not analysed under reservations")]
    total = sum(server.utilisation for server in servers)
    most = platform.cpus * (platform.real_time_share if platform.pieces.reservation == "linux" else 1)
    together = not any(task.offset or task.traits.until for task in tasks)
    found = [
        Finding(
            "admission", total <= most, (f"the reservations take {against(total, most)}",), True, together
        )
    ]
    for finding in _on_cpus(servers, "edf", platform, effort):
        found.append(replace(finding, part=f"servers {finding.part}".strip(), necessary=False))
    return found + [Finding("", None, tuple(unfit), part="tasks")] * bool(unfit)
