"""What results have in common: a screen, and for those with runs, charts and frames.

rich, plotly and pandas are imported only by the methods that need them.
"""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

from pykern.analysis.contrast import Contrast
from pykern.base.output import StrPath, write_whole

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

    def _repr_html_(self) -> str:
        """Jupyter shows this."""
        from pykern.report.notebook import as_html

        return as_html(self._screen(None))


class Charted(Shown):
    """What has runs to draw. `tasks` is a pid or a glob, and chooses those that get a lane."""

    @abstractmethod
    def _drawn(self) -> Contrast:
        """With the scheduler's reasons in its emulations."""

    @abstractmethod
    def _files(self) -> list[str]:
        """Those that must not be written over."""

    def write_html(self, path: StrPath, tasks: str | int | None = None) -> None:
        from pykern.report.html import write_report

        write_report(path, self._drawn(), self._files(), _glob(tasks))

    def gantt(self, tasks: str | int | None = None) -> str:
        """A Gantt chart in characters."""
        from pykern.report.gantt import chart_lines, chart_of

        return "\n".join(map(str.rstrip, chart_lines(chart_of(self._drawn().runs, _glob(tasks)))))

    def write_svg(self, path: StrPath, tasks: str | int | None = None) -> None:
        """The Gantt chart, for a paper."""
        from pykern.report.gantt import chart_of
        from pykern.report.svg import write_svg

        with write_whole(path, self._files()) as file:
            write_svg(chart_of(self._drawn().runs, _glob(tasks)), file)

    @abstractmethod
    def to_pandas(self, what: str = "tasks") -> Any:
        """A DataFrame of 'tasks', 'waits' or 'jobs'."""


def _glob(tasks: str | int | None) -> str | None:
    return None if tasks is None else str(tasks)
