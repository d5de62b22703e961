"""Emulations to run, in a form that any process can take a share of."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from pykern.analysis.run import Run, emulated
from pykern.base.errors import PykernError
from pykern.kernel.machine import Machine
from pykern.kernel.sched.registry import task_keys
from pykern.workload.overrides import apply_overrides
from pykern.workload.workload import Workload

T = TypeVar("T")


@dataclass(frozen=True)
class Trial:
    """One of a plan's workloads, changed by texts of --set and --cgroup, on one machine."""

    machine: Machine
    settings: tuple[str, ...] = ()
    cgroups: tuple[str, ...] = ()
    workload: int = 0


@dataclass(frozen=True)
class Outcome(Generic[T]):
    value: T | None = None
    error: str | None = None


Outcomes = Generator[tuple[int, Outcome[T]], None, None]
"""Trials by number, as they finish. Closing it stops the work."""


@dataclass(frozen=True, repr=False)
class Plan(Generic[T]):
    workloads: Sequence[Workload]
    trials: Sequence[Trial]
    measure: Callable[[Run], T]  # runs where the trial ran; a cluster pickles it, and what it returns

    @property
    def size(self) -> int:
        return len(self.trials)

    def run(self, trial: Trial) -> Outcome[T]:
        workload = self.workloads[trial.workload]
        try:
            workload = apply_overrides(workload, trial.settings, trial.cgroups, task_keys())
            return Outcome(self.measure(emulated(workload, trial.machine.resolve(workload))))
        except PykernError as error:
            return Outcome(error=str(error))
        except MemoryError:
            return Outcome(error="out of memory")
        except Exception as error:  # not even a bug may cost the other trials
            return Outcome(error=f"{type(error).__name__}: {error}")
