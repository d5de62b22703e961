"""A Linux scheduler emulator. docs/api.md is the guide to these names."""

from importlib import import_module
from typing import TYPE_CHECKING

from pykern.base import compiled as _compiled

_compiled.install()

# Each name is imported on first use, so that the command line starts without numpy.
_HOMES = {
    "Acceptance": "api._acceptance",
    "Benchmark": "api._bench",
    "Comparison": "api._results",
    "DeadlockError": "base.errors",
    "Explanation": "api._why",
    "Machine": "kernel.machine",
    "PykernError": "base.errors",
    "Recording": "api._record",
    "Result": "api._results",
    "SchedClass": "kernel.sched.custom.interface",
    "Schedulability": "api._check",
    "Sweep": "api._sweep",
    "Task": "kernel.task",
    "Trace": "trace.trace",
    "Tuning": "api._tune",
    "Workload": "workload.workload",
    "acceptance": "api._acceptance",
    "bench": "api._bench",
    "check": "api._check",
    "compare": "api._compare",
    "convert": "api._convert",
    "generate": "workload.tasksets.generate",
    "load": "api._inputs",
    "record": "api._record",
    "replay": "api._replay",
    "stats": "api._stats",
    "sweep": "api._sweep",
    "tune": "api._tune",
    "why": "api._why",
}

__all__ = [
    "Acceptance",
    "Benchmark",
    "Comparison",
    "DeadlockError",
    "Explanation",
    "Machine",
    "PykernError",
    "Recording",
    "Result",
    "SchedClass",
    "Schedulability",
    "Sweep",
    "Task",
    "Trace",
    "Tuning",
    "Workload",
    "acceptance",
    "bench",
    "check",
    "compare",
    "convert",
    "generate",
    "load",
    "record",
    "replay",
    "stats",
    "sweep",
    "tune",
    "why",
]

if TYPE_CHECKING:
    from pykern.api._acceptance import Acceptance, acceptance
    from pykern.api._bench import Benchmark, bench
    from pykern.api._check import Schedulability, check
    from pykern.api._compare import compare
    from pykern.api._convert import convert
    from pykern.api._inputs import load
    from pykern.api._record import Recording, record
    from pykern.api._replay import replay
    from pykern.api._results import Comparison, Result
    from pykern.api._stats import stats
    from pykern.api._sweep import Sweep, sweep
    from pykern.api._tune import Tuning, tune
    from pykern.api._why import Explanation, why
    from pykern.base.errors import DeadlockError, PykernError
    from pykern.kernel.machine import Machine
    from pykern.kernel.sched.custom.interface import SchedClass
    from pykern.kernel.task import Task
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
