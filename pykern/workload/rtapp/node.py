"""The values of a JSON file. Each knows its place, so that an error can name the line and the key."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from decimal import Decimal
from typing import TypeVar

from pykern.base.errors import PykernError, suggestion
from pykern.base.units import LONGEST_TIME, MAX_CPUS, US, parse_cpus, parse_time

_T = TypeVar("_T")
_D = TypeVar("_D")
_NUMBERED = re.compile(r"(\D+?)[-_ ]?\d+")
_QUOTED_WHOLE = re.compile(r"-?[0-9]{1,30}")
_SHOWN = 40
_PREFIX = re.compile(  # rt-app takes any key that starts with an event's name for that event
    "runtime|run|sleep|timer|lock|unlock|wait|signal|broad|sync|suspend|resume|barrier|yield|fork"
    "|memrun|mem|iorun|sem_post|sem_wait"
)
_REMARK = re.compile(r"[_#/$]|(?:comment|description|note|remark)s?[-_ ]?\d*\Z", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class Place:
    """An object or an array in a file."""

    origin: str
    text: str
    path: str = ""
    remarks: set[str] = field(default_factory=set)  # the whole file's keys that only stand in for comments
    by_prefix: dict[str, str] = field(default_factory=dict)  # and those that only start like an event

    def error(self, offset: int, problem: str) -> PykernError:
        line = self.text.count("\n", 0, offset) + 1
        return PykernError(f"{self.origin}: line {line}: {problem}")


@dataclass(slots=True, eq=False)
class Node:
    """A key and its value. An object is a list of nodes, since keys repeat; an array is a tuple."""

    place: Place
    offset: int
    key: str
    value: "list[Node] | tuple[Node, ...] | str | int | Decimal | bool | None"

    @property
    def path(self) -> str:
        return ".".join(filter(None, (self.place.path, shortened(self.key))))

    def error(self, problem: str) -> PykernError:
        return self.place.error(self.offset, f"{self.path}: {problem}" if self.path else problem)

    def is_not(self, wanted: str) -> PykernError:
        return self.error(f"expected {wanted}, not {self._described()}")

    def _described(self) -> str:
        match self.value:
            case list() | tuple():
                return "an object" if self.is_object else "a list"
            case None:
                return "nothing"
            case str():
                return f'"{shortened(self.value)}"'
        return str(self.value).lower()

    @property
    def is_object(self) -> bool:
        return isinstance(self.value, list)

    def members(self) -> "list[Node]":
        if not isinstance(self.value, list):
            raise self.is_not("an object in { }")
        return self.value

    def items(self) -> "tuple[Node, ...]":
        if not isinstance(self.value, tuple):
            raise self.is_not("a list in [ ]")
        return self.value

    def text(self) -> str:
        if not isinstance(self.value, str):
            raise self.is_not("a name in quotes")
        return self.value

    def word(self) -> str:
        """Text or a number, as it would be typed in an option."""
        if isinstance(self.value, str):
            return self.value
        if (number := self._number()) is None:
            raise self.is_not("a number, or text in quotes")
        return str(int(number) if number == int(number) else number)

    def flag(self) -> bool:
        if self.value not in (True, False):
            raise self.is_not("true or false")
        return bool(self.value)

    def whole(self, low: int, high: int) -> int:
        number = self._number()
        if number is None or not low <= number <= high or number != int(number):
            raise self.is_not(f"a whole number from {low} to {high}")
        return int(number)

    def time(self, unit: int = US, longest: int = LONGEST_TIME) -> int:
        """In ns, from a number of `unit`s or from text with its own unit."""
        if isinstance(self.value, str):
            return self.parsed(lambda text: parse_time(text, unit))
        number = self._number()
        if number is None or number < 0:
            raise self.is_not(f"a time of 0 or more {'microseconds' if unit == US else 'seconds'}")
        if number * unit > longest:
            raise self.error(f"{number} is longer than a year, the longest time pykern takes")
        return round(number * unit)

    def positive_time(self) -> int:
        if not (time := self.time()):
            raise self.is_not("a time above 0")
        return time

    def cpus(self) -> frozenset[int] | None:
        """None: every CPU."""
        if self.value == "all":
            return None
        if isinstance(self.value, str):
            return self.parsed(parse_cpus)
        if not self.items():
            raise self.error("the list is empty: name at least one CPU")
        return frozenset(item.whole(0, MAX_CPUS - 1) for item in self.items())

    def choice(self, choices: Mapping[str, _T]) -> _T:
        """One of these words, in any letter case."""
        word = self.text().strip().lower()
        if word not in choices:
            raise self.error(f"unknown value {self._described()}: {suggestion(word, choices)}")
        return choices[word]

    def parsed(self, parse: Callable[[str], _T]) -> _T:
        text = self.text()
        with self.blamed():
            return parse(text)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Give this place to an error that has none."""
        try:
            yield
        except PykernError as error:
            raise self.error(str(error)) from None

    def _number(self) -> int | Decimal | None:
        match self.value:
            case bool():
                return None
            case int() | Decimal():
                return self.value
            case str() if _QUOTED_WHOLE.fullmatch(self.value):
                return int(self.value)
        return None


class Fields:
    """An object's keys, sorted into properties, which come once, and events, which come in order."""

    def __init__(self, node: Node, properties: Collection[str], events: Collection[str] = ()) -> None:
        self.node = node
        self.events: list[tuple[str, Node]] = []
        self._properties: dict[str, Node] = {}
        for member in node.members():
            if member.key in properties:
                if self._properties.setdefault(member.key, member).value != member.value:
                    raise member.error("this key is given twice, with different values")
            elif (kind := member.key if member.key in events else _unnumbered(member.key)) in events:
                self.events.append((kind, member))
            elif (prefix := _PREFIX.match(member.key)) and prefix[0] in events:
                self.events.append((prefix[0], member))
                node.place.by_prefix[member.key] = prefix[0]
            elif _REMARK.match(member.key):
                node.place.remarks.add(shortened(member.key))
            else:
                raise member.error(f"unknown key: {suggestion(kind.lower(), [*properties, *events])}")

    def __contains__(self, key: str) -> bool:
        return key in self._properties

    def __getitem__(self, key: str) -> Node:
        if key not in self._properties:
            raise self.node.error(f'"{key}" is missing')
        return self._properties[key]

    def among(self, keys: Iterable[str]) -> list[str]:
        return [key for key in keys if key in self._properties]

    def get(self, key: str, read: Callable[[Node], _T], default: _D) -> _T | _D:
        return read(self._properties[key]) if key in self._properties else default

    def optional(self, key: str, read: Callable[[Node], _T]) -> _T | None:
        return read(self._properties[key]) if key in self._properties else None

    def whole(self, key: str, low: int, high: int, default: _T) -> int | _T:
        return self._properties[key].whole(low, high) if key in self._properties else default


def _unnumbered(key: str) -> str:
    return match[1] if (match := _NUMBERED.fullmatch(key[:_SHOWN])) else key[:_SHOWN]


def shortened(text: str) -> str:
    return text if len(text) <= _SHOWN else text[:_SHOWN] + "..."
