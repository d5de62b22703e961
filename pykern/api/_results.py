"""What stats, replay and compare return."""

from contextlib import suppress
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

from pykern.analysis.contrast import Contrast
from pykern.analysis.requirements import Check, Requirement
from pykern.analysis.run import Run, Stages, emulated, stage
from pykern.analysis.spread import is_tail, repeated
from pykern.analysis.trust import Trust
from pykern.api._shown import Charted
from pykern.base.errors import PykernError
from pykern.base.output import StrPath, write_whole
from pykern.report import data, verdict
from pykern.report.text import printable
from pykern.workload.workload import Workload

if TYPE_CHECKING:
    from rich.console import RenderableType

_FEWEST_REPEATS, _MOST_REPEATS = 2, 4
_EVENTS_REPEATED = 200_000  # in all: a second or two
_EVENTS_EXPLAINED = 1_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Result(Run, Charted):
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

        with write_whole(path, self._files()) as file:
            write_ftrace(self.trace, file, stage(progress, "Writing"))

    def to_pandas(self, what: str = "tasks") -> Any:
        """A DataFrame of 'tasks', 'waits' or 'jobs'."""
        from pykern.report.frames import run_frame

        return run_frame(self, what)

    @cached_property
    def _explained(self) -> Run:
        """The same run with the scheduler's reasons, which are only logged on request."""
        if not (self._workload and self.config) or len(self.trace.events) > _EVENTS_EXPLAINED:
            return self
        again = emulated(self._workload, self.config, explain=True)
        same = [it.cpu_ns for it in again.tasks] == [
            it.cpu_ns for it in self.tasks
        ]  # a user's scheduler may vary
        return replace(again, name=self.name) if same else self

    def _drawn(self) -> Contrast:
        return Contrast.of_one(self._explained, self.trust)

    def _files(self) -> list[str]:
        return [self.origin, *self._inputs]

    def _screen(self, top: int | None) -> "RenderableType":
        from pykern.report.terminal import run_screen

        return run_screen(self, self.trust, top, _short_chart([self]))

    def __repr__(self) -> str:
        return f"<Result of {self.label}: {len(self.tasks)} tasks, {self.trace.switches} switches>"


class Comparison(Contrast, Charted):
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

    def to_pandas(self, what: str = "tasks") -> Any:
        """A DataFrame of the 'tasks', 'waits' or 'jobs' of every result, named in the column `run`."""
        from pykern.report.frames import runs_frame

        return runs_frame(self.runs, what)

    def _drawn(self) -> Contrast:
        return Contrast(
            [self[run.name]._explained for run in self.rivals], self.recording, self.repeats, self.trust
        )

    def _files(self) -> list[str]:
        return [file for result in self.results.values() for file in result._files()]

    def _screen(self, top: int | None) -> "RenderableType":
        from pykern.report.terminal import contrast_screen

        return contrast_screen(self, top, _short_chart(list(self.results.values())))

    def __repr__(self) -> str:
        return f"<Comparison of {', '.join(self.results)}>"


def _short_chart(results: list[Result]) -> list[str]:
    """The Gantt chart of a task set, if it can be drawn whole and exactly."""
    from pykern.report.gantt import chart_lines, chart_of, may_draw_itself

    if not all(may_draw_itself(it) and not it.trust for it in results):
        return []
    chart = chart_of([it._explained for it in results], None)
    return list(chart_lines(chart)) if chart.exact and chart.whole else []
