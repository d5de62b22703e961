"""The model of the kernel: `emulate` runs a Workload on a machine and returns the Trace."""

from pykern.kernel.emulation import emulate

__all__ = ["emulate"]
