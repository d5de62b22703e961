"""The work of a sweep, in a form that any process can take a share of."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from pykern.api import emulated
from pykern.base.errors import PykernError
from pykern.kernel.machine import Machine
from pykern.workload.flow import lasting
from pykern.workload.workload import Workload

SHOWN_FIGURES = ("mean", "p99", "max", "miss_rate", "cpu_share", "switches")


@dataclass(frozen=True)
class Outcome:
    """What comes back from a point: figures, never a trace."""

    figures: dict[str, float | None] | None = None  # of the chosen tasks
    result: dict[str, Any] | None = None  # as `replay --json` prints it
    error: str | None = None


@dataclass(frozen=True, repr=False)
class Plan:
    """Every workload on every machine. Points are numbered with the machines running fastest."""

    workloads: Sequence[Workload]
    machines: Sequence[Machine]
    by: str
    task: str

    @property
    def size(self) -> int:
        return len(self.workloads) * len(self.machines)

    def machine(self, index: int) -> Machine:
        return self.machines[index % len(self.machines)]

    def run(self, index: int, machine: Machine | None = None) -> Outcome:
        workload = self.workloads[index // len(self.machines)]
        try:
            config = (machine or self.machine(index)).resolve(workload)
            result = emulated(lasting(workload, config.duration), config, None)
            figures = {name: result.figure(name, self.task) for name in (self.by, *SHOWN_FIGURES)}
            return Outcome(figures, result.to_dict())
        except PykernError as error:
            return Outcome(error=str(error))
        except MemoryError:
            return Outcome(error="out of memory")
        except Exception as error:  # not even a bug may cost the other points
            return Outcome(error=f"{type(error).__name__}: {error}")
