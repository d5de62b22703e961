"""Sysctls and sched features: how a scheduler declares them, and how a user changes them."""

import re
from collections.abc import Callable, Iterable, Mapping
from copy import deepcopy
from dataclasses import dataclass

from pykern.base.errors import PykernError, suggestion
from pykern.base.units import SECOND, US, parse_time

FEATURES = "sched_features"


@dataclass(frozen=True, slots=True)
class Tunable:
    name: str
    default: int
    low: int
    high: int
    unit: int | None = 1  # of a bare number, in ns; None if it is no time
    scaled: bool = False  # the default is multiplied by 1 + log2 of the CPUs, up to 8 of them
    old_name: str | None = None
    at_most: str | None = None  # another tunable, which bounds it
    is_feature: bool = False

    def is_called(self, name: str) -> bool:
        return name in (self.name, self.old_name)

    def parse(self, text: str) -> int:
        if self.is_feature and text not in ("0", "1"):
            raise PykernError("a sched feature is 0 or 1")
        if re.fullmatch(r"-?\d{1,18}", text):
            number, rest = int(text), 0
        else:
            number, rest = divmod(parse_time(text), self.unit) if self.unit else (0, 1)
        if rest or not self.low <= number <= self.high:
            raise PykernError(f"it must be a whole number from {self.low} to {self.high}")
        return number


def features(**defaults: bool) -> tuple[Tunable, ...]:
    return tuple(Tunable(name, on, 0, 1, None, is_feature=True) for name, on in defaults.items())


# Every machine has these. The kernel has no sysctl for them.
TIMER_SLACK = Tunable("timer_slack_ns", 50 * US, 0, SECOND)
PREEMPT_POINT = Tunable("preempt_point_ns", 500 * US, US, SECOND)  # between cond_resched() calls


class UnknownTunable(PykernError):
    def __init__(self, name: str, message: str) -> None:
        super().__init__(message)
        self.name = name


class Tunables:
    """One machine's. Each sysctl is an attribute, and `features` holds the names of those that are on."""

    def __init__(self, declared: Iterable[Tunable], cpus: int) -> None:
        factor = min(cpus, 8).bit_length()
        self._declared = {it.name: it for it in declared}
        self._names = {name: it.name for it in self._declared.values() for name in (it.old_name, it.name)}
        self._values = {it.name: it.default * (factor if it.scaled else 1) for it in self._declared.values()}

    def __getattr__(self, name: str) -> int:
        """An old name works too, so that a rule which several kernels share reads one."""
        if name.startswith("_") or name not in self._names:
            raise AttributeError(name)
        value = vars(self)[name] = self._values[self._names[name]]  # so that the next reading is quick
        return value

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Tunables) and self._values == other._values

    def __hash__(self) -> int:
        return hash(tuple(self._values))

    @property
    def features(self) -> frozenset[str]:
        return frozenset(name for name, on in self._values.items() if on and self._declared[name].is_feature)

    def as_dict(self) -> dict[str, int | list[str]]:
        sysctls = {name: value for name, value in self._values.items() if not self._declared[name].is_feature}
        return {**sysctls, FEATURES: sorted(self.features)}

    def knows(self, name: str, value: int | str) -> bool:
        """Has this scheduler such a tunable, be the value good or bad?"""
        try:
            deepcopy(self).change(name, value)
        except PykernError as error:
            return not isinstance(error, UnknownTunable)
        return True

    def change(self, name: str, value: int | str) -> None:
        text = str(value).strip()
        if bare_name(name) != FEATURES:
            tunable = self._find(bare_name(name))
            self._values[tunable.name] = tunable.parse(text)
            for known_as in (tunable.name, tunable.old_name):
                vars(self).pop(known_as or "", None)
            return
        for word in re.split(r"[\s,+]+", text.upper()):
            feature = word.removeprefix("NO_")
            if feature not in self._declared:
                known = [it.name for it in self._declared.values() if it.is_feature]
                raise UnknownTunable(
                    feature, f"no sched feature {feature} is modelled; {suggestion(feature, known)}"
                )
            self._values[feature] = int(feature == word)

    def change_all(self, sysctl: Mapping[str, int | str], elsewhere: Callable[[str], str | None]) -> None:
        """`elsewhere` says where a name that is unknown here can be had, if it can."""
        for name, value in sysctl.items():
            try:
                self.change(name, value)
            except PykernError as error:
                other = elsewhere(error.name) if isinstance(error, UnknownTunable) else None
                raise PykernError(f"sysctl {name}={value}: {other or error}") from None
        for it in self._declared.values():
            if it.at_most and self._values[it.name] > self._values[it.at_most]:
                raise PykernError(f"sysctl {it.name} must not be above {it.at_most}")

    def _find(self, name: str) -> Tunable:
        for tunable in self._declared.values():
            if tunable.is_called(name):
                return tunable
        sysctls = [it.name for it in self._declared.values() if not it.is_feature]
        raise UnknownTunable(name, f"unknown name; {suggestion(name, [*sysctls, FEATURES])}")


def bare_name(name: str) -> str:
    return name.removeprefix("kernel.")
