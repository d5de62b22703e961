"""What the API returns: figures that can also show and save themselves.

rich and plotly are imported only by the methods that need them.
"""

from abc import ABC, abstractmethod
from dataclasses import fields
from typing import TYPE_CHECKING, Any, cast

from pykern.analysis.contrast import Contrast
from pykern.analysis.requirements import Requirement
from pykern.analysis.run import Run, Stages, stage
from pykern.base.output import StrPath, write_whole
from pykern.report import data, verdict

if TYPE_CHECKING:
    from rich.console import RenderableType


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


class Result(Run, Shown):
    """One recording or emulation, analysed."""

    @classmethod
    def of(cls, run: Run, **changes: Any) -> "Result":
        return cls(**{it.name: getattr(run, it.name) for it in fields(Run)} | changes)

    @property
    def verdict(self) -> str:
        return verdict.run_verdict(self)

    def meets(self, requirement: str) -> bool:
        """Whether a requirement such as 'audio:p99<2ms' holds."""
        return Requirement.parse(requirement).check(self).met

    def to_dict(self) -> dict[str, Any]:
        """What --json prints."""
        return data.run_data(self)

    def write_ftrace(self, path: StrPath, *, progress: Stages | None = None) -> None:
        from pykern.trace.write import write_ftrace

        with write_whole(path, [self.origin]) as file:
            write_ftrace(self.trace, file, stage(progress, "Writing"))

    def write_html(self, path: StrPath) -> None:
        from pykern.report.html import write_report

        write_report(path, Contrast([self], None, {}, None))

    def _screen(self, top: int | None) -> "RenderableType":
        from pykern.report.terminal import run_screen

        return run_screen(self, top)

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
        return verdict.contrast_verdict(self)

    def to_dict(self) -> dict[str, Any]:
        """What --json prints."""
        return data.contrast_data(self)

    def write_html(self, path: StrPath) -> None:
        from pykern.report.html import write_report

        write_report(path, self)

    def _screen(self, top: int | None) -> "RenderableType":
        from pykern.report.terminal import contrast_screen

        return contrast_screen(self, top)

    def __repr__(self) -> str:
        return f"<Comparison of {', '.join(self.results)}>"
