"""Each kernel's tunables, by its own names."""

import pytest

from pykern import PykernError
from pykern.kernel.sched.registry import scheduler_named, tunables_for

BALANCER = {
    "WAKEUP_PREEMPTION",
    "CACHE_HOT_BUDDY",
    "WA_IDLE",
    "WA_WEIGHT",
    "WA_BIAS",
    "SIS_UTIL",
    "NI_RANDOM",
}


def tunables(sched, cpus=1, **sysctl):
    return tunables_for(scheduler_named(sched), cpus, sysctl, {})


@pytest.mark.parametrize(
    ("sched", "name", "on_four_cpus", "low", "high"),
    [
        ("eevdf", "base_slice_ns", 2_100_000, 100_000, 100_000_000),
        ("eevdf", "fair_server_runtime", 50_000_000, 0, 4_000_000_000),
        ("eevdf", "fair_server_period", 1_000_000_000, 100_000, 4_000_000_000),
        ("eevdf", "migration_cost_ns", 500_000, -1, 1_000_000_000),
        ("eevdf", "nr_migrate", 32, 1, 1_048_576),
        ("eevdf", "sched_cfs_bandwidth_slice_us", 5000, 1, 1_000_000),
        ("cfs-6.1", "latency_ns", 18_000_000, 100_000, 1_000_000_000),
        ("cfs-6.1", "min_granularity_ns", 2_250_000, 100_000, 1_000_000_000),
        ("cfs-6.1", "idle_min_granularity_ns", 750_000, 100_000, 1_000_000_000),
        ("cfs-6.1", "wakeup_granularity_ns", 3_000_000, 0, 1_000_000_000),
        ("cfs-6.1", "sched_child_runs_first", 0, 0, 1),
        ("o1", "max_sleep_avg_ms", 1000, 10, 100_000),
        ("o1", "starvation_limit_ms", 1000, 0, 100_000),
        ("o1", "def_timeslice_ms", 100, 1, 10_000),
        ("o1", "timeslice_granularity_ms", 10, 1, 10_000),
        ("o1", "on_runqueue_weight", 30, 0, 100),
        ("o1", "sched_migration_cost_ns", 500_000, -1, 1_000_000_000),
        ("o1", "sched_nr_migrate", 32, 1, 1_048_576),
    ],
)
def test_defaults_and_limits(sched, name, on_four_cpus, low, high):
    assert getattr(tunables(sched, 4), name) == on_four_cpus
    with pytest.raises(PykernError, match=f"from {low} to {high}$"):
        tunables(sched, **{name: low - 1})


@pytest.mark.parametrize(
    ("sched", "own"),
    [
        ("cfs-6.1", "GENTLE_FAIR_SLEEPERS START_DEBIT LAST_BUDDY ALT_PERIOD BASE_SLICE"),
        (
            "eevdf",
            "PLACE_LAG PLACE_DEADLINE_INITIAL PLACE_REL_DEADLINE RUN_TO_PARITY PREEMPT_SHORT PICK_BUDDY "
            "DELAY_DEQUEUE DELAY_ZERO",
        ),
    ],
)
def test_the_features_that_are_on(sched, own):
    assert tunables(sched).features == BALANCER | set(own.split())


@pytest.mark.parametrize(
    ("sched", "sysctl", "words"),
    [
        ("eevdf", {"sched_latency_ns": 1}, "eevdf has no sched_latency_ns; these have it: cfs, cfs-6.1"),
        (
            "cfs-6.1",
            {"sched_features": "NO_RUN_TO_PARITY"},
            "cfs-6.1 has no RUN_TO_PARITY; these have it: eevdf",
        ),
        ("eevdf", {"fair_server_runtime": "2s"}, "must not be above fair_server_period"),
    ],
)
def test_one_that_a_kernel_lacks_is_an_error_that_says_who_has_it(sched, sysctl, words):
    with pytest.raises(PykernError, match=words):
        tunables(sched, **sysctl)
