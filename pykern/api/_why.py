"""pykern.why"""

from typing import TYPE_CHECKING, Any

from pykern.analysis.run import Stages, emulated, recorded
from pykern.analysis.why import Diagnosis, worst_waits
from pykern.api._inputs import Input
from pykern.api._options import InputOptions, Settings, checked_machine
from pykern.api._results import Result, Shown
from pykern.base.errors import PykernError
from pykern.kernel.machine import Machine
from pykern.report.diagnosis import diagnosis_data, diagnosis_verdict
from pykern.trace.trace import Trace

if TYPE_CHECKING:
    from rich.console import RenderableType


class Explanation(Diagnosis, Shown):
    """The worst waits of some tasks, taken apart."""

    @property
    def verdict(self) -> str:
        return diagnosis_verdict(self)

    def to_dict(self) -> dict[str, Any]:
        """What --json prints."""
        return diagnosis_data(self)

    def _screen(self, top: int | None) -> "RenderableType":
        from pykern.report.why import diagnosis_screen

        return diagnosis_screen(self, top)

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
    loaded = given.load(source, progress)
    if isinstance(loaded, Trace) and not (machine or options or given.changes_tasks):
        result = recorded(loaded)
    else:
        workload = given.workload(loaded)
        result = emulated(workload, emulation.resolve(workload), progress, explain=True)
    return Explanation(Result.of(result), str(task), *worst_waits(result, task, top))
