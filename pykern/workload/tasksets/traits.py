"""What real-time theory knows of a task beyond its program, and how users spell it.

One table serves the columns of a task set, the keys of --set and a saved workload's "traits".
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple
from urllib.parse import unquote

from pykern.base.errors import PykernError, suggestion
from pykern.base.units import MS, US, parse_time

HARDNESS = ("hard", "firm", "soft", "none")
MOST_LISTED = 1000  # levels, slots, requests or predecessors of one task
_NUMBER = re.compile(r"(\d{1,18}\.?\d{0,18}|\.\d{1,18})(?:\s*(%)|/(\d{1,18}))?")
_BETWEEN_WORDS = re.compile(r"\s*[;|]\s*|,\s+|(?<!\d)\s+|\s+(?![nu\u00b5\u03bcm]?s\b)")
_FLAGS = dict.fromkeys(("yes", "true", "on", "1"), True) | dict.fromkeys(("no", "false", "off", "0"), False)

ReadTime = Callable[[str], int]
"""The caller knows the unit of a bare number."""


@dataclass(frozen=True, slots=True)
class Traits:
    """None, or empty, where the user said nothing. docs/task-sets.md explains each."""

    declared_wcet: int | None = None  # what schedulers count on, if its jobs take something else
    declared_period: int | None = None  # of a sporadic task whose arrivals are listed
    fixed_priority: int | None = None  # of a task whose policy has none
    until: int | None = None  # it releases no job from this time on
    requests: tuple[tuple[int, int], ...] = ()  # (period, from when)
    after: tuple[str, ...] = ()  # the names of its predecessors
    value: Fraction | None = None
    hardness: str | None = None
    fade: int | None = None
    optional: int | None = None
    skip: int | None = None
    elasticity: Fraction | None = None
    longest_period: int | None = None
    levels: tuple[int, ...] = ()  # a job's estimated time at each service level, in any order
    utility: tuple[Fraction, ...] = ()  # of each level
    needs: tuple[tuple[str, tuple[Fraction, ...]], ...] = ()  # of other resources, at each level
    continuous: bool | None = None  # it can run between its levels
    # These describe its application, and need be given for only one of its tasks.
    application: str | None = None
    local: str | None = None
    share: Fraction | None = None
    predictable: bool | None = None
    slots: tuple[tuple[int, int], ...] = ()
    cycle: int | None = None
    supply_delay: int | None = None


NO_TRAITS = Traits()


class _Form(NamedTuple):
    read: Callable[[str, ReadTime], Any]
    spell: Callable[[Any], str]


def parse_number(text: str) -> Fraction:
    """'0.25', '25%' or '1/4', exactly."""
    match = _NUMBER.fullmatch(text.strip())
    if not match or not (divisor := int(match[3] or (100 if match[2] else 1))):
        raise PykernError(f"'{text}' is not a number of 0 or more, such as 3, 0.25 or 1/4")
    return Fraction(match[1]) / divisor


def spell_number(number: Fraction) -> str:
    decimal = f"{Decimal(number.numerator) / number.denominator:f}"
    return decimal if _NUMBER.fullmatch(decimal) and Fraction(decimal) == number else str(number)


def spell_time(ns: int) -> str:
    unit, name = next(it for it in ((MS, "ms"), (US, "us"), (1, "ns")) if ns % it[0] == 0)
    return f"{ns // unit}{name}"


def _positive_time(text: str, time: ReadTime) -> int:
    if not (ns := time(text)):
        raise PykernError("it must be above 0")
    return ns


def _share(text: str, _: ReadTime) -> Fraction:
    if not 0 < (share := parse_number(text)) <= 1:
        raise PykernError(f"'{text}' is not a share above 0 and at most 1")
    return share


def _skip(text: str, _: ReadTime) -> int:
    if (skip := parse_number(text)) < 2 or skip.denominator > 1:
        raise PykernError(f"'{text}' is not a whole number of 2 or more")
    return int(skip)


def _whole(text: str, _: ReadTime) -> int:
    if not re.fullmatch(r"[+-]?\d{1,9}", text):
        raise PykernError(f"'{text}' is not a whole number")
    return int(text)


def _flag(text: str, _: ReadTime) -> bool:
    if text.lower() not in _FLAGS:
        raise PykernError(f"'{text}' is not yes or no")
    return _FLAGS[text.lower()]


def _hardness(text: str, _: ReadTime) -> str:
    if text.lower() not in HARDNESS:
        raise PykernError(f"unknown value '{text}': {suggestion(text.lower(), HARDNESS)}")
    return text.lower()


def _need(text: str, time: ReadTime) -> tuple[str, tuple[Fraction, ...]]:
    name, equals, shares = text.partition("=")
    if not (name and equals):
        raise PykernError(f"'{text}' is not a resource and its share at each level, such as net=0.1+0.4")
    return name, tuple(map(parse_number, shares.split("+")))


def _pair(mark: str, example: str) -> _Form:
    def read(text: str, time: ReadTime) -> tuple[int, int]:
        first, found, second = text.partition(mark)
        if not found:
            raise PykernError(f"'{text}' is not {example}")
        return time(first), time(second)

    return _Form(read, lambda pair: mark.join(map(spell_time, pair)))


def listed_words(text: str) -> list[str]:
    """'6 4 2', '6ms; 4 ms' or '6, 4, 2'."""
    if len(words := list(filter(None, _BETWEEN_WORDS.split(text)))) > MOST_LISTED:
        raise PykernError(f"more than {MOST_LISTED:,} entries, the limit")
    return words


def _list_of(form: _Form) -> _Form:
    def read(text: str, time: ReadTime) -> tuple[Any, ...]:
        return tuple(form.read(word, time) for word in listed_words(text))

    return _Form(read, lambda values: "; ".join(map(form.spell, values)))


_TIME = _Form(_positive_time, spell_time)
_AMOUNT = _Form(lambda text, _: parse_number(text), spell_number)
_TEXT = _Form(lambda text, _: text, str)
_FLAG = _Form(_flag, lambda flag: "yes" if flag else "no")
_NAME = _Form(
    lambda text, _: unquote(text), lambda name: re.sub(r"[%;|, ]", lambda it: f"%{ord(it[0]):02X}", name)
)
_FORMS = {
    **dict.fromkeys(("declared_wcet", "declared_period", "until", "fade", "longest_period", "cycle"), _TIME),
    **dict.fromkeys(("optional", "supply_delay"), _Form(lambda text, time: time(text), spell_time)),
    **dict.fromkeys(("value", "elasticity"), _AMOUNT),
    **dict.fromkeys(("application", "local"), _TEXT),
    **dict.fromkeys(("continuous", "predictable"), _FLAG),
    "requests": _list_of(_pair("@", "a period and when it is asked for, such as 20ms@2s")),
    "after": _list_of(_NAME),
    "hardness": _Form(_hardness, str),
    "fixed_priority": _Form(_whole, str),
    "skip": _Form(_skip, str),
    "levels": _list_of(_TIME),
    "utility": _list_of(_AMOUNT),
    "needs": _list_of(_Form(_need, lambda need: f"{need[0]}={'+'.join(map(spell_number, need[1]))}")),
    "share": _Form(_share, spell_number),
    "slots": _list_of(_pair("-", "a slot's start and end, such as 1ms-2ms")),
}
TRAIT_KEYS = tuple(field.name.replace("_", "-") for field in fields(Traits))
"""As --set and a task set's headings have them once normalised: 'longest-period'."""


def parse_trait(key: str, text: str, time: ReadTime = lambda text: parse_time(text, US)) -> Any:
    return _FORMS[key.replace("-", "_")].read(text.strip(), time)


def with_traits(traits: Traits | None, changes: Mapping[str, Any]) -> Traits | None:
    """Apply those parsed values whose keys are TRAIT_KEYS, and refuse traits that contradict each other."""
    own = {key.replace("-", "_"): value for key, value in changes.items() if key in TRAIT_KEYS}
    if not own:
        return traits
    traits = replace(traits or NO_TRAITS, **own)
    for name, listed in (("utility", traits.utility), *traits.needs):
        if listed and len(listed) != len(traits.levels):
            raise PykernError(f"{name} has {len(listed)} entries, and levels has {len(traits.levels)}")
    if len(set(traits.levels)) < len(traits.levels):
        raise PykernError("two levels take the same time")
    if any(low > high for (_, low), (_, high) in pairwise(sorted(zip(traits.levels, traits.utility)))):  # noqa: B905
        raise PykernError("utility must not fall as the levels grow")
    if traits.hardness == "soft" and not traits.fade:
        raise PykernError("a soft task needs fade, the time in which a late job loses its value")
    if any(period < US for period, _ in traits.requests):
        raise PykernError("a requested period must be 1 us or more")
    if any(start >= end for start, end in traits.slots):
        raise PykernError("a slot must end after it starts")
    return traits


def spell_traits(traits: Traits | None) -> dict[str, str]:
    """Text by key, which `parse_trait` reads back to the same."""
    given = ((name, getattr(traits or NO_TRAITS, name)) for name in (it.name for it in fields(Traits)))
    return {name: _FORMS[name].spell(value) for name, value in given if value not in (None, ())}
