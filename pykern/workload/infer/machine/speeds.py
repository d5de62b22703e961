"""How fast each recorded CPU was, and when."""

import numpy as np

from pykern.trace.events import Kind
from pykern.trace.system import Processor
from pykern.workload.hardware import FULL_SPEED, Frequency
from pykern.workload.infer.columns import Events, Ints, ints

HIGHEST_KHZ = 100_000_000  # more is no frequency, but a damaged event


class Speeds:
    """A CPU's speed is its capacity, times the share of its highest frequency that it runs at."""

    def __init__(self, events: Events) -> None:
        trace = events.trace
        self._span = events.span
        told = [trace.system.processors.get(it, Processor()) for it in trace.cpu_numbers or range(trace.cpus)]
        cpu, time, khz = _frequencies(events, ints([it.khz or 0 for it in told]))
        highest = ints([it.max_khz or 0 for it in told])
        np.maximum.at(highest, cpu, khz)
        # Without the kernel's own figures, a core is taken to be as fast as its clock.
        capacities = ints([it.capacity or 0 for it in told])
        self._capacities = _shares(capacities if capacities.any() else highest)

        share = np.maximum(FULL_SPEED * khz // highest[cpu], 1)
        first = np.diff(cpu, prepend=-1) != 0
        changed = first | (np.diff(share, prepend=0) != 0)
        time[first] = 0  # what came before is not known
        self._time, self._cpu, self._share = time[changed], cpu[changed], share[changed]

    @property
    def capacities(self) -> tuple[int, ...]:
        return tuple(self._capacities.tolist()) if (self._capacities < FULL_SPEED).any() else ()

    @property
    def frequencies(self) -> tuple[Frequency, ...]:
        if (self._share == FULL_SPEED).all():
            return ()
        table = np.column_stack([self._time, self._cpu, self._share])[np.argsort(self._time, kind="stable")]
        return tuple(map(Frequency._make, table.tolist()))

    def changes(self) -> tuple[Ints, Ints] | None:
        """The places at which a speed begins, and those speeds. None if all is at full speed."""
        steady = np.setdiff1d(np.arange(len(self._capacities)), self._cpu)
        places = np.append(self._cpu * self._span + self._time, steady * self._span)
        speeds = np.append(self._capacities[self._cpu] * self._share // FULL_SPEED, self._capacities[steady])
        order = np.argsort(places, kind="stable")
        return (places[order], np.maximum(speeds[order], 1)) if (speeds < FULL_SPEED).any() else None


def _frequencies(events: Events, at_start: Ints) -> tuple[Ints, Ints, Ints]:
    """CPU, time and kHz, in that order."""
    rows = events.rows(Kind.CPU_FREQUENCY)
    cpu = np.append(np.arange(len(at_start)), events.get("arg", rows))
    time, khz = np.append(0 * at_start, events.time(rows)), np.append(at_start, events.get("value", rows))
    known = np.flatnonzero((khz > 0) & (khz <= HIGHEST_KHZ) & (cpu >= 0) & (cpu < len(at_start)))
    known = known[np.argsort(cpu[known], kind="stable")]
    return cpu[known], time[known], khz[known]


def _shares(values: Ints) -> Ints:
    """Of the greatest. An unknown one, 0, counts as that."""
    return np.where(values > 0, np.maximum(FULL_SPEED * values // max(values.max(), 1), 1), FULL_SPEED)
