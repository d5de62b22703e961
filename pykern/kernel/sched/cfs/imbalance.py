"""Is a domain out of balance, and by how much load? The sums behind find_busiest_group."""

from collections.abc import Collection
from enum import Enum

from pykern.kernel.sched.cfs.load import POWER_SCALE, GroupStats, Loads


class Idleness(Enum):
    BUSY = 0
    IDLE = 1
    NEWLY_IDLE = 2


class Survey:
    """A domain's groups as seen from outside. Only the heaviest get a close look, as there may be 1,024."""

    def __init__(
        self, loads: Loads, span: range, group_size: int, index: int, excluded: Collection[int] = ()
    ) -> None:
        self._loads, self._start, self._size, self._index = loads, span.start, group_size, index
        self._group_loads = _sums(loads.source_loads(span, index), group_size)
        powers = _sums(loads.power[span.start : span.stop], group_size)
        self.load = self.power = 0
        averages = [0] * len(powers)
        for number, load in enumerate(self._group_loads):
            first = self._start + number * group_size
            if first in excluded and all(cpu in excluded for cpu in range(first + 1, first + group_size)):
                self._group_loads[number] = 0
                continue
            self.load += load
            self.power += powers[number]
            averages[number] = load * POWER_SCALE // powers[number]
        self._heaviest_first = sorted(range(len(averages)), key=averages.__getitem__, reverse=True)

    def load_of(self, group: range) -> int:
        return self._group_loads[(group.start - self._start) // self._size]

    def busiest(self, besides: range) -> GroupStats | None:
        """The heaviest of the groups that could spare a task."""
        for number in self._heaviest_first:
            if not self._group_loads[number]:
                break
            group = self._loads.group_stats(self._group(number), self._index, local=False)
            if group.cpus != besides and (
                group.lopsided or group.nr_running > self._loads.capacity(group.power)
            ):
                return group
        return None

    def _group(self, number: int) -> range:
        return range(self._start + number * self._size, self._start + (number + 1) * self._size)


def _sums(values: list[int], size: int) -> list[int]:
    return (
        values if size == 1 else [sum(values[first : first + size]) for first in range(0, len(values), size)]
    )


def find_busiest_group(
    loads: Loads, survey: Survey, this: GroupStats, idleness: Idleness, imbalance_pct: int
) -> tuple[GroupStats, int] | None:
    """The group to pull from and the load to pull, unless things are even enough."""
    busiest = survey.busiest(besides=this.cpus)
    if not busiest:
        return None
    total_load = survey.load - survey.load_of(this.cpus) + this.load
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
