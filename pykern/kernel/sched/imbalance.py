"""Is a domain out of balance, and by how much load? The sums behind find_busiest_group."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum

from pykern.kernel.sched.load import POWER_SCALE, GroupStats, Loads


class Idleness(Enum):
    BUSY = 0
    IDLE = 1
    NEWLY_IDLE = 2


@dataclass(slots=True)
class Survey:
    """A domain's groups as seen from outside."""

    groups: dict[range, GroupStats]
    overfull: list[GroupStats]  # those that could spare a task, heaviest first
    load: int
    power: int

    @classmethod
    def of(cls, loads: Loads, groups: Iterable[range], index: int) -> "Survey":
        stats = [loads.group_stats(cpus, index, local=False) for cpus in groups]
        overfull = [
            it for it in stats if it.load and (it.lopsided or it.nr_running > loads.capacity(it.power))
        ]
        overfull.sort(key=lambda it: -it.avg_load)
        return cls(
            {it.cpus: it for it in stats},
            overfull,
            sum(it.load for it in stats),
            sum(it.power for it in stats),
        )


def find_busiest_group(
    loads: Loads, survey: Survey, this: GroupStats, idleness: Idleness, imbalance_pct: int
) -> tuple[GroupStats, int] | None:
    """The group to pull from and the load to pull, unless things are even enough."""
    busiest = next((group for group in survey.overfull if group.cpus != this.cpus), None)
    if not busiest:
        return None
    total_load = survey.load - survey.groups[this.cpus].load + this.load
    average = total_load * POWER_SCALE // survey.power
    has_room = loads.capacity(this.power) > this.nr_running
    if not busiest.lopsided and not (idleness is Idleness.NEWLY_IDLE and has_room):
        if this.avg_load >= min(busiest.avg_load, average):
            return None
        if idleness is Idleness.IDLE:
            if this.idle_cpus <= busiest.idle_cpus + 1 and busiest.nr_running <= len(busiest.cpus):
                return None
        elif 100 * busiest.avg_load <= imbalance_pct * this.avg_load:
            return None
    return busiest, calculate_imbalance(loads, this, busiest, average)


def calculate_imbalance(loads: Loads, this: GroupStats, busiest: GroupStats, average: int) -> int:
    """Enough to bring one of the two to the average, without leaving the busiest short of work."""
    task_load = min(busiest.load_per_task, average) if busiest.lopsided else busiest.load_per_task
    excess = busiest.avg_load - average
    if not busiest.lopsided:
        spare_tasks = busiest.nr_running - loads.capacity(busiest.power)
        excess = min(excess, spare_tasks * POWER_SCALE * POWER_SCALE // busiest.power)
    room = average - this.avg_load
    imbalance = max(0, min(excess * busiest.power, room * this.power) // POWER_SCALE)
    if imbalance < task_load and _one_task_is_worth_moving(this, busiest, task_load):
        return task_load
    return imbalance


def _one_task_is_worth_moving(this: GroupStats, busiest: GroupStats, task_load: int) -> bool:
    """fix_small_imbalance: yes if the gap is a task wide, or if more of the CPUs' power would be used."""
    here, there = this.avg_load, busiest.avg_load
    leaving = task_load * POWER_SCALE // busiest.power
    heavier_than_ours = this.nr_running and task_load > this.load_per_task
    if there - here >= (0 if heavier_than_ours else leaving):
        return True

    def used(load_there: int, load_here: int) -> int:
        used_there = busiest.power * min(task_load, max(load_there, 0))
        return (used_there + this.power * min(this.load_per_task, load_here)) // POWER_SCALE

    arriving = min(there * busiest.power, task_load * POWER_SCALE) // this.power
    return used(there - leaving, here + arriving) > used(there, here)
