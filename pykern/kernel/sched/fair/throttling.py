"""What the user is told of cpu.max: why a task waits, and the time throttled by group and by task."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pykern.kernel.sched.fair.entity import SchedEntity
from pykern.kernel.sched.fair.groups import Cgroups
from pykern.kernel.task import Task
from pykern.trace.extras import Amount, Table, Unit
from pykern.trace.reasons import Reason

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel
    from pykern.kernel.sched.fair.cpu import FairCpu

QUOTA_SPENT = Reason("throttled: cgroup {name} has used up this period's cpu.max", throttles=True)
UNTHROTTLED = Reason("its cgroup has runtime again, but that preempts nobody")
_COLUMNS = {
    "cgroup": None,
    "quota": Unit.TIME,
    "period": Unit.TIME,
    "periods": Unit.COUNT,
    "throttled_periods": Unit.COUNT,
    "throttled": Unit.TIME,
}


class ThrottlingReport:
    def __init__(self, kernel: Kernel, groups: Cgroups, entities: list[SchedEntity]) -> None:
        self.kernel, self.groups, self.entities = kernel, groups, entities
        self._told: set[Task] = set()  # that they are throttled
        kernel.on_end.append(self._add_figures)

    def changed(self, cpu: FairCpu) -> None:
        """A group has been throttled, or the reverse. Speak after the switch, which gives a reason too."""
        if self.kernel.explains:
            self.kernel.agenda.at(self.kernel.now, self._explain_all, cpu)

    def explain(self, task: Task) -> None:
        if self.kernel.explains:
            queue = task.se.cfs_rq
            while not queue.throttled:
                queue = queue.entity.cfs_rq
            self.kernel.explain(task, QUOTA_SPENT, self.kernel.intern(queue.group.path))
            self._told.add(task)

    def _explain_all(self, cpu: FairCpu) -> None:
        for se in cpu.tasks.all():
            if se.task and not se.delayed:
                if se.cfs_rq.throttle_count:
                    self.explain(se.task)
                elif se.task in self._told:
                    self._told.remove(se.task)
                    self.kernel.explain(se.task, UNTHROTTLED)

    def _add_figures(self) -> None:
        rows: list[list[str | float | None]] = [
            [path, it.quota, it.period, it.nr_periods, it.nr_throttled, it.total_throttled_time()]
            for path, group in sorted(self.groups.by_path.items())
            if (it := group.bandwidth)
        ]
        if not rows:
            return
        by_task = {se.task.id: time for se in self.entities if se.task and (time := _time_throttled(se))}
        note = "Time throttled is summed over the CPUs on which a task of the group waited, as in cpu.stat."
        self.kernel.extras.add(
            Amount("throttled", "time throttled by cpu.max", Unit.TIME, by_task=by_task),
            Table("cgroups", "Cgroups with a cpu.max", _COLUMNS, rows, note),
        )


def _time_throttled(se: SchedEntity) -> int:
    return se.throttled_time + (se.cfs_rq.time_held() if se.on_rq and not se.delayed else 0)
