"""pykern.check"""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from pykern.analysis.run import Stages
from pykern.analysis.schedulability import Analysis
from pykern.api._inputs import Input
from pykern.api._options import InputOptions, Settings, checked_machine
from pykern.api._shown import Shown
from pykern.kernel.machine import Machine
from pykern.report.check import check_data, check_verdict
from pykern.theory.pieces import default_scheduler
from pykern.workload.workload import Workload

if TYPE_CHECKING:
    from rich.console import RenderableType


class Schedulability(Analysis, Shown):
    """What the schedulability tests say of a workload."""

    @property
    def verdict(self) -> str:
        return check_verdict(self)

    def to_dict(self) -> dict[str, Any]:
        """What --json prints."""
        return check_data(self)

    def _screen(self, top: int | None) -> "RenderableType":
        from pykern.report.check_screen import check_screen

        return check_screen(self, top)

    def __repr__(self) -> str:
        return f"<Schedulability under {self.config.sched_name}: {self.schedulable}>"


def check(
    source: Input,
    machine: Machine | None = None,
    *,
    set: Settings = (),
    progress: Stages | None = None,
    **options: Any,
) -> Schedulability:
    """Test whether any job can miss its deadline, without emulating. `options` are fields of Machine."""
    given = InputOptions.take(set, options)
    machine = checked_machine(machine, options)
    workload = given.workload(given.load(source, progress))
    return Schedulability(workload, _with_a_scheduler(machine, workload).resolve(workload))


def _with_a_scheduler(machine: Machine, workload: Workload) -> Machine:
    """A kernel promises nothing to normal tasks, so those are tested under EDF unless one is named."""
    named = machine.sched or workload.hints.sched
    implied = default_scheduler(machine.overload, machine.aperiodic, machine.feedback)
    real_time = any(spec.scheduling.priority or spec.scheduling.reservation for spec in workload.tasks)
    return machine if named or implied or real_time else replace(machine, sched="edf")
