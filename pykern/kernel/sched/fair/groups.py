"""Cgroups: each is one entity in its parent's queue on every CPU, with its weight split between them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Final

from pykern.kernel.sched.fair.bandwidth import Bandwidth
from pykern.kernel.sched.fair.pelt import SchedAvg
from pykern.workload.taskgroups import ROOT
from pykern.workload.workload import TaskGroup

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel
    from pykern.kernel.sched.fair.queue import CfsRq

DEFAULT_SHARES: Final = 1024  # a group at the default cpu.weight weighs what a task at nice 0 does
MIN_SHARES: Final = 2


class Cgroup:
    """The kernel's task_group."""

    def __init__(
        self, kernel: Kernel, path: str, settings: TaskGroup, parent: Cgroup | None, tracks_load: bool
    ) -> None:
        self.kernel = kernel
        self.path = path
        self.parent = parent
        self.shares = settings.shares or round(settings.weight * DEFAULT_SHARES / TaskGroup().weight)
        self.bandwidth = Bandwidth(kernel, path, settings.quota, settings.period) if settings.quota else None
        self._tracks_load = tracks_load
        self._weight = 0  # of what it has queued, on all CPUs
        self._avg = SchedAvg(kernel.now)

    def calc_group_shares(self, queue: CfsRq) -> int:
        """A CPU gets the part of the shares that it has of the group's load.

        Its own load counts at no less than the weight queued there now. Else a group that wakes from a
        long sleep would weigh nothing until its average had grown.
        """
        if not self._tracks_load:
            return max(self.shares * queue.load // (self._weight or 1), MIN_SHARES)
        queue.update_load_avg(None)
        self.add_weight(0)
        here = max(queue.load, int(queue.avg.load))
        elsewhere = max(int(self._avg.load - queue.avg.load), 0)
        return max(self.shares * here // (here + elsewhere or 1), MIN_SHARES)

    def add_weight(self, weight: int) -> None:
        if self._tracks_load and self._avg.time != self.kernel.now:
            self._avg.update_load(self.kernel.now, self._weight)
        self._weight += weight

    def add_load_avg(self, load: float) -> None:
        self.add_weight(0)
        self._avg.add(load, 0, 0)


class Cgroups:
    """Each is made when a task first joins it."""

    def __init__(self, kernel: Kernel, tracks_load: bool) -> None:
        self.by_path = {ROOT: Cgroup(kernel, ROOT, TaskGroup(), None, tracks_load)}
        self.kernel, self.tracks_load = kernel, tracks_load

    def __getitem__(self, path: str) -> Cgroup:
        if path not in self.by_path:
            settings = self.kernel.workload.taskgroups.get(path, TaskGroup())
            parent = self[path.rpartition("/")[0] or ROOT]
            self.by_path[path] = Cgroup(self.kernel, path, settings, parent, self.tracks_load)
        return self.by_path[path]
