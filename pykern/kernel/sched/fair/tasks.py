"""One CPU's fair tasks in the order that the balancer tries them: the kernel's cfs_tasks."""

from pykern.base.units import FOREVER
from pykern.kernel.sched.fair.entity import SchedEntity


class TaskList:
    """The one that has gone longest without coming or running is first. The links are in the entities."""

    def __init__(self) -> None:
        self._first: SchedEntity | None = None
        self.last: SchedEntity | None = None

    def append(self, se: SchedEntity) -> None:
        se.listed_on, se.earlier, se.later = self, self.last, None
        if self.last is None:
            self._first = se
        else:
            self.last.later = se
        self.last = se

    def remove(self, se: SchedEntity) -> None:
        if se.earlier is None:
            self._first = se.later
        else:
            se.earlier.later = se.later
        if se.later is None:
            self.last = se.earlier
        else:
            se.later.earlier = se.earlier
        se.listed_on = None

    def move_to_end(self, se: SchedEntity) -> None:
        if se is not self.last:
            self.remove(se)
            self.append(se)

    def first(self, most: int) -> list[SchedEntity]:
        found: list[SchedEntity] = []
        se = self._first
        while se is not None and len(found) < most:
            found.append(se)
            se = se.later
        return found

    def all(self) -> list[SchedEntity]:
        return self.first(FOREVER)
