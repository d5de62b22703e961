"""From the learned hardware and the options that override it to the hardware that is emulated."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import NamedTuple, TypeVar

from pykern.base.errors import PykernError, suggestion
from pykern.base.units import parse_cpus
from pykern.kernel.sched.scheduler import Scheduler
from pykern.workload.hardware import FASTEST, FULL_SPEED, MODEL, PLACEMENTS, RECORDED, Hardware, Outage
from pykern.workload.workload import Workload

Speeds = str | float | Sequence[float]
"""One for each CPU, where 1 is full speed; or text such as '0-3=0.4,4-7=1'."""
CpuList = str | int | Iterable[int]
_T = TypeVar("_T")

SLOWEST = 0.01
_SPEED = re.compile(r"(?:([\d-]+)=)?(x?)(\d{1,9}\.?\d*|\.\d+)")
_SEPARATOR = re.compile(r"[,+]")  # in a sweep, a comma begins the next machine


@dataclass(frozen=True)
class HardwareOptions:
    """The fields of Machine that override learned hardware. None leaves a part as it was learned."""

    placement: str | None
    speeds: Speeds | None
    offline: CpuList | None
    idle_latency: object | None

    def cpus_named(self) -> int:
        """The fewest CPUs on which they make sense."""
        entries = [] if self.speeds is None else _speed_entries(self.speeds)
        by_speeds = max((max(it.cpus) + 1 if it.cpus else len(entries) for it in entries), default=1)
        offline = frozenset[int]() if self.offline is None else _offline_cpus(self.offline)
        return max(by_speeds, max(offline, default=0) + 1, len(offline) + 1)

    def resolve(self, workload: Workload, cpus: int, scheduler: Scheduler) -> Hardware:
        """Each task's placements stay with the workload, so that this is small."""
        hardware = learned = replace(workload.hardware, placements={})
        if scheduler.ideal:
            hardware = replace(hardware, costs=None)
        if scheduler.ideal or self.idle_latency is not None:
            hardware = replace(hardware, idle_exit=None)
        resized = workload.hints.cpus not in (None, cpus)
        # On a machine of another size, the CPUs that remain keep their speeds, and all are online.
        hardware = replace(
            hardware,
            capacities=learned.capacities[:cpus],
            frequencies=tuple(it for it in learned.frequencies if it.cpu < cpus),
            outages=tuple(it for it in learned.outages if it.cpu < cpus and not resized),
        )
        if self.speeds is not None:
            hardware = _with_speeds(hardware, _speed_entries(self.speeds), cpus)
        if self.offline is not None:
            hardware = _with_offline(hardware, _offline_cpus(self.offline), cpus)
        if learned.misplaced is None:
            obstacle = "the input shows no choice of CPU"
        elif scheduler.one_queue:
            obstacle = "this scheduler has one queue for all CPUs"
        else:
            obstacle = "the CPUs are not the recorded ones" * (resized or hardware.outages != learned.outages)
        return _with_placement(hardware, self.placement, obstacle)


class _Speed(NamedTuple):
    cpus: frozenset[int] | None  # None: by its place in the list, or all if it is alone
    is_factor: bool  # on the CPU's own speed, frequency changes and all; else it holds throughout
    value: float


def _speed_entries(speeds: Speeds) -> list[_Speed]:
    text = speeds if isinstance(speeds, str) else ",".join(f"{_number(it):f}" for it in _listed(speeds))
    entries = [_SPEED.fullmatch(entry.replace(" ", "")) for entry in _SEPARATOR.split(text)]
    if not all(entries) or len({bool(entry and entry[1]) for entry in entries}) > 1:
        raise PykernError(
            f"speeds '{text}': give one for all CPUs (0.5), one each (1,1,0.5,0.5), or name them (2-3=0.5)"
        )
    return [
        _Speed(_cpus("speeds", it[1]) if it[1] else None, bool(it[2]), float(it[3])) for it in entries if it
    ]


def _with_speeds(hardware: Hardware, entries: list[_Speed], cpus: int) -> Hardware:
    if not entries[0].cpus and len(entries) not in (1, cpus):
        raise PykernError(f"speeds: {len(entries)} are given, but cpus is {cpus}")
    capacities, steady = [hardware.capacity(cpu) for cpu in range(cpus)], set[int]()
    for position, entry in enumerate(entries):
        chosen = entry.cpus or (range(cpus) if len(entries) == 1 else [position])
        _check_present("speeds", chosen, cpus)
        for cpu in chosen:
            speed = entry.value * (capacities[cpu] / FULL_SPEED if entry.is_factor else 1)
            if not SLOWEST <= speed <= FASTEST:
                raise PykernError(f"speeds: CPU {cpu} must get from {SLOWEST} to {FASTEST}, not {speed:g}")
            capacities[cpu] = round(speed * FULL_SPEED)
        steady.update(() if entry.is_factor else chosen)
    return replace(
        hardware,
        capacities=() if set(capacities) == {FULL_SPEED} else tuple(capacities),
        frequencies=tuple(it for it in hardware.frequencies if it.cpu not in steady),
    )


def _offline_cpus(offline: CpuList) -> frozenset[int]:
    text = offline if isinstance(offline, str) else ",".join(map(str, _listed(offline))) or "none"
    return frozenset() if text.strip() == "none" else _cpus("offline", text)


def _with_offline(hardware: Hardware, offline: frozenset[int], cpus: int) -> Hardware:
    """These CPUs are offline throughout, and the others never."""
    _check_present("offline", offline, cpus)
    if len(offline) == cpus:
        raise PykernError("offline: at least one CPU must stay online")
    return replace(hardware, outages=tuple(Outage(cpu, 0, None) for cpu in sorted(offline)))


def _with_placement(hardware: Hardware, asked: str | None, obstacle: str) -> Hardware:
    """`obstacle` says why the recorded CPUs mean nothing on this machine, if that is so."""
    if asked is not None and asked not in PLACEMENTS:
        raise PykernError(f"unknown placement '{asked}': {suggestion(str(asked), PLACEMENTS)}")
    if (asked or hardware.placement) == RECORDED and obstacle:
        return replace(hardware, placement=MODEL, placement_reason=obstacle)
    return replace(hardware, placement=asked, placement_reason="as asked") if asked else hardware


def _listed(values: Iterable[_T] | _T) -> Iterable[_T]:
    return values if isinstance(values, Iterable) else [values]


def _number(speed: float) -> float:
    if isinstance(speed, bool) or not isinstance(speed, Real):
        raise PykernError(f"speeds must be numbers, not {speed!r}")
    return float(speed)


def _cpus(option: str, text: str) -> frozenset[int]:
    try:
        return parse_cpus(",".join(_SEPARATOR.split(text)))
    except PykernError as error:
        raise PykernError(f"{option}: {error}") from None


def _check_present(option: str, chosen: Iterable[int], cpus: int) -> None:
    if (last := max(chosen, default=0)) >= cpus:
        raise PykernError(f"{option}: there is no CPU {last}; the machine's last is {cpus - 1}")
