"""From what a trace shows to what its tasks wanted: a closed-loop Workload (docs/replay.md)."""

from pykern.workload.infer.assemble import infer

__all__ = ["infer"]
