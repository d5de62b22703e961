"""Binding each task to one CPU, for the partitioned forms of the textbook schedulers."""

from dataclasses import replace
from fractions import Fraction
from itertools import islice

from pykern.kernel.jobs import LOOKAHEAD, job_profile
from pykern.workload.program import walk
from pykern.workload.workload import TaskSpec, Workload


def partition(workload: Workload, cpus: int) -> Workload:
    """Worst-fit decreasing, which spreads the load; or first-fit decreasing, if only that fits."""
    homes, fits = _pack(workload, cpus, first_fit=False)
    if not fits and (tighter := _pack(workload, cpus, first_fit=True))[1]:
        homes = tighter[0]
    tasks = (
        replace(spec, cpus=frozenset([homes[spec.id]])) if spec.id in homes else spec
        for spec in workload.tasks
    )
    return replace(workload, tasks=tuple(tasks))


def _pack(workload: Workload, cpus: int, first_fit: bool) -> tuple[dict[str, int], bool]:
    used, homes = [Fraction(0)] * cpus, {}
    shares = {spec.id: _utilisation(spec) for spec in workload.tasks}
    for spec in sorted(workload.tasks, key=lambda spec: (spec.cpus is None, -shares[spec.id])):
        if allowed := [cpu for cpu in range(cpus) if spec.cpus is None or cpu in spec.cpus]:
            with_room = [cpu for cpu in allowed if first_fit and used[cpu] + shares[spec.id] <= 1]
            home = homes[spec.id] = with_room[0] if with_room else min(allowed, key=used.__getitem__)
            used[home] += shares[spec.id]
    return homes, max(used) <= 1


def _utilisation(spec: TaskSpec) -> Fraction:
    work, period = job_profile(list(islice(walk(spec.program), LOOKAHEAD)))
    return Fraction(work, max(period, 1))
