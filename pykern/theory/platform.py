"""The machine as the tests see it, and the tests of a priority rule on its CPUs."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction

from pykern.base.units import MS
from pykern.theory import bounds
from pykern.theory.finding import Effort, Finding, any_of, untested
from pykern.theory.model import RtTask, with_jobs
from pykern.theory.pieces import Pieces
from pykern.theory.uniprocessor import Rule, tests_for
from pykern.workload.workload import LockProtocol


@dataclass(frozen=True, kw_only=True)
class Platform:
    sched: str
    cpus: int = 1
    pieces: Pieces = field(default_factory=Pieces)
    quantum: int = MS
    real_time_share: Fraction = Fraction(1)  # that a kernel leaves to real-time and deadline tasks
    protocol: Callable[[str], LockProtocol] = lambda mutex: LockProtocol.NONE
    obstacles: tuple[str, ...] = ()  # what it has that no test allows for
    origin: str = ""

    def shared_mutexes(self, tasks: Sequence[RtTask]) -> Mapping[str, LockProtocol]:
        users = Counter(mutex for task in tasks for mutex in task.sections)
        return {mutex: self.protocol(mutex) for mutex, count in users.items() if count > 1}

    def independent(self, tasks: Sequence[RtTask]) -> bool:
        return not (self.shared_mutexes(tasks) or any(task.traits.after for task in tasks))


def findings_in_part(
    tasks: Sequence[RtTask], members: Sequence[int], name: str, rule: Rule, effort: Effort
) -> list[Finding]:
    """Of the tasks that have a CPU, or a partition, to themselves."""
    own = [tasks[index] for index in members]
    if not with_jobs(own):
        return []
    found = bounds.with_capacity(tests_for(own, rule, effort), with_jobs(own), 1)
    safe = frozenset(members if any_of(found) else ())
    return [replace(finding.renumbered(dict(enumerate(members))), safe=safe, part=name) for finding in found]


def findings_under_rule(
    tasks: Sequence[RtTask], name: str, platform: Platform, effort: Effort
) -> list[Finding]:
    rule, timed = (
        Rule(name, platform.pieces.preemptive, protocols=platform.shared_mutexes(tasks)),
        with_jobs(tasks),
    )
    if platform.cpus == 1:
        return tests_for(tasks, rule, effort)
    if not platform.independent(tasks):
        return [untested("mutexes and precedence are analysed on one CPU only")]
    if all(task.cpus and len(task.cpus) == 1 for task in timed):
        found = []
        for cpu in sorted({cpu for task in timed for cpu in task.cpus or ()}):
            members = [index for index, task in enumerate(tasks) if not task.cpus or cpu in task.cpus]
            found += findings_in_part(tasks, members, f"CPU {cpu}", rule, effort)
        return found
    if any(task.cpus and not task.cpus >= set(range(platform.cpus)) for task in timed):
        return [untested("tasks must all be bound to one CPU each, or all be free")]
    if name != "edf" or not rule.preemptive:
        return [untested("on several CPUs only preemptive edf has a global test: bind each task to one CPU")]
    if endless := next((task for task in timed if not task.period), None):
        return [untested(f"{endless.name} has no least time between its jobs")]
    return [bounds.gfb(timed, platform.cpus)]
