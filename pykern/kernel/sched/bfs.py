"""BFS, in place of the real-time and fair classes. With no balancing to do, it is all run queue."""

from pykern.kernel.sched.base import QueueBackedClass
from pykern.kernel.settings import prio_of
from pykern.kernel.task import Task
from pykern.runqueue.protocol import RT_LEVELS, Band


class BfsClass(QueueBackedClass):
    band = Band.BFS

    def urgency(self, task: Task) -> int:
        return min(prio_of(task.scheduling), RT_LEVELS)

    def task_created(self, task: Task) -> None:
        task.entity.time_slice = self.kernel.settings.bfs_slice
        task.entity.deadline = self.kernel.now + task.entity.deadline_offset
