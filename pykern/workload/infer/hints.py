"""What a trace shows of the machine that it was recorded on."""

import numpy as np

from pykern.base.costs import Costs
from pykern.base.units import US
from pykern.trace.events import IDLE, Kind
from pykern.workload.infer.clocks import Clocks
from pykern.workload.infer.columns import Events, median
from pykern.workload.workload import MachineHints

FEWEST_WAKEUPS = 20
SHORTEST_IDLE_LATENCY = 20 * US  # anything less could as well be a slow path through the kernel


def machine_hints(events: Events, clocks: Clocks) -> MachineHints:
    return MachineHints(
        sched=events.trace.scheduler,
        cpus=events.trace.cpus,
        hz=clocks.hz,
        nohz=clocks.nohz(),
        highres=clocks.highres(),
        uptime=clocks.uptime(),
        idle_latency=_idle_latency(events),
    )


def _idle_latency(events: Events) -> int | None:
    """What a wake-up typically takes to reach a CPU that was idle, beyond the model's own costs."""
    switches = events.by("cpu", events.rows(Kind.SWITCH, Kind.GAP))
    leaves_idle = (events.get("task", switches[1:]) == IDLE) & (
        events.get("kind", switches[1:]) == Kind.SWITCH
    )
    leaves_idle &= np.diff(events.get("cpu", switches)) == 0
    went_idle, left_idle = switches[:-1][leaves_idle], switches[1:][leaves_idle]
    wakeups = events.by("task", events.rows(Kind.WAKEUP))
    if not len(wakeups):
        return None
    size, tasks = len(events.trace.events), events.get("other", left_idle)
    latest = wakeups[
        np.searchsorted(events.get("task", wakeups) * size + wakeups, tasks * size + left_idle) - 1
    ]
    while_idle = (events.get("task", latest) == tasks) & (went_idle < latest) & (latest < left_idle)
    if while_idle.sum() < FEWEST_WAKEUPS:
        return None
    costs = Costs()
    latency = (
        median((events.time(left_idle) - events.time(latest))[while_idle])
        - costs.irq
        - costs.wakeup
        - costs.switch
    )
    return latency if latency >= SHORTEST_IDLE_LATENCY else None
