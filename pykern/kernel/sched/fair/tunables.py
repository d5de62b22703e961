"""The tunables that 6.1 and 6.12 share. Most are now files in debugfs; their old sysctls' names work too."""

from dataclasses import replace

from pykern.base.units import SECOND, US
from pykern.kernel.sched import rt
from pykern.kernel.tunables import Tunable, features


def debugfs(name: str, default: int, low: int, high: int = SECOND, scaled: bool = False) -> Tunable:
    """A time in /sys/kernel/debug/sched/."""
    return Tunable(name, default, low, high, scaled=scaled, old_name=f"sched_{name}")


BANDWIDTH_SLICE = Tunable("sched_cfs_bandwidth_slice_us", 5000, 1, 1_000_000, unit=US)
TUNABLES = (
    debugfs("migration_cost_ns", 500 * US, -1),
    replace(debugfs("nr_migrate", 32, 1, 1 << 20), unit=None),
    BANDWIDTH_SLICE,
    *features(WAKEUP_PREEMPTION=True, NEXT_BUDDY=False, CACHE_HOT_BUDDY=True, LB_MIN=False),
    *features(WA_IDLE=True, WA_WEIGHT=True, WA_BIAS=True, SIS_UTIL=True, NI_RANDOM=True),
    *rt.TUNABLES,
    *features(RT_RUNTIME_SHARE=False),
)
