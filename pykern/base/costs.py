"""The kernel's overheads. Inference takes the defaults out of a recording, and the model adds its own."""

from dataclasses import dataclass

from pykern.base.units import US


@dataclass(frozen=True, slots=True)
class Costs:
    """The CPU time that the kernel's own work takes, in ns."""

    switch: int = 1 * US  # a pass through schedule()
    tick: int = 5 * US
    wakeup: int = 1 * US  # on the waker's CPU
    irq: int = 1 * US  # entering an interrupt other than the tick
    migration: int = 2 * US  # on the new CPU, when a task first runs there
