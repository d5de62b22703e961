"""What the API returns: figures that can also show and save themselves.

rich and plotly are imported only by the methods that need them.
"""

from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

from pykern.analysis.contrast import Contrast
from pykern.analysis.requirements import Check, Requirement
from pykern.analysis.run import Run, Stages, emulated, stage
from pykern.analysis.spread import is_tail, repeated
from pykern.analysis.trust import Trust
from pykern.base.errors import PykernError
from pykern.base.output import StrPath, write_whole
from pykern.report import data, verdict
from pykern.report.text import printable
from pykern.workload.workload import Workload

if TYPE_CHECKING:
    from rich.console import RenderableType

_FEWEST_REPEATS, _MOST_REPEATS = 2, 4
_EVENTS_REPEATED = 200_000  # in all: a second or two


class Shown(ABC):
    """What has a screen."""

    @abstractmethod
    def _screen(self, top: int | None) -> "RenderableType": ...

    def show(self, top: int | None = None) -> None:
        """Print the command's screen, in colour on a terminal. `top` limits its lists; 0 shows all."""
        from pykern.report.screen import show

        show(self._screen(top))

    def __str__(self) -> str:
        from pykern.report.screen import as_text

        return as_text(self._screen(None))


@dataclass(frozen=True, eq=False, repr=False)
class Result(Run, Shown):
    """One recording or emulation, analysed."""

    trust: Trust | None = None  # if it replays a trace
    _inputs: tuple[str, ...] = ()  # files that it must not write over
    _workload: Workload | None = None  # to run it again

    @classmethod
    def of(cls, run: Run, **more: Any) -> "Result":
        return cls(**{it.name: getattr(run, it.name) for it in fields(Run)} | more)

    @property
    def verdict(self) -> str:
        return printable(verdict.contrast_verdict(Contrast([self], None, {}, self.trust)))

    def meets(self, requirement: str) -> bool:
        """Whether a requirement such as 'audio:p99<2ms' holds, as far as the result can be trusted."""
        return Requirement.parse(requirement).check(self, self.trust).met

    def check(self, requirement: str) -> Check:
        """The same, with the figure, its spread and any doubts."""
        parsed = Requirement.parse(requirement)
        return parsed.check(self, self.trust, self._repeats if is_tail(parsed.name) else ())

    @cached_property
    def _repeats(self) -> list[Run]:
        """A few more runs at other offsets and seeds, if they are cheap."""
        more = min(_MOST_REPEATS, _EVENTS_REPEATED // max(len(self.trace.events), 1))
        if not (self._workload and self.config) or more < _FEWEST_REPEATS:
            return []
        runs = []
        for number in range(1, more + 1):
            with suppress(PykernError):  # such as a deadlock, which this run did not meet
                runs.append(emulated(self._workload, repeated(self.config, number, more + 1)))
        return runs

    def to_dict(self) -> dict[str, Any]:
        """What --json prints."""
        return data.run_data(self, self.trust)

    def write_ftrace(self, path: StrPath, *, progress: Stages | None = None) -> None:
        from pykern.trace.write import write_ftrace

        with write_whole(path, [self.origin, *self._inputs]) as file:
            write_ftrace(self.trace, file, stage(progress, "Writing"))

    def write_html(self, path: StrPath) -> None:
        from pykern.report.html import write_report

        write_report(path, Contrast.of_one(self, self.trust), [self.origin, *self._inputs])

    def _screen(self, top: int | None) -> "RenderableType":
        from pykern.report.terminal import run_screen

        return run_screen(self, self.trust, top)

    def __repr__(self) -> str:
        return f"<Result of {self.label}: {len(self.tasks)} tasks, {self.trace.switches} switches>"


class Comparison(Contrast, Shown):
    """Results side by side. Index it by 'cfs', 'bfs', 'recording', or 'before' and 'after'."""

    @property
    def results(self) -> dict[str, Result]:
        return {run.name: cast(Result, run) for run in self.runs}

    def __getitem__(self, name: str) -> Result:
        return self.results[name]

    @property
    def verdict(self) -> str:
        return printable(verdict.contrast_verdict(self))

    def to_dict(self) -> dict[str, Any]:
        """What --json prints."""
        return data.contrast_data(self)

    def write_html(self, path: StrPath) -> None:
        from pykern.report.html import write_report

        write_report(path, self, [it for run in self.results.values() for it in (run.origin, *run._inputs)])

    def _screen(self, top: int | None) -> "RenderableType":
        from pykern.report.terminal import contrast_screen

        return contrast_screen(self, top)

    def __repr__(self) -> str:
        return f"<Comparison of {', '.join(self.results)}>"
