"""Task sets as the SimSo simulator saves them."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from decimal import Decimal
from math import ceil
from xml.parsers import expat

from pykern.base.errors import PykernError, suggestion
from pykern.base.units import LONGEST_TIME, MAX_CPUS, MS, parse_time
from pykern.workload import limits
from pykern.workload.hardware import FULL_SPEED, Hardware
from pykern.workload.names import some_of
from pykern.workload.program import Distribution, Duration
from pykern.workload.tasksets.model import recurring, released_at, task_set
from pykern.workload.tasksets.traits import Traits, parse_trait, with_traits
from pykern.workload.workload import MachineHints, TaskSpec, Workload

_ROOT = re.compile(r"(?:\s|<\?.*?\?>|<!--.*?-->)*+<(?:!DOCTYPE\s+)?simulation\b", re.DOTALL)
_NUMBER = re.compile(r"\d{1,30}(?:\.\d{0,30})?(?:[eE][+-]?\d{1,2})?")
_SCHEDULERS = {"EDF": "edf", "EDF_mono": "edf", "RM": "rm", "RM_mono": "rm", "LLF": "lst", "FP": "fp"}
_SCHEDULERS |= {"P_EDF": "edf+partitioned", "P_EDF_WF": "edf+partitioned", "P_RM": "rm+partitioned"}
_TYPES = ("Periodic", "Sporadic", "APeriodic")
_OVERHEADS = {
    "sched": ("overhead", "overhead_activate", "overhead_terminate"),
    "processors": ("migration_overhead",),
    "processor": ("cs_overhead", "cl_overhead"),
    "task": ("preemption_cost",),
}
_DEFAULT_CYCLES_PER_MS = 1_000_000
_DEFAULT_CYCLES = 50_000
_SLOWEST = Decimal("0.001")


@dataclass(frozen=True)
class _Element:
    place: str
    attributes: dict[str, str]

    def text(self, name: str, default: str = "") -> str:
        return self.attributes.get(name, "").strip() or default

    def error(self, name: str, problem: str) -> PykernError:
        return PykernError(f"{self.place}: {name}: {problem}")

    def number(self, name: str, default: int) -> Decimal:
        if not _NUMBER.fullmatch(text := self.text(name, str(default))):
            raise self.error(name, f"'{text}' is not a number of 0 or more")
        return Decimal(text)

    def times(self, name: str) -> list[int]:
        try:
            return [parse_time(word, MS) for word in self.text(name).split(",") if word.strip()]
        except PykernError as error:
            raise self.error(name, str(error)) from None

    def time(self, name: str, needed: bool = False) -> int:
        time, *more = self.times(name) or [0]
        if more:
            raise self.error(name, f"'{self.text(name)}' is not one time: write decimals with a point")
        if needed and not time:
            raise self.error(name, "it must be given, and above 0")
        return time


def looks_like_simso(head: str) -> bool:
    return bool(_ROOT.match(head))


def read_simso(text: str, origin: str) -> Workload:
    elements = _elements(text, origin)
    simulation = elements["simulation"][0]
    warnings = _not_modelled(elements)
    model = simulation.text(
        "etm", "wcet" if simulation.text("use_wcet", "yes") in ("true", "yes") else "cache"
    )
    if model not in ("wcet", "acet"):
        warnings.append(f"SimSo's execution-time model '{model}' is not modelled: each job takes its WCET")
    if len(elements["processor"]) > MAX_CPUS:
        raise PykernError(f"{origin}: more than {MAX_CPUS} processors, the limit")
    name = _scheduler(elements["sched"], warnings)
    speeds = [_speed(processor) for processor in elements["processor"]]
    if name.endswith("_mono") and len(speeds) > 1:
        warnings.append(f"{name} runs on the first of the {len(speeds)} processors only; --cpus gives more")
        del speeds[1:]
    if fields := {it.text("name") for it in elements["field"]} - {"priority"}:
        warnings.append(f"the added fields are ignored: {some_of(sorted(fields))}")
    fastest = max(speeds, default=Decimal(1))
    tasks = [task for it in elements["task"] if (task := _task(it, model == "acet", fastest, warnings))]
    workload = task_set(tasks, origin, warnings, _duration(simulation))
    if len(set(speeds)) > 1:
        capacities = tuple(max(round(FULL_SPEED * speed / fastest), 1) for speed in speeds)
        workload = replace(workload, hardware=Hardware(capacities=capacities))
    return replace(workload, hints=MachineHints(sched=_SCHEDULERS.get(name), cpus=len(speeds) or None))


def _speed(processor: _Element) -> Decimal:
    if not _SLOWEST <= (speed := processor.number("speed", 1)) <= 1 / _SLOWEST:
        raise processor.error("speed", f"it must be from {_SLOWEST} to {1 / _SLOWEST:f}")
    return speed


def _elements(text: str, origin: str) -> dict[str, list[_Element]]:
    """By tag. Expat is used bare because it tells the line."""
    body = text.lstrip()
    skipped = text.count("\n", 0, len(text) - len(body))
    parser, elements = expat.ParserCreate(), defaultdict[str, list[_Element]](list)

    def place() -> str:
        return f"{origin}: line {parser.CurrentLineNumber + skipped}"

    def start(tag: str, attributes: dict[str, str]) -> None:
        if tag in ("simulation", "field") or tag in _OVERHEADS:
            elements[tag].append(_Element(place(), attributes))
            if len(elements[tag]) > limits.TASKS:
                raise PykernError(f"{place()}: more than {limits.TASKS:,} <{tag}> elements, the limit")

    def refuse_entity(*_: object) -> None:
        raise PykernError(f"{place()}: XML entities are not read; SimSo writes none")

    parser.StartElementHandler, parser.EntityDeclHandler = start, refuse_entity
    try:
        parser.Parse(body, True)
    except expat.ExpatError as error:
        raise PykernError(f"{place()}: bad XML: {expat.ErrorString(error.code)}") from None
    if not elements["simulation"]:
        raise PykernError(f"{origin}: this XML has no <simulation> element, so it is not SimSo's")
    return elements


def _duration(simulation: _Element) -> int:
    if not (cycles_per_ms := simulation.number("cycles_per_ms", _DEFAULT_CYCLES_PER_MS)):
        raise simulation.error("cycles_per_ms", "it must be above 0")
    duration = round(simulation.number("duration", _DEFAULT_CYCLES) * MS / cycles_per_ms)
    if not 0 < duration <= LONGEST_TIME:
        raise simulation.error("duration", "it must be above 0 and at most a year")
    return duration


def _scheduler(elements: list[_Element], warnings: list[str]) -> str:
    """'simso.schedulers.EDF', or a path that ends in 'EDF.py'."""
    path = next((element.text("class") or element.text("className") for element in elements), "")
    name = re.split(r"[./\\]", path.removesuffix(".py"))[-1]
    if name and name not in _SCHEDULERS:
        warnings.append(f"pykern does not have SimSo's scheduler {name}: choose one with --sched")
    if name.startswith("P_") and name in _SCHEDULERS:
        warnings.append(f"tasks are bound to CPUs by pykern's own packing, which may differ from {name}'s")
    return name


def _not_modelled(elements: dict[str, list[_Element]]) -> list[str]:
    found = [
        name
        for tag, names in _OVERHEADS.items()
        for name in names
        if any(it.number(name, 0) for it in elements[tag])
    ]
    return [f"SimSo's overheads are ignored ({', '.join(found)}): set costs with --cost"] if found else []


def _task(element: _Element, varies: bool, speed: Decimal, warnings: list[str]) -> TaskSpec | None:
    """Its work is the time that it takes at this speed, the fastest processor's."""

    def taken(attribute: str, needed: bool = True) -> int:
        return min(ceil(element.time(attribute, needed) / speed), LONGEST_TIME)

    name = element.text("name", f"T{element.text('id')}")
    kind = element.text("task_type", "APeriodic" if element.text("periodic") == "no" else "Periodic")
    if kind not in _TYPES:
        raise element.error("task_type", f"unknown type '{kind}': {suggestion(kind, _TYPES)}")
    if element.text("followed_by", "-1") != "-1":
        raise element.error("followed_by", "a task set cannot chain jobs: use sem_post in a workload file")
    work: Duration = taken("WCET")
    if varies and isinstance(work, int):
        work = Distribution("normal", 0, work, taken("ACET"), taken("et_stddev", needed=False))
    deadline = element.time("deadline") or element.time("period", needed=True)
    if kind == "Periodic":
        period, offset = element.time("period", needed=True), element.time("activationDate")
        try:
            task = recurring(name, work, period, offset, deadline)
        except PykernError as error:
            raise element.error("period", str(error)) from None
    elif arrivals := element.times("list_activation_dates"):
        task = released_at(name, work, arrivals, deadline)
        if period := element.time("period"):  # RM ranks by it, whatever the dates are
            task = replace(task, traits=Traits(declared_period=period))
        if kind == "APeriodic":
            warnings.append(f"{name} is released at its dates; SimSo does that only for a Sporadic task")
    else:
        warnings.append(f"{name} has no activation dates, and was left out")
        return None
    if element.text("priority"):
        try:
            priority = parse_trait("fixed-priority", element.text("priority"))
        except PykernError as error:
            raise element.error("priority", str(error)) from None
        task = replace(task, traits=with_traits(task.traits, {"fixed-priority": priority}))
    return replace(task, firm=element.text("abort_on_miss", "yes").lower() == "yes")
