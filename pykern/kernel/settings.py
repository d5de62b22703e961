"""From the machine's options to the numbers that the run queues work with."""

from pykern.base.errors import PykernError
from pykern.base.units import SECOND
from pykern.kernel.machine import Config
from pykern.runqueue.protocol import Settings


def queue_settings(config: Config, explain: bool = False, every_tick: bool = False) -> Settings:
    costs, tick_period = config.costs, SECOND // config.hz
    if costs.tick + costs.switch >= tick_period:
        raise PykernError(f"at HZ {config.hz}, the cost of a tick and a switch leaves tasks no time")
    return Settings(
        cpus=config.cpus,
        threads=config.topology.threads,
        package_size=config.topology.package_size,
        nohz=config.nohz,
        explain=explain,
        every_tick=every_tick,
        tick_period=tick_period,
        switch_cost=costs.switch,
        tick_cost=costs.tick,
        wakeup_cost=costs.wakeup,
        ipi_cost=costs.wakeup + 2 * costs.irq,  # the wake-up, then sending it and taking it
        migration_cost=costs.migration,
        idle_latency=0 if config.hardware.idle_exit else config.idle_latency,
    )
