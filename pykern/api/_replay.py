"""pykern.replay"""

from typing import Any

from pykern.analysis.run import Stages, emulated
from pykern.api._inputs import Input
from pykern.api._options import InputOptions, Settings, checked_machine, files_read
from pykern.api._results import Result
from pykern.kernel.machine import Machine
from pykern.report.verdict import longest_tail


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
    prepared = given.prepare(source, progress)
    run = emulated(prepared.workload, machine.resolve(prepared.workload), progress)
    if (trust := prepared.trust([run])) and run.total.wakeups:
        trust.ask("p99", longest_tail(run).name)
    return Result.of(
        run, trust=trust, _inputs=files_read([source], [machine.sched]), _workload=prepared.workload
    )
