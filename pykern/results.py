"""What the API returns: figures that can also show and save themselves."""

from typing import Any

from pykern.analysis.requirements import Requirement
from pykern.analysis.run import Run
from pykern.base.output import StrPath, write_whole
from pykern.inputs import Stages, stage
from pykern.report.data import run_data


class Result(Run):
    """One recording or emulation, analysed."""

    def meets(self, requirement: str) -> bool:
        """Whether a requirement such as 'audio:p99<2ms' holds."""
        return Requirement.parse(requirement).check(self).met

    def to_dict(self) -> dict[str, Any]:
        """What --json prints."""
        return run_data(self)

    def write_ftrace(self, path: StrPath, *, progress: Stages | None = None) -> None:
        from pykern.trace.write import write_ftrace

        with write_whole(path, [self.origin]) as file:
            write_ftrace(self.trace, file, stage(progress, "Writing"))

    def __repr__(self) -> str:
        return f"<Result of {self.label}: {len(self.tasks)} tasks, {self.trace.switches} switches>"
