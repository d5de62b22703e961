"""A Linux scheduler emulator. docs/api.md is the guide to these names."""

from importlib import import_module
from typing import TYPE_CHECKING

# Each name is imported on first use, so that the command line starts without numpy.
_HOMES = {
    "Benchmark": "benching",
    "Comparison": "results",
    "DeadlockError": "base.errors",
    "Explanation": "explaining",
    "Machine": "kernel.machine",
    "PykernError": "base.errors",
    "Result": "results",
    "SchedClass": "kernel.sched.base",
    "Sweep": "sweeping.api",
    "Task": "kernel.task",
    "Trace": "trace.trace",
    "Workload": "workload.workload",
    "bench": "benching",
    "compare": "comparing",
    "convert": "converting",
    "generate": "workload.tasksets.generate",
    "load": "inputs",
    "replay": "api",
    "stats": "api",
    "sweep": "sweeping.api",
    "why": "explaining",
}

__all__ = [
    "Benchmark",
    "Comparison",
    "DeadlockError",
    "Explanation",
    "Machine",
    "PykernError",
    "Result",
    "SchedClass",
    "Sweep",
    "Task",
    "Trace",
    "Workload",
    "bench",
    "compare",
    "convert",
    "generate",
    "load",
    "replay",
    "stats",
    "sweep",
    "why",
]

if TYPE_CHECKING:
    from pykern.api import replay, stats
    from pykern.base.errors import DeadlockError, PykernError
    from pykern.benching import Benchmark, bench
    from pykern.comparing import compare
    from pykern.converting import convert
    from pykern.explaining import Explanation, why
    from pykern.inputs import load
    from pykern.kernel.machine import Machine
    from pykern.kernel.sched.base import SchedClass
    from pykern.kernel.task import Task
    from pykern.results import Comparison, Result
    from pykern.sweeping.api import Sweep, sweep
    from pykern.trace.trace import Trace
    from pykern.workload.tasksets.generate import generate
    from pykern.workload.workload import Workload
else:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'pykern' has no attribute '{name}'")
        return getattr(import_module(f"pykern.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return list(__all__)
