"""The machine to emulate: what the user asks for, and what that comes to for one workload."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any, TypeVar

from pykern.base.costs import Costs
from pykern.base.errors import PykernError, suggestion
from pykern.base.units import LONGEST_TIME, MAX_CPUS, parse_time
from pykern.kernel.hardware.options import CpuList, HardwareOptions, Speeds
from pykern.kernel.sched.registry import default_tunables, scheduler_named, schedulers, tunables_for
from pykern.kernel.sched.scheduler import Scheduler
from pykern.kernel.topology import Topology
from pykern.kernel.tunables import Tunables
from pykern.theory.parameters import ParameterValue
from pykern.theory.pieces import Pieces, choose_pieces, default_scheduler, split_scheduler
from pykern.workload.hardware import Hardware
from pykern.workload.program import SetAffinity, outline
from pykern.workload.workload import Workload

if TYPE_CHECKING:
    from pykern.kernel.sched.custom.interface import SchedClass

SCHEDULERS = tuple(schedulers())
PREEMPTION_MODELS = ("none", "voluntary", "full", "rt")
BACKENDS = ("c", "python")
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
    speeds: Speeds | None = None
    offline: CpuList | None = None
    placement: str | None = None
    duration: Time | None = None
    offset: Time = 0  # starts the workload this much later against the tick
    seed: int = 0
    partitioned: bool = False  # textbook schedulers: bind each task to one CPU
    reservation: str | None = None  # None: as Linux does it
    reclaim: str = "none"
    backend: str = "c"
    overload: str | None = None
    aperiodic: str | None = None
    feedback: str | None = None
    preemptive: bool | None = None
    params: Mapping[str, ParameterValue] = field(default_factory=dict)  # of those pieces
    iosched: str | None = None
    profile: str | None = None
    platform: Mapping[str, int | str] = field(default_factory=dict)  # settings of disks, memory and Android

    def among(self, sched: "str | type[SchedClass]", all_compared: "Iterable[str | type]") -> "Machine":
        """This machine under one of several schedulers, less the sysctls that only the others have."""

        def has(sched: str | type, name: str) -> bool:
            return default_tunables(scheduler_named(sched), 1).knows(name, self.sysctl[name])

        compared = list(all_compared)
        foreign = {
            name for name in self.sysctl if not has(sched, name) and any(has(it, name) for it in compared)
        }
        return replace(self, sched=sched, sysctl={k: v for k, v in self.sysctl.items() if k not in foreign})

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
        overrides = HardwareOptions(self.placement, self.speeds, self.offline, self.idle_latency)
        fewest_cpus = max(_cpus_named(workload), overrides.cpus_named())
        cpus = _within("cpus", choose("cpus", asked_cpus, hints.cpus, fewest_cpus), 1, MAX_CPUS)
        if topology and topology.cpus != cpus:
            raise PykernError(f"topology {self.topology} has {topology.cpus} CPUs, but cpus is {cpus}")
        if not topology and hints.topology and (shown := Topology.parse(hints.topology)).cpus == cpus:
            topology = shown
        sched, pieces = self._scheduler(hints.sched, cpus)
        ideal = scheduler_named(sched).ideal
        duration = workload.duration if self.duration is None else _time("duration", self.duration)
        if duration == 0:
            raise PykernError("duration must be above 0")
        hardware = overrides.resolve(workload, cpus, scheduler_named(sched))
        shown_latency = hardware.idle_exit.typical if hardware.idle_exit else hints.idle_latency or 0
        return Config(
            sched=sched,
            topology=topology or Topology(1, cpus, 1),
            hz=_within("hz", choose("hz", self.hz, hints.hz, 1000), 1, MAX_HZ),
            nohz=bool(choose("nohz", self.nohz, hints.nohz, True)),
            highres=bool(choose("highres", self.highres, hints.highres, True)),
            preempt=_one_of(
                "preempt", choose("preempt", self.preempt, hints.preempt, "full"), PREEMPTION_MODELS
            ),
            tunables=tunables_for(
                scheduler_named(sched), cpus, self.sysctl, hints.sysctl if sched == hints.sched else {}
            ),
            costs=_costs(self.costs, hardware.costs or Costs(), ideal),
            hardware=hardware,
            idle_latency=_time(
                "idle latency",
                shown_latency * (not ideal) if self.idle_latency is None else self.idle_latency,
            ),
            duration=duration,
            start=(hints.uptime or 0) + _time("offset", self.offset),
            seed=self.seed,
            pieces=pieces,
            platform=self._platform(),
            backend=_one_of("backend", self.backend, BACKENDS),
            assumed=tuple(assumed),
        )

    def _scheduler(self, shown: str | None, cpus: int) -> "tuple[str | type[SchedClass], Pieces]":
        sched = (
            self.sched or default_scheduler(self.overload, self.aperiodic, self.feedback) or shown or "cfs"
        )
        sched, suffix = split_scheduler(sched) if isinstance(sched, str) else (sched, "")
        return sched, choose_pieces(
            sched if isinstance(sched, str) else sched.__name__,
            suffix,
            cpus,
            self.params,
            overload=self.overload,
            aperiodic=self.aperiodic,
            feedback=self.feedback,
            preemptive=self.preemptive,
            partitioned=self.partitioned or None,
            reservation=self.reservation,
            reclaim=self.reclaim,
        )

    def _platform(self) -> Mapping[str, str]:
        if not (self.platform or self.iosched or self.profile):
            return {}
        from pykern.workload.platform.settings import checked

        return checked(self.platform, self.iosched, self.profile)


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
    hardware: Hardware
    idle_latency: int  # only the typical one, where the hardware has a distribution
    duration: int | None  # None: until every task has exited
    start: int  # the monotonic clock when the workload starts
    seed: Any  # whatever seeds a Random
    pieces: Pieces
    platform: Mapping[str, str]
    backend: str
    assumed: tuple[str, ...]  # the options that neither the user nor the input gave

    @property
    def cpus(self) -> int:
        return self.topology.cpus

    @property
    def partitioned(self) -> bool:
        return self.pieces.partitioned

    @property
    def reservation(self) -> str:
        return self.pieces.reservation

    @property
    def reclaim(self) -> str:
        return self.pieces.reclaim

    @property
    def scheduler(self) -> Scheduler:
        return scheduler_named(self.sched)

    @property
    def sched_name(self) -> str:
        """'cfs', or the class's name for a user's scheduler."""
        name = self.sched.rpartition(":")[2] if isinstance(self.sched, str) else self.sched.__name__
        return name + self.pieces.suffix


def _cpus_named(workload: Workload) -> int:
    """The fewest CPUs that hold every CPU the workload names."""
    masks = [task.cpus for task in workload.tasks] + [source.cpus for source in workload.interrupts]
    masks += [s.cpus for task in workload.tasks for s in outline(task.program) if isinstance(s, SetAffinity)]
    return 1 + max([0, *(max(mask) for mask in masks if mask)])


def _costs(asked: Mapping[str, Time], shown: Costs, ideal: bool) -> Costs:
    names = [cost.name for cost in fields(Costs)]
    given = {_one_of("cost", name, (*names, "all")): _time(f"cost {name}", asked[name]) for name in asked}
    everything = given.pop("all", 0 if ideal else None)
    return replace(shown if everything is None else Costs(**dict.fromkeys(names, everything)), **given)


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
