"""Priority inheritance in a replay."""

from pykern.kernel.locks.base import Lock, adjust_priority
from pykern.kernel.task import Task


class PriorityDonation(Lock):
    """A recording shows priority inheritance but not the mutex: this stands for it during one wait."""

    lends_priority = True

    def donate(self, task: Task, owner: Task) -> None:
        link: Task | None = owner
        while link and link is not task:
            link = link.blocked_on.holder if link.blocked_on and link.blocked_on.holders else None
        if link is None and not owner.exited:  # else the replay has left the recorded order
            self.take(owner)
            self.wait(task)

    def revoke(self, task: Task, cpu: int) -> None:
        owner = self.holder
        self.stop_waiting(task)
        self.give_up(owner)
        adjust_priority(self.kernel, owner, cpu)
