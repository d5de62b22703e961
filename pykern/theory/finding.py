"""What a schedulability test says, and how long it may take to say it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction

MOST_STEPS = 3_000_000  # a few seconds; the exact tests are pseudo-polynomial


@dataclass(frozen=True)
class Finding:
    test: str
    passed: bool | None  # None: it gave up
    working: tuple[str, ...]
    sufficient: bool = True  # a set that passes never misses
    necessary: bool = False  # a set that fails can miss
    responses: Mapping[int, int | None] = field(default_factory=dict)  # by index; None: unbounded
    late: frozenset[int] = frozenset()  # the tasks whose worst response, which comes about, is too long
    safe: frozenset[int] = frozenset()  # the tasks that cannot miss, whatever becomes of the others
    vital: bool = False  # unless it passes, the other findings' figures do not hold
    refuses: bool = False  # the scheduler will not run a set that fails
    part: str = ""  # the CPU or application that it is about

    @property
    def answer(self) -> bool | None:
        decides = self.sufficient if self.passed else self.necessary
        return self.passed if decides else None

    def renumbered(self, numbers: Mapping[int, int]) -> "Finding":
        """About the same tasks, by their indexes in a longer list."""
        responses = {numbers[n]: time for n, time in self.responses.items() if n in numbers}
        return replace(
            self, responses=responses, late=frozenset(numbers[n] for n in self.late if n in numbers)
        )


def any_of(findings: Iterable[Finding]) -> bool | None:
    """Of tests on the same tasks."""
    return next((it.answer for it in findings if it.answer is not None), None)


def all_of(answers: Iterable[bool | None]) -> bool | None:
    """Of the parts of one system."""
    given = set(answers)
    return False if False in given else None if None in given else True


class OutOfSteps(Exception):
    pass


class Effort:
    def __init__(self, steps: int = MOST_STEPS) -> None:
        self.left = steps

    def spend(self, steps: int) -> None:
        self.left -= steps
        if self.left < 0:
            raise OutOfSteps


def against(left: Fraction | float, right: Fraction | float) -> str:
    """'0.85 > 0.828', with digits enough to show the difference."""
    sides = (it for it in ((f"{float(left):.{n}g}", f"{float(right):.{n}g}") for n in range(4, 16)))
    shown = next((it for it in sides if it[0] != it[1] or left == right), (str(left), str(right)))
    return f"{shown[0]} {'<=' if left <= right else '>'} {shown[1]}"


def untested(why: str, part: str = "") -> Finding:
    return Finding("", None, (why,), part=part)
