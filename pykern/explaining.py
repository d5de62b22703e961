"""Why a task waited."""

from typing import TYPE_CHECKING, Any

from pykern.analysis.why import Diagnosis, worst_waits
from pykern.api import Settings, checked_machine, emulated, stats
from pykern.base.errors import PykernError
from pykern.inputs import Input, Stages, as_workload, load
from pykern.kernel.machine import Machine
from pykern.report.diagnosis import diagnosis_data, diagnosis_verdict
from pykern.results import Shown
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
    emulation = checked_machine(machine, options)
    loaded = load(source, progress=progress)
    if isinstance(loaded, Trace) and not (machine or options or set):
        result = stats(loaded)
    else:
        workload = as_workload(loaded, set)
        result = emulated(workload, emulation.resolve(workload), progress, explain=True)
    return Explanation(result, str(task), *worst_waits(result, task, top))
