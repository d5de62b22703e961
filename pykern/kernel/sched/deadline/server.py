"""The constant bandwidth server of Abeni and Buttazzo."""

from dataclasses import dataclass
from fractions import Fraction

from pykern.base.units import FOREVER
from pykern.kernel.task import Task
from pykern.workload.program import Reservation


@dataclass(slots=True, eq=False)
class Server:
    task: Task
    reservation: Reservation
    budget: int | Fraction = 0  # below 0 while an overrun is owed
    deadline: int = -FOREVER
    active: bool = False  # it has work to serve
    throttled: bool = False  # a replenishment is on the agenda
    idle_spells: int = 0  # how many the CPU had had when it was last active

    @property
    def bandwidth(self) -> Fraction:
        return Fraction(self.reservation.runtime, self.reservation.period)

    @property
    def next_period(self) -> int:
        return self.deadline - self.reservation.deadline + self.reservation.period

    @property
    def zero_lag_time(self) -> int:
        """Up to when it has spent ahead, at the rate that it reserved."""
        return self.deadline - self.budget * self.reservation.period // self.reservation.runtime

    def excess(self, now: int) -> int | Fraction:
        """Above 0 if spending the old budget by the old deadline would take more than the reserved share."""
        return self.budget * self.reservation.deadline - (self.deadline - now) * self.reservation.runtime

    def trim(self, now: int) -> None:
        """Keep the deadline, and as much budget as the reserved share allows up to it."""
        self.budget = (self.deadline - now) * self.reservation.runtime // self.reservation.deadline

    def restart(self, now: int) -> None:
        self.budget, self.deadline = self.reservation.runtime, now + self.reservation.deadline

    def expire(self) -> None:
        """Forget the past: the next arrival gets a fresh budget and deadline."""
        self.budget, self.deadline = 0, -FOREVER

    def postpone(self) -> None:
        """A fresh budget and a deadline a period later, as often as it takes to pay off an overrun."""
        owed = max(-self.budget, 0)
        periods = owed // self.reservation.runtime + 1
        self.budget = periods * self.reservation.runtime - owed
        self.deadline += periods * self.reservation.period
