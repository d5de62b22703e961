"""Under a kernel's scheduler, the tests apply to the most urgent class that has jobs."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from pykern.base.units import SECOND
from pykern.theory.finding import Effort, Finding, against, untested
from pykern.theory.model import RtTask, utilisation, with_jobs
from pykern.theory.platform import Platform, findings_under_rule
from pykern.theory.uniprocessor import LINUX_RT
from pykern.workload.names import some_of


def top_class_only(tasks: Sequence[RtTask]) -> tuple[list[RtTask], list[Finding]]:
    """With the tasks of the classes below put in the background, and a finding that names those."""
    reserved = any(task.scheduling.reservation for task in tasks)
    on_top = [task.scheduling.reservation if reserved else task.scheduling.priority for task in tasks]
    below = [
        task.name for task, top in zip(tasks, on_top, strict=True) if not top and task.kind != "background"
    ]
    why = "deadline tasks run ahead of" if reserved else "a kernel promises nothing to the normal tasks"
    kept = [task if top else task.in_background() for task, top in zip(tasks, on_top, strict=True)]
    return kept, [untested(f"{why} {some_of(below)}", "lower classes")] * bool(below)


def findings_under_linux(tasks: Sequence[RtTask], platform: Platform, effort: Effort) -> list[Finding]:
    if any(task.scheduling.reservation for task in tasks):
        return _reservations(tasks, platform, effort)
    in_a_second = Counter[frozenset[int] | None]()
    for task in with_jobs(tasks):
        in_a_second[task.cpus if platform.cpus > 1 else None] += (
            -(-SECOND // max(task.period, 1)) + 1
        ) * task.wcet
    found = findings_under_rule(tasks, LINUX_RT, platform, effort)
    if platform.real_time_share < 1 and max(in_a_second.values()) > platform.real_time_share * SECOND:
        why = f"real-time tasks may take more than {float(platform.real_time_share):.0%} of a second"
        found.append(replace(untested(why, "throttling"), vital=True))
    return found


def _reservations(tasks: Sequence[RtTask], platform: Platform, effort: Effort) -> list[Finding]:
    """A task that keeps within its reservation meets its deadlines if the servers meet theirs."""
    if not platform.independent(tasks):
        return [untested("mutexes and precedence are not analysed under reservations")]
    servers, unfit, safe = [], [], set()
    for index, task in enumerate(tasks):
        if it := task.scheduling.reservation:
            servers.append(
                RtTask(task.name, it.runtime, it.period, it.deadline, cpus=task.cpus, regular=False)
            )
            if task.wcet > it.runtime or task.period < it.period or task.deadline < it.deadline:
                unfit.append(f"{task.name} may need more than its reservation gives by its deadline")
            else:
                safe.add(index)
    most = platform.cpus * (platform.real_time_share if platform.pieces.reservation == "linux" else 1)
    working = f"the reservations take {against(utilisation(servers), most)}"
    together = all(task.regular or task.kind == "background" for task in tasks)
    found = [
        Finding(
            "admission", utilisation(servers) <= most, (working,), True, together, vital=True, refuses=True
        )
    ]
    for finding in findings_under_rule(servers, "edf", platform, effort):
        found.append(
            replace(
                finding, part=f"servers {finding.part}".strip(), necessary=False, vital=True, safe=frozenset()
            )
        )
    return found + [Finding("", None, tuple(unfit), safe=frozenset(safe), part="tasks")] * bool(unfit)
