"""Random periodic task sets of a given utilisation."""

import csv
import math
import re
from random import Random
from typing import TextIO

from pykern.base.errors import PykernError
from pykern.base.units import MS, format_time, parse_time
from pykern.workload import limits
from pykern.workload.program import Loop, Run, Timer, TimerMode, typical
from pykern.workload.tasksets.model import recurring, task_set
from pykern.workload.workload import TaskSpec, Workload

DEFAULT_TASKS = 8
DEFAULT_PERIODS = "10ms-100ms"
_MOST_DRAWS = 5_000_000
_RANGE = re.compile(r"\s*(?:(?<![eE])-|\.\.|:|,)\s*")


def generate(
    utilisation: float, tasks: int = DEFAULT_TASKS, *, periods: str = DEFAULT_PERIODS, seed: int = 0
) -> Workload:
    """Periodic tasks whose wcet / period add up to `utilisation`, by UUniFast-discard.

    Periods are log-uniform in the range `periods`, and the same for one seed at any utilisation.
    """
    if not 1 <= tasks <= limits.TASKS:
        raise PykernError(f"tasks must be from 1 to {limits.TASKS:,}, not {tasks}")
    if not 0 < utilisation <= tasks:
        raise PykernError(
            f"utilisation must be above 0 and at most {tasks}, the number of tasks, not {utilisation:g}; "
            "1 is one whole CPU"
        )
    random = Random(seed)
    shortest, longest = _period_range(periods)
    drawn = [_log_uniform(random, shortest, longest) for _ in range(tasks)]
    shares = uunifast_discard(random, tasks, utilisation)
    # Rounding down keeps a set of utilisation 1 feasible.
    specs = [
        recurring(f"T{number}", max(1, math.floor(share * period)), period, 0, None)
        for number, (share, period) in enumerate(zip(shares, drawn, strict=True), 1)
    ]
    return task_set(specs, f"u{utilisation:g}-seed{seed}", [])


def uunifast_discard(random: Random, count: int, total: float) -> list[float]:
    """Shares of at most 1 that add up to `total`, every such choice being equally likely."""
    if total > count / 2:  # the same problem for the idle shares, which discards far fewer draws
        return [1 - share for share in uunifast_discard(random, count, count - total)]
    for _ in range(_MOST_DRAWS // count):
        shares, left = [], total
        for later in range(count - 1, 0, -1):
            rest = left * random.random() ** (1 / later)
            shares.append(left - rest)
            left = rest
        if max(shares := [*shares, left]) <= 1:
            return shares
    raise PykernError(
        f"every draw of {count} tasks had one above a whole CPU: use more tasks for this utilisation"
    )


def _period_range(text: str) -> tuple[int, int]:
    """'10ms-100ms'. A bare number is in ms, or in the unit of the other end: '100-500us'."""
    words = _RANGE.split(text.strip())
    try:
        unit = re.sub(r".*[\d.]", "", words[-1])
        ends = [parse_time(word, parse_time(f"1{unit}", MS)) for word in words]
    except PykernError:
        ends = []
    if not 1 <= len(ends) <= 2 or not limits.SHORTEST_ROUND <= ends[0] <= ends[-1]:
        least = format_time(limits.SHORTEST_ROUND)
        raise PykernError(f"periods: '{text}' is not a range from {least} up, such as {DEFAULT_PERIODS}")
    return ends[0], ends[-1]


def _log_uniform(random: Random, shortest: int, longest: int) -> int:
    """Rounded to the second digit of the shortest period: whole ms from 10 ms up."""
    period = round(shortest * (longest / shortest) ** random.random())
    return min(max(round(period, 2 - len(str(shortest))), shortest), longest)


def utilisation_of(workload: Workload) -> float | None:
    """None unless the workload is a set of periodic or sporadic tasks."""
    jobs = [job for task in workload.tasks if (job := _work_and_period(task))]
    return sum(work / period for work, period in jobs) if len(jobs) == len(workload.tasks) else None


def write_generated(workload: Workload, file: TextIO) -> None:
    """As a CSV task set, in ms and exact to the nanosecond."""
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(["name", "wcet", "period"])
    for task in workload.tasks:
        times = [f"{ns // MS}.{ns % MS:06}".rstrip("0").rstrip(".") for ns in _work_and_period(task) or ()]
        writer.writerow([task.name, *times])


def _work_and_period(task: TaskSpec) -> tuple[int, int] | None:
    match task.program:
        case (Loop((Run(work), Timer(period, TimerMode.ABSOLUTE)), None),) if typical(period):
            return typical(work), typical(period)
    return None
