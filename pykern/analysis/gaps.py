"""The stretches in which a CPU's events were lost."""

import numpy as np

from pykern.analysis.arrays import Flags, Ints
from pykern.base.units import FOREVER
from pykern.trace.events import Kind
from pykern.trace.trace import Trace


class Gaps:
    def __init__(self, trace: Trace) -> None:
        gaps = trace.events[:0] if trace.emulated else trace.select(Kind.GAP)
        self.latest_end = int(gaps["time"].max(initial=-FOREVER))
        self._by_cpu: dict[int, tuple[Ints, Ints]] = {}
        for cpu in np.unique(gaps["cpu"]).tolist() if len(gaps) else ():
            own = gaps[gaps["cpu"] == cpu]
            self._by_cpu[cpu] = own["value"].copy(), own["time"].copy()

    def __bool__(self) -> bool:
        return bool(self._by_cpu)

    def first_start(self, cpu: Ints, time: Ints) -> Ints:
        """For each CPU and time, the start of the first gap that ends later, or FOREVER."""
        found = np.full(len(time), FOREVER)
        for number, (starts, ends) in self._by_cpu.items():
            here = np.flatnonzero(cpu == number)
            found[here] = np.append(starts, FOREVER)[np.searchsorted(ends, time[here], "right")]
        return found

    def last_end(self, cpu: Ints, time: Ints) -> Ints:
        """For each CPU and time, the end of the last gap that was over by then, or -FOREVER."""
        found = np.full(len(time), -FOREVER)
        for number, (_, ends) in self._by_cpu.items():
            here = np.flatnonzero(cpu == number)
            found[here] = np.append(-FOREVER, ends)[np.searchsorted(ends, time[here], "right")]
        return found

    def touch(self, cpu: Ints, start: Ints, end: Ints) -> Flags:
        return self.first_start(cpu, start) < end
