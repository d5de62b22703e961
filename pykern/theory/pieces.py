"""The pieces that a scheduler can be given, by name, and which of them go together."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from pykern.base.errors import PykernError, suggestion
from pykern.theory.parameters import SERVERS, Parameters, ParameterValue, parse_parameters

PRIORITY_RULES = ("edf", "rm", "dm", "fp", "lst", "fifo", "lifo", "sjf", "ljf", "wrr")
TWO_LEVEL = ("deng-liu", "bss", "partitions")
PLANNED = ("cyclic", "lrt", "pfair")
TEXTBOOK_SCHEDULERS = (*PRIORITY_RULES, "share", *PLANNED, *TWO_LEVEL)

ELASTIC = ("elastic", "smooth")
OVERLOAD = ("none", "guarantee", "robust", "imprecise", "rto", "bwp", *ELASTIC)
APERIODIC = ("none", "background", "slack", *SERVERS)
RESERVING = ("adaptive", "application", "hierarchical", "estimator")  # these give every task a server
FEEDBACK = ("none", "qram", "fc-edf", "fc-edf2", *RESERVING)
RESERVATIONS = ("linux", "hard", "soft", "background", "abort")
RECLAIMING = ("none", "grub", "cash", "advance", "adjust")
_CHOICES = {
    "overload": OVERLOAD,
    "aperiodic": APERIODIC,
    "feedback": FEEDBACK,
    "reservation": RESERVATIONS,
    "reclaim": RECLAIMING,
}
_SWITCHES = {"np": ("preemptive", False), "partitioned": ("partitioned", True)}
_KERNELS = "a kernel's scheduler"
_SUITS = {
    **dict.fromkeys(("guarantee", "robust", "imprecise", "rto", "bwp", "fc-edf", "fc-edf2"), ("edf",)),
    **dict.fromkeys((*ELASTIC, "qram"), (*PRIORITY_RULES, _KERNELS)),
    **dict.fromkeys(RESERVING, ("edf", _KERNELS)),
    **dict.fromkeys(SERVERS, ("rm", "dm")),
    "slack": ("rm", "dm", "fp", "cyclic"),
    "background": (*PRIORITY_RULES, "cyclic"),
}
_ON_ANY_CPUS = (*ELASTIC, "qram", *RESERVING)


@dataclass(frozen=True, kw_only=True)
class Pieces:
    """All that is added to a scheduler, with nothing left open."""

    overload: str = "none"
    aperiodic: str = "none"
    feedback: str = "none"
    reservation: str = "linux"
    reclaim: str = "none"
    preemptive: bool = True
    partitioned: bool = False
    parameters: Parameters = field(default_factory=Parameters)
    suffix: str = ""  # as written after the scheduler's name: '+robust'

    @property
    def chosen(self) -> list[tuple[str, str]]:
        """The overload rule, server and controller that there are, each with its option."""
        options = ("overload", "aperiodic", "feedback")
        return [(option, name) for option in options if (name := getattr(self, option)) != "none"]

    def describe(self) -> dict[str, Any]:
        """For JSON."""
        options = {option: getattr(self, option) for option in ("overload", "aperiodic", "feedback")}
        return options | {"preemptive": self.preemptive, "params": self.parameters.changed()}


def split_scheduler(sched: str) -> tuple[str, str]:
    """'edf+robust' as 'edf' and '+robust'. The path of a user's class may have a plus of its own."""
    plus = sched.find("+", sched.rfind(":") + 1)
    return (sched, "") if plus < 0 else (sched[:plus], sched[plus:])


def default_scheduler(overload: str | None, aperiodic: str | None, feedback: str | None) -> str | None:
    """The scheduler that these pieces are made for, for a user who names none."""
    return next((_SUITS[name][0] for name in (aperiodic, overload, feedback) if name in _SUITS), None)


def choose_pieces(
    sched: str, suffix: str, cpus: int, params: Mapping[str, ParameterValue], **asked: str | bool | None
) -> Pieces:
    """Join the options in `asked` with the words of the suffix, and refuse what makes no sense."""
    options: dict[str, Any] = {option: value for option, value in asked.items() if value is not None}
    named: dict[str, str] = {}
    for word in suffix.split("+")[1:]:
        option, options[option] = _option_for(word, sched)
        if named.setdefault(option, word) != word:
            raise PykernError(f"{sched}{suffix}: {named[option]} and {word} exclude each other")
    for option, choices in _CHOICES.items():
        if option in options and (name := options[option]) not in choices:
            raise PykernError(f"unknown {option} '{name}': {suggestion(str(name), choices)}")
    feedback = options.get("feedback", "none")
    if feedback == "estimator" and options.get("overload", "none") == "none":
        options["overload"] = "elastic"
    if feedback in RESERVING:
        options.setdefault("reservation", "soft")
    elif options.get("reclaim", "none") != "none":
        options.setdefault("reservation", "hard")
    pieces = Pieces(**options, parameters=parse_parameters(params), suffix=suffix)
    if sched in TEXTBOOK_SCHEDULERS and feedback not in RESERVING:
        for option in named.keys() & {"reservation", "reclaim"}:
            raise PykernError(f"{sched} has no reservations for {named[option]}: try cfs+{named[option]}")
    _check_scheduler(pieces, sched, cpus)
    _check_company(pieces, cpus)
    return pieces


def _option_for(word: str, sched: str) -> tuple[str, str | bool]:
    if word in _SWITCHES:
        return _SWITCHES[word]
    options = [option for option, choices in _CHOICES.items() if word in choices and word != "none"]
    if not options:
        known = {*_SWITCHES, *(name for choices in _CHOICES.values() for name in choices)} - {"none"}
        raise PykernError(f"unknown piece '{word}' after {sched}: {suggestion(word, sorted(known))}")
    return options[0 if sched in TEXTBOOK_SCHEDULERS else -1], word  # two are called 'background'


def _check_scheduler(pieces: Pieces, sched: str, cpus: int) -> None:
    for option, name in pieces.chosen:
        if (sched if sched in TEXTBOOK_SCHEDULERS else _KERNELS) not in _SUITS[name]:
            raise PykernError(f"{option} {name} does not go with {sched}: it needs {_either(_SUITS[name])}")
    if pieces.partitioned and sched not in PRIORITY_RULES:
        raise PykernError(f"only these schedulers can be partitioned: {', '.join(PRIORITY_RULES)}")
    if not pieces.preemptive and sched not in PRIORITY_RULES:
        raise PykernError(f"no preemption does not go with {sched}: it needs {_either(PRIORITY_RULES)}")
    if cpus > 1 and sched in TEXTBOOK_SCHEDULERS and sched not in (*PRIORITY_RULES, "pfair"):
        raise PykernError(f"{sched} is defined for one CPU only, not for {cpus}")


def _check_company(pieces: Pieces, cpus: int) -> None:
    chosen = [f"{option} {name}" for option, name in pieces.chosen]
    if len(chosen) > 1 and not (
        len(chosen) == 2 and pieces.feedback == "estimator" and pieces.overload in ELASTIC
    ):
        raise PykernError(
            f"{chosen[0]} does not go with {chosen[1]}: each would undo what the other counts on"
        )
    for option, name in pieces.chosen:
        if cpus > 1 and name not in _ON_ANY_CPUS:
            raise PykernError(f"{option} {name} is defined for one CPU only, not for {cpus}")
        if not pieces.preemptive and name not in (*ELASTIC, "qram", "fc-edf", "fc-edf2"):
            raise PykernError(f"{option} {name} does not go with no preemption")
    if pieces.feedback in RESERVING and (pieces.reservation == "linux" or not pieces.preemptive):
        other = "reservation linux" if pieces.preemptive else "no preemption"
        raise PykernError(f"feedback {pieces.feedback} does not go with {other}")
    if pieces.reclaim != "none" and pieces.reservation not in ("hard", "soft"):
        raise PykernError(
            f"reclaim {pieces.reclaim} needs reservation hard or soft, not {pieces.reservation}"
        )
    if pieces.reclaim != "none" and cpus > 1:
        raise PykernError(f"reclaiming by {pieces.reclaim} is defined for one CPU only, not for {cpus}")
    budget, period = pieces.parameters.server_budget, pieces.parameters.server_period
    if pieces.aperiodic in SERVERS and not (budget and period and budget <= period):
        raise PykernError(
            f"a {pieces.aperiodic} server needs a budget within its period, "
            "such as --param server_budget=1ms --param server_period=4ms"
        )


def _either(names: tuple[str, ...]) -> str:
    return f"{', '.join(names[:-1])} or {names[-1]}" if len(names) > 1 else names[0]
