"""pykern.why"""

from typing import TYPE_CHECKING, Any, cast

from pykern.analysis.run import Stages, emulated, recorded
from pykern.analysis.trust import Question, Trust
from pykern.analysis.why import Diagnosis, worst_waits
from pykern.api._inputs import Input
from pykern.api._options import InputOptions, Settings, checked_machine, files_read
from pykern.api._results import Result
from pykern.api._shown import Shown
from pykern.base.errors import PykernError
from pykern.base.output import StrPath
from pykern.kernel.machine import Machine
from pykern.report.diagnosis import diagnosis_data, diagnosis_verdict
from pykern.report.text import printable
from pykern.trace.trace import Trace

if TYPE_CHECKING:
    from rich.console import RenderableType


class Explanation(Diagnosis, Shown):
    """The worst waits of some tasks, taken apart."""

    @property
    def trust(self) -> Trust | None:
        """None unless it explains the replay of a trace."""
        return cast(Result, self.run).trust

    @property
    def verdict(self) -> str:
        return printable(diagnosis_verdict(self, self.trust))

    def to_dict(self) -> dict[str, Any]:
        """What --json prints."""
        return diagnosis_data(self, self.trust)

    def to_pandas(self) -> Any:
        """A DataFrame of the waits, with a column for each part."""
        from pykern.report.frames import waits_frame

        return waits_frame(self.waits)

    def write_html(self, path: StrPath) -> None:
        from pykern.report.why_page import write_why_page

        write_why_page(path, self, self.trust, cast(Result, self.run)._files())

    def _screen(self, top: int | None) -> "RenderableType":
        from pykern.report.why import diagnosis_screen

        return diagnosis_screen(self, self.trust, top)

    def __repr__(self) -> str:
        return f"<Explanation of {len(self.waits)} waits of {self.pattern}>"


def why(
    source: Input,
    task: str | int,
    machine: Machine | None = None,
    *,
    top: int = 3,
    set: Settings = (),
    progress: Stages | None = None,
    **options: Any,
) -> Explanation:
    """Take the `top` worst waits of the matching tasks apart.

    A recording is explained as it is, unless a machine, an option or `set` asks for an emulation.
    """
    if top < 1:
        raise PykernError(f"top must be 1 or more, not {top}")
    given = InputOptions.take(set, options)
    emulation = checked_machine(machine, options)
    loaded, inputs = given.load(source, progress), files_read([source], [emulation.sched])
    if isinstance(loaded, Trace) and not (machine or options or given.changes_tasks):
        result = Result.of(recorded(loaded, progress), _inputs=inputs)
    else:
        prepared = given.infer(loaded, progress)
        run = emulated(prepared.workload, emulation.resolve(prepared.workload), progress, explain=True)
        if trust := prepared.trust([run]):
            trust.questions = [Question("longest_wait", str(task)), Question("p99", str(task))]
        result = Result.of(run, trust=trust, _inputs=inputs)
    return Explanation(result, str(task), *worst_waits(result, task, top))
