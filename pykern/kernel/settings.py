"""From the machine's and the tasks' options to the numbers that the run queues work with."""

from itertools import accumulate

from pykern.base.errors import PykernError
from pykern.base.units import MS, SECOND
from pykern.kernel.machine import Config
from pykern.kernel.sched.domains import longest_balance_interval
from pykern.runqueue.protocol import Band, Entity, QueuePolicy, Settings
from pykern.trace.events import DEADLINE_PRIO
from pykern.workload.program import Policy, Scheduling

# fmt: off
WEIGHTS = (  # by nice + 20
    88761, 71755, 56483, 46273, 36291, 29154, 23254, 18705, 14949, 11916, 9548, 7620, 6100, 4904,
    3906, 3121, 2501, 1991, 1586, 1277, 1024, 820, 655, 526, 423, 335, 272, 215, 172, 137, 110, 87,
    70, 56, 45, 36, 29, 23, 18, 15,
)
# fmt: on
IDLE_WEIGHT = 3
BFS_RATIOS = tuple(accumulate(range(39), lambda ratio, _: ratio * 11 // 10, initial=128))
_POLICIES = {
    Policy.BATCH: QueuePolicy.BATCH,
    Policy.IDLE: QueuePolicy.IDLE,
    Policy.FIFO: QueuePolicy.FIFO,
    Policy.RR: QueuePolicy.RR,
    Policy.ISO: QueuePolicy.ISO,
}


def queue_settings(config: Config, explain: bool = False, every_tick: bool = False) -> Settings:
    tunables, costs, features = config.tunables, config.costs, config.tunables.features
    tick_period = SECOND // config.hz
    if costs.tick + costs.switch >= tick_period:
        raise PykernError(f"at HZ {config.hz}, the cost of a tick and a switch leaves tasks no time")
    return Settings(
        cpus=config.cpus,
        threads=config.topology.threads,
        package_size=config.topology.package_size,
        bfs=config.sched == "bfs",
        nohz=config.nohz,
        explain=explain,
        every_tick=every_tick,
        tick_period=tick_period,
        switch_cost=costs.switch,
        tick_cost=costs.tick,
        wakeup_cost=costs.wakeup,
        ipi_cost=costs.wakeup + 2 * costs.irq,  # the wake-up, then sending it and taking it
        migration_cost=costs.migration,
        idle_latency=config.idle_latency,
        latency=tunables.sched_latency_ns,
        min_granularity=tunables.sched_min_granularity_ns,
        wakeup_granularity=tunables.sched_wakeup_granularity_ns,
        sleeper_credit=tunables.sched_latency_ns // (2 if "GENTLE_FAIR_SLEEPERS" in features else 1),
        cache_hot_time=tunables.sched_migration_cost_ns,
        start_debit="START_DEBIT" in features,
        next_buddy="NEXT_BUDDY" in features,
        last_buddy="LAST_BUDDY" in features,
        wakeup_preemption="WAKEUP_PREEMPTION" in features,
        child_runs_first=bool(tunables.sched_child_runs_first),
        rr_ticks=max(1, tunables.sched_rr_timeslice_ms * MS // tick_period),
        balance_period=longest_balance_interval(config) if config.sched == "cfs" and config.cpus > 1 else 0,
        bfs_slice=tunables.rr_interval * 1024,
        iso_period=5 * config.hz * config.cpus + 1,
        iso_percent=tunables.iso_cpu,
    )


def prio_of(scheduling: Scheduling) -> int:
    """As mainline numbers it: lower is more urgent."""
    if scheduling.policy in (Policy.FIFO, Policy.RR):
        return 99 - scheduling.priority
    return -1 if scheduling.policy == Policy.DEADLINE else 120 + scheduling.nice


def configure(entity: Entity, band: int, own: Scheduling, lent: Scheduling, rr_interval: int) -> None:
    """Set up a detached entity that has the parameters `own`, and runs at the priority of `lent`."""
    policy = _POLICIES.get(own.policy, QueuePolicy.NORMAL)
    if policy == QueuePolicy.ISO and band != Band.BFS:
        policy = QueuePolicy.NORMAL
    entity.band, entity.policy = band, policy
    entity.prio = DEADLINE_PRIO if lent.policy == Policy.DEADLINE else prio_of(lent)
    entity.weight = IDLE_WEIGHT if own.policy == Policy.IDLE else WEIGHTS[own.nice + 20]
    entity.inverse_weight = round(2**32 / entity.weight)
    entity.deadline_offset = BFS_RATIOS[own.nice + 20] * rr_interval * 8192
