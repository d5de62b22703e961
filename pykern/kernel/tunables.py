"""The sysctls and sched features, under their kernel names."""

import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace

from pykern.base.errors import PykernError, suggestion
from pykern.base.units import MS, SECOND, US, parse_time

FEATURES = {
    "GENTLE_FAIR_SLEEPERS": True,
    "START_DEBIT": True,
    "NEXT_BUDDY": False,
    "LAST_BUDDY": True,
    "CACHE_HOT_BUDDY": True,
    "WAKEUP_PREEMPTION": True,
    "LB_BIAS": True,
    "LB_MIN": False,
    "RT_RUNTIME_SHARE": True,
}

# name: (the unit of a bare number in ns, or None if it is no time; lowest; highest)
_SYSCTLS: dict[str, tuple[int | None, int, int]] = {
    "sched_latency_ns": (1, 100 * US, SECOND),
    "sched_min_granularity_ns": (1, 100 * US, SECOND),
    "sched_wakeup_granularity_ns": (1, 0, SECOND),
    "sched_migration_cost_ns": (1, -1, SECOND),
    "sched_nr_migrate": (None, 1, 1 << 20),
    "sched_child_runs_first": (None, 0, 1),
    "sched_rt_period_us": (US, 1, (1 << 31) - 1),
    "sched_rt_runtime_us": (US, -1, (1 << 31) - 1),
    "sched_rr_timeslice_ms": (MS, 1, 1_000_000),
    "rr_interval": (MS, 1, 1000),
    "iso_cpu": (None, 0, 100),
    "timer_slack_ns": (1, 0, SECOND),
    "preempt_point_ns": (1, US, SECOND),
    "quantum_ns": (1, US, 100 * SECOND),
}
_OLD_NAMES = {"sched_migration_cost": "sched_migration_cost_ns"}


@dataclass(frozen=True, slots=True)
class Tunables:
    sched_latency_ns: int
    sched_min_granularity_ns: int
    sched_wakeup_granularity_ns: int
    sched_migration_cost_ns: int = 500 * US
    sched_nr_migrate: int = 32
    sched_child_runs_first: int = 0
    sched_rt_period_us: int = 1_000_000
    sched_rt_runtime_us: int = 950_000
    sched_rr_timeslice_ms: int = 100
    rr_interval: int = 6
    iso_cpu: int = 70
    # The kernel has no sysctl for these three.
    timer_slack_ns: int = 50 * US
    preempt_point_ns: int = 500 * US  # between cond_resched() calls in a kernel section
    quantum_ns: int = MS  # of weighted round robin, and how often least slack is reconsidered
    features: frozenset[str] = frozenset(name for name, on in FEATURES.items() if on)

    @classmethod
    def for_machine(cls, cpus: int, sysctl: Mapping[str, int | str], ideal: bool = False) -> "Tunables":
        """The kernel's defaults for this many CPUs, then the user's changes. Ideal timers have no slack."""
        factor = min(cpus, 8).bit_length()
        tunables = cls(6 * MS * factor, 750 * US * factor, MS * factor)
        if ideal:
            tunables = replace(tunables, timer_slack_ns=0)
        for name, value in sysctl.items():
            try:
                tunables = tunables._changed(name.removeprefix("kernel."), str(value).strip())
            except PykernError as error:
                raise PykernError(f"sysctl {name}={value}: {error}") from None
        if tunables.sched_rt_runtime_us > tunables.sched_rt_period_us:
            raise PykernError("sysctl sched_rt_runtime_us must not be above sched_rt_period_us")
        return tunables

    def as_dict(self) -> dict[str, int | list[str]]:
        sysctls = asdict(self)
        features = sorted(sysctls.pop("features"))
        return sysctls | {"sched_features": features}

    def _changed(self, name: str, value: str) -> "Tunables":
        name = _OLD_NAMES.get(name, name)
        if name == "sched_features":
            return self._with_features(re.split(r"[\s,+]+", value))
        if name in FEATURES:
            if value not in ("0", "1"):
                raise PykernError("a sched feature is 0 or 1")
            return self._with_features([name if value == "1" else f"NO_{name}"])
        if name not in _SYSCTLS:
            raise PykernError(f"unknown name; {suggestion(name, [*_SYSCTLS, 'sched_features'])}")
        unit, low, high = _SYSCTLS[name]
        if re.fullmatch(r"-?\d{1,18}", value):
            number, rest = int(value), 0
        else:
            number, rest = divmod(parse_time(value), unit) if unit else (0, 1)
        if rest or not low <= number <= high:
            raise PykernError(f"it must be a whole number from {low} to {high}")
        return replace(self, **{name: number})  # type: ignore[arg-type]  # all but `features` are ints

    def _with_features(self, words: list[str]) -> "Tunables":
        features = set(self.features)
        for word in words:
            name = word.upper().removeprefix("NO_")
            if name not in FEATURES:
                raise PykernError(f"no sched feature {name} is modelled; {suggestion(name, FEATURES)}")
            (features.discard if word.upper().startswith("NO_") else features.add)(name)
        return replace(self, features=frozenset(features))
