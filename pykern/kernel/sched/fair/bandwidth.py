"""cpu.max: a pool of runtime that is filled each period, and from which each CPU draws in slices."""

from __future__ import annotations

from random import Random
from typing import TYPE_CHECKING, Final

from pykern.base.units import MS, US
from pykern.trace.reasons import Reason

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel
    from pykern.kernel.sched.fair.queue import CfsRq

KEPT_WHEN_EMPTY: Final = 1 * MS  # of a queue's runtime; the rest goes back to the pool
SLACK_DELAY: Final = 5 * MS  # for more to come back, before it is handed out again
REFRESH_IS_NEAR: Final = 2 * MS  # then returned runtime is not worth handing out


class Bandwidth:
    def __init__(self, kernel: Kernel, path: str, quota: int, period: int) -> None:
        self.kernel = kernel
        self.path = path
        self.quota, self.period = quota, period
        self.runtime = quota
        self.slice = kernel.config.tunables.sched_cfs_bandwidth_slice_us * US
        self.throttled: dict[CfsRq, None] = {}  # longest first
        # As in cpu.stat.
        self.nr_periods = self.nr_throttled = self.throttled_time = 0
        self._throttled_since: dict[CfsRq, int] = {}  # of the throttled queues in which a task waits
        self._period_end: int | None = None  # None while the group is idle
        self._drawn = self._slack_started = False
        # The periods' phase is an accident of when the group was made, which no input tells.
        self._phase = Random(f"{kernel.config.seed}{path}").randrange(period)

    def account_runtime(self, queue: CfsRq, ran: int) -> None:
        """Time is only charged at a tick or a queue operation, so a queue can overrun. It owes that."""
        queue.runtime_remaining -= ran
        if queue.runtime_remaining > 0 or queue.throttled or self._assign(queue, self.slice):
            return
        if queue.curr:
            queue.resched(Reason.NONE)

    def check_enqueue_throttle(self, queue: CfsRq) -> None:
        """A queue that was empty must not come back to life on runtime that it does not have."""
        if queue.throttled:
            self._throttled_since.setdefault(queue, self.kernel.now)
        else:
            self.account_runtime(queue, 0)
            self.check_runtime(queue)

    def check_runtime(self, queue: CfsRq) -> None:
        if queue.runtime_remaining <= 0 and not queue.throttled and not self._assign(queue, 1):
            self.throttled[queue] = None
            if queue.nr_running:
                self._throttled_since[queue] = self.kernel.now
            queue.cpu.throttle(queue)

    def return_runtime(self, queue: CfsRq) -> None:
        """The queue is empty. What it holds may free another CPU's, or the quota would go unused."""
        self._stop_the_clock(queue)
        if (spare := queue.runtime_remaining - KEPT_WHEN_EMPTY) <= 0:
            return
        queue.runtime_remaining -= spare
        self.runtime += spare
        worthwhile = self.runtime > self.slice and not self._refreshes_within(SLACK_DELAY + REFRESH_IS_NEAR)
        if self.throttled and worthwhile and not self._slack_started:
            self._slack_started = True
            self.kernel.agenda.at(self.kernel.now + SLACK_DELAY, self._slack_timer, None)

    def total_throttled_time(self) -> int:
        return self.throttled_time + sum(self.kernel.now - since for since in self._throttled_since.values())

    def _assign(self, queue: CfsRq, target: int) -> bool:
        """Draw what brings the queue's runtime up to `target`. True if it then has any."""
        if self._period_end is None:
            now = self.kernel.now
            self._start_period(now + self.period - (now - self._phase) % self.period)
        amount = min(self.runtime, target - queue.runtime_remaining)
        self.runtime -= amount
        queue.runtime_remaining += amount
        self._drawn = True
        return queue.runtime_remaining > 0

    def _start_period(self, end: int) -> None:
        self._period_end, self._drawn = end, False
        self.kernel.agenda.at(end, self._period_timer, None)

    def _period_timer(self, _: None) -> None:
        self.nr_periods += 1
        self.nr_throttled += bool(self.throttled)
        self.runtime = self.quota  # what was not used is not saved
        self._period_end = None
        if self._drawn or self.throttled:
            self._start_period(self.kernel.now + self.period)
            self._distribute()

    def _slack_timer(self, _: None) -> None:
        self._slack_started = False
        if self.runtime > self.slice and not self._refreshes_within(REFRESH_IS_NEAR):
            self._distribute()

    def _refreshes_within(self, time: int) -> bool:
        return self._period_end is not None and self._period_end - self.kernel.now < time

    def _distribute(self) -> None:
        """Each queue gets just over its debt, and draws a slice when it runs."""
        for queue in list(self.throttled):
            if not self._assign(queue, 1):
                return
            del self.throttled[queue]
            self._stop_the_clock(queue)
            queue.cpu.unthrottle(queue)

    def _stop_the_clock(self, queue: CfsRq) -> None:
        self.throttled_time += self.kernel.now - self._throttled_since.pop(queue, self.kernel.now)
