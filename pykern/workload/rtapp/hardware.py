"""The "hardware" object of a workload file. Its long columns are text, so that each is one value."""

from array import array
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import asdict, fields
from functools import cache
from itertools import pairwise
from typing import TypeVar

from pykern.base.costs import Costs
from pykern.base.errors import PykernError
from pykern.base.units import MAX_CPUS, US, parse_cpus, parse_time
from pykern.workload.hardware import (
    FASTEST,
    FULL_SPEED,
    MODEL,
    PLACEMENTS,
    Frequency,
    Hardware,
    IdleCurve,
    IdleExit,
    IdleState,
    Outage,
    Place,
    Placements,
    Source,
)
from pykern.workload.rtapp.literals import Pair, inline, literal, time
from pykern.workload.rtapp.node import Fields, Node, shortened

_T = TypeVar("_T")
_KEYS = (
    "costs",
    "sections",
    "capacities",
    "frequencies",
    "offline",
    "idle_exit",
    "placement",
    "misplaced_percent",
    "places",
)
_BY_CPU = ("remote", "timer", "local")
_SOURCES = {source.name.lower(): source for source in Source}
_STATES = range(-1, 2**15)
_PERCENT = 100
_INDENT, _SECTION_DEPTH = "  ", 2


def read_hardware(node: Node) -> Hardware:
    keys = Fields(node, _KEYS)
    frequencies = keys.get("frequencies", lambda it: _by_cpu(it, _timed(_share)), {})
    changes = (Frequency(at, cpu, share) for cpu, own in frequencies.items() for at, share in own)
    outages = keys.get("offline", lambda it: map(_outage, it.items()), ())
    return Hardware(
        costs=keys.optional("costs", _costs),
        idle_exit=keys.optional("idle_exit", _idle_exit),
        sections=keys.whole("sections", 0, 2**62, 0),
        capacities=keys.get("capacities", lambda it: tuple(map(_capacity, it.items())), ()),
        frequencies=tuple(sorted(changes, key=lambda it: (it.time, it.cpu))),
        outages=tuple(sorted(outages, key=lambda it: (it.start, it.cpu))),
        placement=keys.get("placement", lambda it: it.choice({name: name for name in PLACEMENTS}), MODEL),
        placements=keys.get("places", lambda it: {own.key: _placements(own) for own in it.members()}, {}),
        misplaced=keys.optional("misplaced_percent", lambda it: it.whole(0, _PERCENT) / _PERCENT),
    )


def _costs(node: Node) -> Costs:
    keys = Fields(node, names := [cost.name for cost in fields(Costs)])
    return Costs(**{name: keys[name].time() for name in keys.among(names)})


def _capacity(node: Node) -> int:
    return node.whole(1, FASTEST * FULL_SPEED)


def _outage(node: Node) -> Outage:
    keys = Fields(node, ("cpu", "from", "to", "unrecorded"))
    start, end = keys.get("from", Node.time, 0), keys.optional("to", Node.time)
    if end is not None and end <= start:
        raise keys["to"].error('this must be after "from"')
    return Outage(keys["cpu"].whole(0, MAX_CPUS - 1), start, end, keys.get("unrecorded", Node.flag, False))


def _idle_exit(node: Node) -> IdleExit:
    keys = Fields(node, ("typical", *_BY_CPU, "states", "local_by_task"))
    remote, timer, local = (keys.get(key, lambda it: _by_cpu(it, _curve), {}) for key in _BY_CPU)
    return IdleExit(
        typical=keys.get("typical", Node.time, 0),
        remote=remote,
        states=keys.get("states", lambda it: tuple(map(_state, it.items())), ()),
        timer=timer,
        local=local,
        local_by_task=keys.get(
            "local_by_task", lambda it: {own.key: _curve(own) for own in it.members()}, {}
        ),
    )


def _state(node: Node) -> IdleState:
    keys = Fields(node, ("cpu", "state", "shortest", "longest", "exit"))
    cpu, number = keys["cpu"].whole(0, MAX_CPUS - 1), keys["state"].whole(_STATES[0], _STATES[-1])
    return IdleState(cpu, number, keys["shortest"].time(), keys["longest"].time(), _curve(keys["exit"]))


def _curve(node: Node) -> IdleCurve:
    ranges = _timed(lambda text: tuple(sorted(parse_time(word, US) for word in text.split())))(node)
    if ranges[0][0] or not all(times for _, times in ranges):
        raise node.error("the first range must begin at 0, and each needs at least one time")
    return IdleCurve(tuple(idled for idled, _ in ranges), tuple(times for _, times in ranges))


def _placements(node: Node) -> Placements:
    keys = Fields(node, ("real_time", "bursts"))
    bursts = _timed(cache(_place))(keys["bursts"])
    if bursts[0][0]:
        raise keys["bursts"].error("the first must be at 0")
    work, places = zip(*bursts, strict=True)
    return Placements(array("q", work), places, keys.get("real_time", Node.flag, False))


def _place(text: str) -> Place:
    cpu, *words = text.split() or [""]
    place = Place(_whole(cpu, range(MAX_CPUS), "a CPU"))
    for word in words:
        key, _, value = word.partition("=")
        if word in _SOURCES:
            place = place._replace(source=_SOURCES[word])
        elif key == "state":
            place = place._replace(idle_state=_whole(value, _STATES, "an idle state"))
        elif key == "then":
            place = place._replace(moved_to=tuple(sorted(parse_cpus(value))))
        else:
            raise PykernError(f"'{shortened(word)}' is not remote, timer, state=N or then=CPUS")
    return place


def _share(text: str) -> int:
    return _whole(text.strip(), range(1, FULL_SPEED + 1), "a share of the highest frequency")


def _whole(text: str, allowed: range, what: str) -> int:
    digits = text.removeprefix("-")
    if not (digits.isascii() and digits.isdigit() and len(digits) < len(str(2**63)) and int(text) in allowed):
        raise PykernError(f"'{shortened(text)}' is not {what}, from {allowed[0]} to {allowed[-1]}")
    return int(text)


def _timed(parse: Callable[[str], _T]) -> Callable[[Node], list[tuple[int, _T]]]:
    """A reader of 'TIME: VALUE; TIME: VALUE', in which the times never fall."""

    def entries(text: str) -> list[tuple[int, _T]]:
        parts = [entry.partition(":") for entry in text.split(";")]
        found = [(parse_time(at, US), parse(value)) for at, _, value in parts]
        if any(later < earlier for (earlier, _), (later, _) in pairwise(found)):
            raise PykernError("the times before the colons must be in rising order")
        return found

    return lambda node: node.parsed(entries)


def _by_cpu(node: Node, read: Callable[[Node], _T]) -> dict[int, _T]:
    found = {}
    for member in node.members():
        try:
            cpu = _whole(member.key, range(MAX_CPUS), "a CPU")
        except PykernError as error:
            raise member.error(str(error)) from None
        found[cpu] = read(member)
    return found


def spell_hardware(hardware: Hardware) -> Iterator[Pair]:
    if hardware.costs:
        yield "costs", inline((name, time(cost)) for name, cost in asdict(hardware.costs).items())
    if hardware.sections:
        yield "sections", str(hardware.sections)
    if hardware.capacities:
        yield "capacities", literal(list(hardware.capacities))
    if hardware.frequencies:
        by_cpu: dict[int, list[tuple[int, str]]] = {}
        for at, cpu, share in hardware.frequencies:
            by_cpu.setdefault(cpu, []).append((at, str(share)))
        yield "frequencies", _object((str(cpu), _timed_text(by_cpu[cpu])) for cpu in sorted(by_cpu))
    if hardware.outages:
        yield "offline", _block(map(_outage_text, hardware.outages), "[]")
    if hardware.idle_exit:
        yield "idle_exit", _object(_idle_exit_pairs(hardware.idle_exit))
    yield "placement", literal(hardware.placement)
    if hardware.misplaced is not None:
        yield "misplaced_percent", str(round(hardware.misplaced * _PERCENT))
    if hardware.placements:
        yield "places", _object((task, _placements_text(own)) for task, own in hardware.placements.items())


def _outage_text(outage: Outage) -> str:
    pairs = [("cpu", str(outage.cpu)), ("from", time(outage.start))]
    pairs += [] if outage.end is None else [("to", time(outage.end))]
    return inline(pairs + [("unrecorded", "true")] * outage.unrecorded)


def _idle_exit_pairs(exit_: IdleExit) -> Iterator[Pair]:
    yield "typical", time(exit_.typical)
    for key in (*_BY_CPU, "local_by_task"):
        curves: Mapping[int | str, IdleCurve] = getattr(exit_, key)
        if curves:
            yield key, _object(((str(owner), _curve_text(it)) for owner, it in curves.items()), deeper=1)
    if exit_.states:
        yield "states", _block(map(_state_text, exit_.states), "[]", deeper=1)


def _state_text(state: IdleState) -> str:
    spells = [("shortest", time(state.shortest)), ("longest", time(state.longest))]
    return inline(
        [("cpu", str(state.cpu)), ("state", str(state.number)), *spells, ("exit", _curve_text(state.exit))]
    )


def _curve_text(curve: IdleCurve) -> str:
    return _timed_text(zip(curve.idled, (" ".join(map(time, times)) for times in curve.times), strict=True))


def _placements_text(own: Placements) -> str:
    bursts = _timed_text(zip(own.work, map(cache(_place_text), own.places), strict=True))
    return inline([*[("real_time", "true")] * own.real_time, ("bursts", bursts)])


def _place_text(place: Place) -> str:
    words = [str(place.cpu), place.source.name.lower() * (place.source is not Source.LOCAL)]
    words += [] if place.idle_state is None else [f"state={place.idle_state}"]
    words += [f"then={','.join(map(str, place.moved_to))}"] * bool(place.moved_to)
    return " ".join(filter(None, words))


def _timed_text(entries: Iterable[tuple[int, str]]) -> str:
    return literal("; ".join(f"{time(at)}: {value}" for at, value in entries))


def _object(pairs: Iterable[Pair], deeper: int = 0) -> str:
    return _block((f"{literal(key)}: {value}" for key, value in pairs), "{}", deeper)


def _block(lines: Iterable[str], brackets: str, deeper: int = 0) -> str:
    indent = "\n" + _INDENT * (_SECTION_DEPTH + deeper)
    return brackets[0] + ",".join(indent + _INDENT + line for line in lines) + indent + brackets[1]
