"""Limits on figures, such as 'audio:p99<2ms'."""

import math
import operator
import re
from dataclasses import dataclass

from pykern.analysis.figures import Figure, Unit, named_figure
from pykern.analysis.run import Run
from pykern.base.errors import PykernError
from pykern.base.units import parse_time

_FORM = re.compile(r"(?:(.+):)?\s*(\w+)\s*(<=|>=|==|<|>|=)\s*([^<>=:]+)", re.DOTALL)
_TESTS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_TESTS |= {"=": operator.eq, "==": operator.eq}


@dataclass(frozen=True)
class Check:
    """A requirement held against one run."""

    requirement: str
    run: str
    met: bool
    task: str | None  # the one that came off worst
    value: float | None
    finding: str  # in words


@dataclass(frozen=True)
class Requirement:
    text: str
    tasks: str | None  # each task that matches must meet it; None: all tasks taken together
    figure: Figure
    relation: str
    limit: float

    @classmethod
    def parse(cls, text: str) -> "Requirement":
        try:
            if not (match := _FORM.fullmatch(text.strip())):
                raise PykernError("write TASKS:FIGURE<LIMIT, in quotes, such as 'audio:p99<2ms'")
            figure = named_figure(match[2].lower())
            if figure.whole_machine and match[1]:
                raise PykernError(f"{match[2]} is a figure of the whole machine, so leave out '{match[1]}:'")
            return cls(text, match[1], figure, match[3], _parse_limit(match[4], figure.unit))
        except PykernError as error:
            raise PykernError(f"requirement '{text}': {error}") from None

    def check(self, run: Run) -> Check:
        try:
            tasks = run.select(self.tasks) if self.tasks else [run.total]
        except PykernError as error:
            raise PykernError(f"requirement '{self.text}': {error}") from None
        values = [(self.figure.measure(task, run.trace), task.name) for task in tasks]
        known = [(value, name) for value, name in values if value is not None]
        if not known:
            finding = f"the {self.figure.title} of {self.tasks or 'the tasks'} cannot be known"
            return Check(self.text, run.label, False, None, None, finding)
        failing = [(value, name) for value, name in known if not _TESTS[self.relation](value, self.limit)]
        value, name = (min if self.relation.startswith(">") else max)(failing or known)
        finding = f"{name}: {self.figure.title} {self.figure.unit.format(value)}"
        return Check(self.text, run.label, not failing, name if self.tasks else None, value, finding)


def _parse_limit(text: str, unit: Unit) -> float:
    if unit is Unit.TIME:
        return -parse_time(text[1:]) if text.startswith("-") else parse_time(text)
    percent = unit is Unit.SHARE and text.endswith("%")
    try:
        limit = float(f"{text[:-1].strip()}e-2" if percent else text)
    except ValueError:
        limit = math.nan
    if not math.isfinite(limit):
        raise PykernError(
            f"'{text}' is not {'a share, such as 1% or 0.01' if unit is Unit.SHARE else 'a number'}"
        )
    return limit
