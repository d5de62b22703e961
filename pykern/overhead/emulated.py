"""The share of an emulated machine's CPU time that goes to ticks, switches and migrations."""

from dataclasses import dataclass

from pykern.analysis.tasks import task_figures
from pykern.kernel import emulate
from pykern.kernel.machine import Config
from pykern.workload.workload import Workload

RATES = (100, 250, 300, 1000)


@dataclass(frozen=True, slots=True)
class EmulatedOverhead:
    hz: int
    nohz: bool
    ticks: int
    switches: int
    migrations: int
    tick_share: float
    switch_share: float
    migration_share: float

    @property
    def total_share(self) -> float:
        return self.tick_share + self.switch_share + self.migration_share


def emulated_overhead(workload: Workload, config: Config) -> EmulatedOverhead:
    trace, costs = emulate(workload, config), config.costs
    counts = trace.ticks, trace.switches, sum(task.migrations for task in task_figures(trace))
    prices = costs.tick, costs.switch, costs.migration
    tick, switch, migration = (
        n * price / (trace.cpus * trace.duration_ns) for n, price in zip(counts, prices, strict=True)
    )
    return EmulatedOverhead(config.hz, config.nohz, *counts, tick, switch, migration)
