"""The constant bandwidth server of Abeni and Buttazzo, and admission control."""

from dataclasses import dataclass
from fractions import Fraction

from pykern.base.errors import PykernError
from pykern.base.units import FOREVER, format_time
from pykern.kernel.task import Task
from pykern.workload.program import Reservation


@dataclass(slots=True, eq=False)
class Server:
    task: Task
    reservation: Reservation
    budget: int | Fraction = 0
    deadline: int = -FOREVER
    active: bool = False  # it has work to serve
    throttled: bool = False  # a replenishment is on the agenda

    @property
    def bandwidth(self) -> Fraction:
        return Fraction(self.reservation.runtime, self.reservation.period)

    @property
    def next_period(self) -> int:
        return self.deadline - self.reservation.deadline + self.reservation.period

    def would_overdraw(self, now: int) -> bool:
        """Would spending the old budget by the old deadline take more than the reserved share?"""
        if self.deadline <= now < self.next_period:
            return False  # a deadline before the period's end must not buy a second budget in it
        return self.budget * self.reservation.deadline >= (self.deadline - now) * self.reservation.runtime

    def restart(self, now: int) -> None:
        self.budget, self.deadline = self.reservation.runtime, now + self.reservation.deadline

    def expire(self) -> None:
        """Forget the past: the next arrival gets a fresh budget and deadline."""
        self.budget, self.deadline = 0, -FOREVER

    def postpone(self) -> None:
        """A fresh budget, less any overrun, with the deadline a period later."""
        self.budget = min(self.budget, 0) + self.reservation.runtime
        self.deadline += self.reservation.period


def admit(newcomer: Server, admitted: list[Server], cpus: int, origin: str) -> None:
    """Refuse a reservation that the machine, or the CPUs that it is bound to, cannot honour."""
    mask = newcomer.task.cpus
    rivals = [it for it in admitted if mask is None or (it.task.cpus and it.task.cpus <= mask)]
    for servers, capacity in ((admitted, cpus), (rivals, len(mask) if mask else cpus)):
        taken = sum(server.bandwidth for server in servers)
        if taken + newcomer.bandwidth > capacity:
            wanted = newcomer.reservation
            raise PykernError(
                f"{origin}: admission control refuses '{newcomer.task.name}': {format_time(wanted.runtime)} "
                f"every {format_time(wanted.period)} is {float(newcomer.bandwidth):.1%} of a CPU, and other "
                f"reservations already hold {float(taken):.1%} of the {capacity:.0%} that it could use"
            )
