"""From what a trace shows to what its tasks wanted: a closed-loop Workload (docs/replay.md)."""

from pykern.workload.infer.assemble import infer
from pykern.workload.infer.clocks import machine_hints

__all__ = ["infer", "machine_hints"]
