"""The machine to emulate: what the user asks for, and what that comes to for one workload."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, TypeVar

from pykern.base.costs import Costs
from pykern.base.errors import PykernError, suggestion
from pykern.base.units import LONGEST_TIME, MAX_CPUS, parse_time
from pykern.kernel.sched import textbook
from pykern.kernel.sched.registry import scheduler_named, schedulers, tunables_of, who_has
from pykern.kernel.sched.scheduler import Scheduler
from pykern.kernel.topology import Topology
from pykern.kernel.tunables import Tunables
from pykern.workload.program import SetAffinity, outline
from pykern.workload.workload import Workload

if TYPE_CHECKING:
    from pykern.kernel.sched.base import SchedClass

TEXTBOOK_SCHEDULERS = textbook.NAMES
SCHEDULERS = tuple(schedulers())
PREEMPTION_MODELS = ("none", "voluntary", "full")
BACKENDS = ("c", "python")
RESERVATIONS = ("hard", "soft")
RECLAIMING = ("none", "grub", "cash", "advance", "adjust")
MAX_HZ = 100_000

Time = int | str
"""Nanoseconds, or text with a unit: '10s'."""
_T = TypeVar("_T")


@dataclass(frozen=True, kw_only=True)
class Machine:
    """Machine options. What is left at None follows the input, or else a default (docs/machine.md)."""

    sched: "str | type[SchedClass] | None" = None  # a name, 'FILE.py:Class', or a class
    cpus: int | None = None
    topology: str | None = None  # PACKAGESxCORESxTHREADS
    hz: int | None = None
    nohz: bool | None = None
    highres: bool | None = None
    preempt: str | None = None
    sysctl: Mapping[str, int | str] = field(default_factory=dict)
    costs: Mapping[str, Time] = field(default_factory=dict)  # by the fields of Costs, or "all"
    idle_latency: Time | None = None
    duration: Time | None = None
    offset: Time = 0  # starts the workload this much later against the tick
    seed: int = 0
    partitioned: bool = False  # textbook schedulers: bind each task to one CPU
    reservation: str = "hard"
    reclaim: str = "none"
    backend: str = "c"

    def resolve(self, workload: Workload) -> "Config":
        """Fill in every option for this workload, and refuse those that make no sense."""
        hints = workload.hints
        assumed: list[str] = []

        def choose(name: str, asked: _T | None, shown: _T | None, default: _T) -> _T:
            if asked is None and shown is None:
                assumed.append(name)
            return next(value for value in (asked, shown, default) if value is not None)

        topology = Topology.parse(self.topology) if self.topology else None
        asked_cpus = topology.cpus if topology and self.cpus is None else self.cpus
        cpus = _within("cpus", choose("cpus", asked_cpus, hints.cpus, _cpus_named(workload)), 1, MAX_CPUS)
        if topology and topology.cpus != cpus:
            raise PykernError(f"topology {self.topology} has {topology.cpus} CPUs, but cpus is {cpus}")
        sched = self.sched or hints.sched or "cfs"
        ideal = scheduler_named(sched).ideal
        if self.partitioned and not ideal:
            raise PykernError(f"only these schedulers can be partitioned: {', '.join(TEXTBOOK_SCHEDULERS)}")
        duration = workload.duration if self.duration is None else _time("duration", self.duration)
        if duration == 0:
            raise PykernError("duration must be above 0")
        shown_latency = 0 if ideal else hints.idle_latency or 0
        return Config(
            sched=sched,
            topology=topology or Topology(1, cpus, 1),
            hz=_within("hz", choose("hz", self.hz, hints.hz, 1000), 1, MAX_HZ),
            nohz=choose("nohz", self.nohz, hints.nohz, True),
            highres=choose("highres", self.highres, hints.highres, True),
            preempt=_one_of("preempt", choose("preempt", self.preempt, None, "full"), PREEMPTION_MODELS),
            tunables=_tunables(sched, cpus, self.sysctl),
            costs=_costs(self.costs, ideal),
            idle_latency=_time(
                "idle latency", shown_latency if self.idle_latency is None else self.idle_latency
            ),
            duration=duration,
            start=(hints.uptime or 0) + _time("offset", self.offset),
            seed=self.seed,
            partitioned=self.partitioned,
            reservation=_one_of("reservation", self.reservation, RESERVATIONS),
            reclaim=_one_of("reclaim", self.reclaim, RECLAIMING),
            backend=_one_of("backend", self.backend, BACKENDS),
            assumed=tuple(assumed),
        )


@dataclass(frozen=True, kw_only=True)
class Config:
    """A Machine with nothing left open."""

    sched: "str | type[SchedClass]"
    topology: Topology
    hz: int
    nohz: bool
    highres: bool
    preempt: str
    tunables: Tunables
    costs: Costs
    idle_latency: int
    duration: int | None  # None: until every task has exited
    start: int  # the monotonic clock when the workload starts
    seed: int
    partitioned: bool
    reservation: str
    reclaim: str
    backend: str
    assumed: tuple[str, ...]  # the options that neither the user nor the input gave

    @property
    def cpus(self) -> int:
        return self.topology.cpus

    @property
    def scheduler(self) -> Scheduler:
        return scheduler_named(self.sched)

    @property
    def sched_name(self) -> str:
        """'cfs', or the class's name for a user's scheduler."""
        return self.sched.rpartition(":")[2] if isinstance(self.sched, str) else self.sched.__name__


def _cpus_named(workload: Workload) -> int:
    """The fewest CPUs that hold every CPU the workload names."""
    masks = [task.cpus for task in workload.tasks] + [source.cpus for source in workload.interrupts]
    masks += [s.cpus for task in workload.tasks for s in outline(task.program) if isinstance(s, SetAffinity)]
    return 1 + max((max(mask) for mask in masks if mask), default=0)


def _tunables(sched: str | type, cpus: int, sysctl: Mapping[str, int | str]) -> Tunables:
    def elsewhere(name: str) -> str | None:
        owners = ", ".join(who_has(name))
        return (
            f"{scheduler_named(sched).name or 'your scheduler'} lacks it; these have it: {owners}"
            if owners
            else None
        )

    tunables = Tunables(tunables_of(scheduler_named(sched)), cpus)
    tunables.change_all(sysctl, elsewhere)
    return tunables


def _costs(asked: Mapping[str, Time], ideal: bool) -> Costs:
    names = [cost.name for cost in fields(Costs)]
    given = {_one_of("cost", name, (*names, "all")): _time(f"cost {name}", asked[name]) for name in asked}
    everything = given.pop("all", 0 if ideal else None)
    return replace(Costs() if everything is None else Costs(**dict.fromkeys(names, everything)), **given)


def _time(name: str, value: Time) -> int:
    if not isinstance(value, str):
        return _within(name, value, 0, LONGEST_TIME)
    try:
        return parse_time(value)
    except PykernError as error:
        raise PykernError(f"{name}: {error}") from None


def _within(name: str, value: int, low: int, high: int) -> int:
    if not (low <= value <= high and value == int(value)):
        raise PykernError(f"{name} must be a whole number from {low} to {high}, not {value}")
    return int(value)


def _one_of(name: str, value: str, choices: tuple[str, ...]) -> str:
    if value not in choices:
        raise PykernError(f"unknown {name} '{value}': {suggestion(value, choices)}")
    return value
