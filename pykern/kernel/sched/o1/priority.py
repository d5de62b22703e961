"""The O(1) scheduler's guess at which tasks are interactive: those that sleep more than they run."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pykern.base.units import MS
from pykern.kernel.task import Task
from pykern.kernel.tunables import Tunables
from pykern.workload.program import Policy

if TYPE_CHECKING:
    from pykern.kernel.sched.o1.queue import PrioArray

BEST_PRIO, NICE_0_PRIO, MAX_PRIO = 100, 120, 140
MAX_BONUS = 10
NEGATIVE_NICE_FACTOR = 4  # of a slice
CHILD_PENALTY_PCT = 95


class O1Settings:
    def __init__(self, tunables: Tunables, tick_period: int) -> None:
        self.tick_period = tick_period
        self.max_sleep_avg = tunables.max_sleep_avg_ms * MS
        self.sleep_per_bonus = self.max_sleep_avg // MAX_BONUS
        self.starvation_limit = tunables.starvation_limit_ms * MS
        self.def_timeslice = tunables.def_timeslice_ms * MS
        self.granularity = max(tunables.timeslice_granularity_ms * MS // tick_period, 1)  # in ticks
        self.on_runqueue_weight = tunables.on_runqueue_weight


class O1Entity:
    def __init__(self, task: Task, now: int, settings: O1Settings) -> None:
        self.task = task
        self.settings = settings
        self.weight = task.weight  # for the balancer
        self.sleep_avg = 0
        self.prio = self.effective_prio()
        self.time_slice = self.task_timeslice()  # in ticks
        self.timestamp = now  # when it last woke, or came on or off a CPU
        self.waits_for_disk = False
        self.wait_credit_pct = 0  # how much of its present wait for a CPU will count as sleep
        self.array: PrioArray | None = None

    @property
    def static_prio(self) -> int:
        return NICE_0_PRIO + self.task.nice

    @property
    def bonus(self) -> int:
        return self.sleep_avg // self.settings.sleep_per_bonus

    @property
    def interactive_delta(self) -> int:
        """The boost that makes it interactive. Nice -20 is so with hardly any sleep, and nice 19 never."""
        return (self.task.nice + 20) // 4 - 3

    def task_timeslice(self) -> int:
        """800 ms at nice -20, 100 ms at nice 0, 5 ms at nice 19."""
        time = self.settings.def_timeslice * (MAX_PRIO - self.static_prio) // (MAX_PRIO - NICE_0_PRIO)
        return max(time * (NEGATIVE_NICE_FACTOR if self.task.nice < 0 else 1) // self.settings.tick_period, 1)

    def effective_prio(self) -> int:
        """Up to five levels better than the static one for a sleeper, and five worse for a hog."""
        return min(max(self.static_prio + MAX_BONUS // 2 - self.bonus, BEST_PRIO), MAX_PRIO - 1)

    def is_interactive(self) -> bool:
        return self.prio <= self.static_prio - self.interactive_delta

    def timeslice_granularity(self, cpus: int) -> int:
        """In ticks. The more interactive equals are, the more often they take turns."""
        return (self.settings.granularity << max(MAX_BONUS - 1 - self.bonus, 0)) * cpus

    def recalc_task_prio(self, slept: int) -> bool:
        """Credit a sleep. True if it was of the kind that shows a task to be interactive."""
        bonus_past_interactive = MAX_BONUS // 2 + self.interactive_delta + 1
        ceiling = bonus_past_interactive * self.settings.sleep_per_bonus - self.settings.tick_period
        if self.task.policy == Policy.BATCH:
            slept = 0
        # One that was merely idle for long becomes just interactive, lest it turn hog at the best priority.
        merely_idle = slept > ceiling > self.sleep_avg
        if merely_idle or self.waits_for_disk:
            self.sleep_avg = max(self.sleep_avg, min(self.sleep_avg + slept, ceiling))
        else:
            self.sleep_avg += slept
        self.sleep_avg = min(self.sleep_avg, self.settings.max_sleep_avg)
        self.prio = self.effective_prio()
        return not (merely_idle or self.waits_for_disk)

    def charge(self, ran: int) -> None:
        """The higher its bonus, the more slowly a task loses it, so one burst does not undo it."""
        lost = min(ran, self.settings.max_sleep_avg) // max(self.bonus, 1)
        self.sleep_avg = max(self.sleep_avg - lost, 0)

    def inherit(self, parent: O1Entity) -> None:
        """The two split what is left of the parent's slice, so that forking gains nobody time."""
        self.time_slice = (parent.time_slice + 1) // 2
        parent.time_slice = max(parent.time_slice // 2, 1)
        self.sleep_avg = parent.bonus * CHILD_PENALTY_PCT // 100 * self.settings.sleep_per_bonus
        self.prio = self.effective_prio()
