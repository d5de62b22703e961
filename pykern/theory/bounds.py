"""Tests that need only utilisations."""

from collections.abc import Sequence
from fractions import Fraction
from math import prod

from pykern.base.units import format_time
from pykern.theory.finding import Finding, against
from pykern.theory.model import RtTask, utilisation


def capacity(tasks: Sequence[RtTask], cpus: Fraction | int, sufficient: bool = False) -> Finding:
    """No scheduler can do more work than there is time for. For EDF with D >= T that is also enough."""
    for task in tasks:
        if task.wcet > task.deadline:
            times = f"{format_time(task.wcet)}, and is due in {format_time(task.deadline)}"
            return Finding("utilisation", False, (f"a job of {task.name} takes {times}",), necessary=True)
    lasting = [task for task in tasks if task.recurs and task.regular]
    if sufficient and (total := utilisation(tasks)) <= cpus:
        return Finding("utilisation", True, (f"U = {against(total, cpus)}",), necessary=lasting == tasks)
    if crowded := next((task for task in lasting if task.utilisation > 1), None):
        working = f"{crowded.name} alone has U = {against(crowded.utilisation, 1)}"
        return Finding("utilisation", False, (working,), necessary=True)
    total = utilisation(lasting)
    return Finding("utilisation", total <= cpus, (f"U = {against(total, cpus)}",), False, True)


def with_capacity(findings: list[Finding], tasks: Sequence[RtTask], cpus: int) -> list[Finding]:
    """Where there is more work than time, that is said first, whatever else is known."""
    necessary = capacity(tasks, cpus)
    said = any(it.test == necessary.test and it.answer is False for it in findings)
    return findings if necessary.passed or said else [necessary, *findings]


def liu_layland_bound(count: int) -> float:
    return float(count * (2 ** (1 / count) - 1))


def liu_layland(tasks: Sequence[RtTask]) -> Finding:
    total, bound = utilisation(tasks), liu_layland_bound(len(tasks))
    working = f"U = {against(total, bound)} = n(2^(1/n) - 1), for n = {len(tasks)}"
    return Finding("Liu and Layland's bound", total <= bound, (working,))


def hyperbolic(tasks: Sequence[RtTask]) -> Finding:
    product = Fraction(prod(task.wcet + task.period for task in tasks), prod(task.period for task in tasks))
    shown = against(product, 2) if product < 2**64 else "far above 2"
    return Finding("hyperbolic bound", product <= 2, (f"product(Ui + 1) = {shown}",))


def with_blocking(tasks: Sequence[RtTask], blocking: Sequence[int], edf: bool) -> Finding:
    """The tasks are in order of urgency. Densities stand in where deadlines are short."""
    total, working, passed = Fraction(0), [], True
    for count, (task, blocked) in enumerate(zip(tasks, blocking, strict=True), 1):
        total += task.density
        load = total + Fraction(blocked, min(task.period, task.deadline))
        bound = 1 if edf else liu_layland_bound(count)
        passed &= load <= bound
        working.append(
            f"{task.name}: B = {format_time(blocked)}; U1 + ... + Ui + B/T = {against(load, bound)}"
        )
    return Finding("utilisation with blocking", passed, tuple(working))


def gfb(tasks: Sequence[RtTask], cpus: int) -> Finding:
    """Goossens, Funk and Baruah, for global EDF."""
    total, largest = sum(task.density for task in tasks), max(task.density for task in tasks)
    bound = cpus - (cpus - 1) * largest
    working = f"sum(x) = {against(total, bound)} = m - (m - 1) max(x), for x = C/min(D,T) and m = {cpus}"
    return Finding("GFB", total <= bound, (working,))
