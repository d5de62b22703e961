"""pykern.replay"""

from typing import Any

from pykern.analysis.run import Stages, emulated
from pykern.api._inputs import Input
from pykern.api._options import InputOptions, Settings, checked_machine
from pykern.api._results import Result
from pykern.kernel.machine import Machine


def replay(
    source: Input,
    machine: Machine | None = None,
    *,
    set: Settings = (),
    progress: Stages | None = None,
    **options: Any,
) -> Result:
    """Emulate a trace or a workload on one machine. `options` are fields of Machine; `set` is --set."""
    given = InputOptions.take(set, options)
    machine = checked_machine(machine, options)
    workload = given.workload(given.load(source, progress))
    return Result.of(emulated(workload, machine.resolve(workload), progress))
