"""The hardware that a run had, in a sentence and as data."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby
from statistics import fmean
from typing import Any

from pykern.base.units import format_time
from pykern.base.words import counted
from pykern.kernel.machine import Config
from pykern.workload.hardware import FULL_SPEED, RECORDED, Hardware, IdleCurve, IdleExit

_TAIL = 0.95


def hardware_words(config: Config) -> str | None:
    """None for a machine of equal CPUs about which nothing was learned."""
    text = "; ".join(_parts(config))
    return f"{text[0].upper()}{text[1:]}." if text else None


def _parts(config: Config) -> Iterator[str]:
    hardware, costs = config.hardware, config.costs
    if exit_ := hardware.idle_exit:
        ways = {
            "for another CPU": exit_.remote,
            "for a timer": exit_.timer,
            "after an interrupt": exit_.local,
        }
        spreads = [f"{_spread_words(curves)} {way}" for way, curves in ways.items() if curves]
        by_state = ", by idle state" * bool(exit_.states)
        yield f"leaving idle takes {', '.join(spreads)} (median to p95{by_state})"
    if hardware.costs:
        switch, wakeup, irq = map(format_time, (costs.switch, costs.wakeup, costs.irq))
        yield f"a switch costs {switch}, a wake-up {wakeup}, an interrupt {irq}"
    if hardware.sections:
        yield f"{counted(hardware.sections, 'stretch', 'stretches')} of work cannot be preempted"
    if hardware.capacities:
        by_speed = defaultdict(list)
        for cpu in range(config.cpus):
            by_speed[hardware.capacity(cpu) / FULL_SPEED].append(cpu)
        yield "speed " + " and ".join(f"{speed:.2g} on {_cpu_list(cpus)}" for speed, cpus in by_speed.items())
    if hardware.frequencies:
        yield "frequencies change as recorded"
    yield from _outage_words(hardware)
    if reason := placement_reason(hardware):
        yield f"placement: {hardware.placement} ({reason})"


def _outage_words(hardware: Hardware) -> Iterator[str]:
    by_kind = defaultdict(set)
    for cpu, start, end, unrecorded in hardware.outages:
        throughout = not start and end is None
        kind = "unused while not recorded" if unrecorded else "offline" if throughout else "offline at times"
        by_kind[kind].add(cpu)
    return (f"{_cpu_list(sorted(cpus))} {kind}" for kind, cpus in by_kind.items())


def _cpu_list(cpus: list[int]) -> str:
    rows = ([cpu for _, cpu in row] for _, row in groupby(enumerate(cpus), lambda it: it[1] - it[0]))
    return f"CPU{'s' * (len(cpus) > 1)} " + ",".join(
        f"{row[0]}{f'-{row[-1]}' * (len(row) > 1)}" for row in rows
    )


def placement_reason(hardware: Hardware) -> str | None:
    if hardware.placement_reason or hardware.misplaced is None:
        return hardware.placement_reason
    if not hardware.misplaced:
        return "nothing in the recording speaks against it"
    evidence = (
        f"{hardware.misplaced:.0%} of the recorded wake-ups that could have had an idle CPU were queued"
    )
    return f"it fits better: {evidence}" if hardware.placement == RECORDED else f"it fits: {evidence}"


def _spread_words(curves: Mapping[int, IdleCurve]) -> str:
    spread = _spread(curves.values())
    return " to ".join(dict.fromkeys(format_time(spread[figure]) for figure in ("p50", "p95")))


def _spread(curves: Iterable[IdleCurve]) -> dict[str, int]:
    """The ranges of a curve were about as common as each other, so their times can be pooled."""
    times = sorted(time for curve in curves for times in curve.times for time in times)
    return {"mean": round(fmean(times)), "p50": times[len(times) // 2], "p95": times[int(_TAIL * len(times))]}


def hardware_data(config: Config) -> dict[str, Any]:
    """Keys of the JSON's "machine"."""
    hardware = config.hardware
    return {
        "placement": hardware.placement,
        "placement_reason": placement_reason(hardware),
        "misplaced_share": hardware.misplaced,
        "costs_learned": hardware.costs is not None,
        "idle_exit": hardware.idle_exit and _idle_exit_data(hardware.idle_exit),
        "unpreemptible_stretches": hardware.sections,
        "speeds": [hardware.capacity(cpu) / FULL_SPEED for cpu in range(config.cpus)],
        "frequency_changes": len(hardware.frequencies),
        "offline": [
            {"cpu": cpu, "from_ns": start, "to_ns": end, "unrecorded": unrecorded}
            for cpu, start, end, unrecorded in hardware.outages
        ],
    }


def _idle_exit_data(exit_: IdleExit) -> dict[str, Any]:
    ways = {"remote": exit_.remote, "timer": exit_.timer, "local": exit_.local}
    by_cpu = {
        way: [{"cpu": cpu, **_curve_data(it)} for cpu, it in curves.items()] for way, curves in ways.items()
    }
    return by_cpu | {
        "states": [{"cpu": it.cpu, "state": it.number, **_curve_data(it.exit)} for it in exit_.states]
    }


def _curve_data(curve: IdleCurve) -> dict[str, Any]:
    ranges = [
        {"idled_from_ns": idled, "median_ns": times[len(times) // 2]}
        for idled, times in zip(curve.idled, curve.times, strict=True)
    ]
    return {"time_ns": _spread([curve]), "by_idle_length": ranges}
