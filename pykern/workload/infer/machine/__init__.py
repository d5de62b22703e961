"""The recorded machine, learned from its trace (docs/hardware.md)."""

from pykern.workload.infer.machine.recorded import RecordedMachine

__all__ = ["RecordedMachine"]
