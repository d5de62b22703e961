"""What a scheduler's folder tells the rest of pykern about itself."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from pykern.kernel.tunables import Tunable
from pykern.workload.workload import TaskSpec, Workload

if TYPE_CHECKING:
    from pykern.kernel.machine import Config
    from pykern.kernel.sched.base import SchedClass


@dataclass(frozen=True, kw_only=True)
class Scheduler:
    """One value of --sched. Every run reads these, so a folder imports its rules only in `classes`."""

    name: str
    classes: Callable[[Config, Workload], list[SchedClass]]  # the machine's, in order of precedence
    tunables: tuple[Tunable, ...] = ()  # a later one replaces an earlier one of its name
    # The first schedulers take each other's tunables too: scripts give them one list, and read it back.
    shares_tunables: bool = False
    task_keys: Mapping[str, Callable[[TaskSpec, str], TaskSpec]] = field(default_factory=dict)  # for --set
    ideal: bool = False  # it runs on the textbook's machine: no costs, timer slack or idle latency
    one_queue: bool = False  # a task waits for any CPU, and not for its own
    has_cgroups: bool = False  # it acts on cpu.weight and cpu.max
    has_slices: bool = False  # and on the slice that a task asks for
    throttles_rt: bool = True  # False where something else keeps normal tasks from starving
    rt_periods_from_boot: bool = True  # else they count from when a real-time task first needs one
    prepare: Callable[[Workload, Config], Workload] | None = None  # changes the workload before the run
    # The jiffy at which a timer fires, from the jiffy now and its timeout. None: as in Linux 3.7.
    timer_expiry: Callable[[int, int], int] | None = None
