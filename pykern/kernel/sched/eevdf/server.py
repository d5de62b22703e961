"""The fair server, which took the place of real-time throttling.

It is a deadline reservation for all of a CPU's fair tasks, 50 ms in each second, that is deferred to the
last moment. Time that they get anyway, or have no use for, is charged to it. So it steps in only when
real-time tasks have starved them for 950 ms, and a CPU with no fair task is never left idle for its sake.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar

from pykern.kernel.sched.base import SchedClass
from pykern.kernel.sched.policy import Band
from pykern.kernel.task import Task
from pykern.trace.reasons import Reason

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel

FAIR_SERVER = Reason("throttled: the fair server gives starved normal tasks their turn", throttles=True)


class Server:
    """One CPU's."""

    def __init__(self, kernel: Kernel, cpu: int) -> None:
        self.kernel, self.cpu = kernel, cpu
        self.budget = kernel.config.tunables.fair_server_runtime
        self.period = kernel.config.tunables.fair_server_period
        self.runtime, self.deadline = self.budget, kernel.now + self.period
        self.running = False  # it has stepped in; until then it is deferred
        self.starved = False  # fair tasks wait, and a higher class has the CPU
        self.serving = False  # a fair task has the CPU by the server's right
        self._charged_to = kernel.now
        self._timer_set = False

    def update(self) -> None:
        """Charge the time since the last update, during which neither `starved` nor `serving` changed."""
        now = self.kernel.now
        elapsed, self._charged_to = now - self._charged_to, now
        if self.serving or not (self.starved or self.running):
            self.runtime -= elapsed
        if self.runtime <= 0 or (self.running and self.deadline <= now):
            if self.serving:
                self.kernel.queues.resched(self.cpu, Reason.HIGHER_PRIORITY)
            self.running = self.serving = False
            self._start_period()

    def switched(self, to_fair: bool) -> None:
        self.update()
        self.starved, self.serving = False, to_fair and self.running

    def tasks_starve(self) -> None:
        if self.starved or not self.budget:
            return
        self.update()
        self.starved = True
        if not self.running:
            self._set_timer()
        elif self.kernel.tasks[self.kernel.rqs[self.cpu].curr_id].sched_class.band == Band.RT:
            # It had run out of tasks. It may use what is left, but at no more than its rate.
            self.runtime = min(self.runtime, (self.deadline - self.kernel.now) * self.budget // self.period)
            self.kernel.queues.resched(self.cpu, FAIR_SERVER)

    def _start_period(self) -> None:
        self.runtime, self.deadline = self.budget, self.kernel.now + self.period
        if self.starved and not self.running:
            self._set_timer()

    def _set_timer(self) -> None:
        """The last moment only ever moves on, so one timer will do: if it is early, it looks again."""
        if not self._timer_set:
            self._timer_set = True
            self.kernel.agenda.at(max(self.deadline - self.runtime, self.kernel.now), self._on_timer, None)

    def _on_timer(self, _: None) -> None:
        self._timer_set = False
        if not self.starved or self.running:
            return
        if self.kernel.now < self.deadline - self.runtime:
            self._set_timer()
        else:
            self.running = True
            self._start_period()
            self.kernel.queues.resched(self.cpu, FAIR_SERVER)


class FairServerClass(SchedClass):
    """Stands above the real-time class, and owns no task: what it picks is the fair class's choice."""

    band: ClassVar = Band.RT
    rests_when_empty: ClassVar = True  # with no real-time task to overrule, the fair class is asked anyway

    def __init__(self, fair: SchedClass) -> None:
        self.fair = fair

    def attach(self, kernel: Kernel) -> None:
        super().attach(kernel)
        self.servers = [Server(kernel, cpu) for cpu in kernel.cpus]

    def claims(self, task: Task) -> bool:
        return False

    def pick_next_task(self, cpu: int) -> Task | None:
        server = self.servers[cpu]
        if not server.running:
            return None
        server.update()
        if not server.running or not (task := self.fair.pick_next_task(cpu)):
            return None
        kernel = self.kernel
        if kernel.explains:
            for index in kernel.queues.waiting(cpu, Band.RT, kernel.rqs[cpu].nr_queued):
                kernel.explain(kernel.tasks[index], FAIR_SERVER)
        return task
