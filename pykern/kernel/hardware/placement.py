"""Keeping tasks to the CPUs that are online, and to those that a recording gave them.

Both narrow a task's affinity, which every class and balancer already obeys.
"""

from __future__ import annotations

from array import array
from typing import TYPE_CHECKING, Final

from pykern.base.units import FOREVER
from pykern.kernel.hardware.hotplug import Hotplug
from pykern.kernel.task import Task
from pykern.runqueue.direct import int_at
from pykern.workload.hardware import RECORDED, URGENT_POLICIES, Place, Placements

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel

ANY_CPU: Final = -1
UNRECORDED = Place(ANY_CPU)
NOWHERE = Placements((), ())


class Cursor:
    """Where a task has got to among its recorded places."""

    def __init__(self, placements: Placements, follows: bool, recorded_work: int | None) -> None:
        work = placements.work
        self._work = memoryview(work if isinstance(work, array) else array("q", work))
        self._places = placements.places
        self._end = FOREVER if recorded_work is None else recorded_work + 1
        self._following = 0  # the index of its next place
        self.follows = follows  # it goes where the recording did
        self.place = UNRECORDED
        self.lasts_until = FOREVER  # the work at which its next place begins
        self.cpu = ANY_CPU  # that its wake-ups go to; with ANY_CPU, its class chooses
        self.roams = False  # placement is recorded, and yet it has several CPUs
        self.online: frozenset[int] | None = None  # the CPUs that were, when its affinity was last narrowed

    def advance(self, done: int) -> None:
        if not (count := len(self._work)):
            return
        if done >= self._end:  # it has outrun its recording
            self.place, self.lasts_until = Place(ANY_CPU, self.place.source), FOREVER
            return
        while self._following < count and int_at(self._work, self._following) <= done:
            self._following += 1
        self.place = self._places[self._following - 1]
        self.lasts_until = int_at(self._work, self._following) if self._following < count else self._end


class Placer:
    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel
        self.hotplug = Hotplug(kernel, self._move_off_offline_cpus)
        self.cursors: list[Cursor] = []  # by task
        # All runnable tasks that roam, and some that have slept since. Not a set, whose order would vary.
        self._roaming: dict[Task, None] = {}
        self._as_recorded = kernel.config.hardware.placement == RECORDED
        self._narrowed: list[Task] = []  # since the online CPUs last changed; all runnable tasks are here
        self._alone = [frozenset([cpu]) for cpu in kernel.cpus]
        self._size = len(kernel.cpus)

    def affinity_set(self, task: Task) -> None:
        """The task is new, or its own affinity has changed."""
        if task.id == len(self.cursors):
            placements = self.kernel.workload.hardware.placements.get(task.spec.id)
            # A task that --set has moved to another class is placed by that class's rules.
            same_class = placements is not None and placements.real_time == (task.policy in URGENT_POLICIES)
            self.cursors.append(
                Cursor(placements or NOWHERE, self._as_recorded and same_class, task.spec.recorded_work)
            )
            self.cursors[-1].advance(task.entity.work_done)
        self._narrow(task, self.cursors[task.id])

    def refresh(self, task: Task, cursor: Cursor) -> None:
        """A task wakes, and its place, or the set of online CPUs, is not what it was."""
        cursor.advance(task.entity.work_done)
        if cursor.follows or cursor.online is not self.hotplug.online:
            self._narrow(task, cursor)

    def note_roaming(self, task: Task) -> None:
        self._roaming[task] = None

    def may_pull(self) -> bool:
        """Could a balancer find a task to move? Under recorded placement, nearly all have one CPU."""
        if not self._roaming:
            return not self._as_recorded
        asleep, waits = [], False
        for task in self._roaming:
            if not task.entity.on_rq:
                asleep.append(task)
            elif waits := not task.entity.on_cpu:
                break
        for task in asleep:
            del self._roaming[task]
        return waits or not self._as_recorded

    def _narrow(self, task: Task, cursor: Cursor) -> None:
        kernel, online, own = self.kernel, self.hotplug.online, task.own_cpus
        if cursor.online is not online:
            cursor.online = online
            self._narrowed.append(task)
        # As in the kernel, a task whose own CPUs are all offline may run on any; a stopper thread stays.
        cpus = online if own is None else own & online or (online if task.spec.program else own)
        cursor.cpu = cursor.place.cpu if cursor.follows and cursor.place.cpu in cpus else ANY_CPU
        if cursor.cpu != ANY_CPU:
            moved_to = cursor.place.moved_to
            cpus = cpus.intersection((cursor.cpu, *moved_to)) if moved_to else self._alone[cursor.cpu]
        cursor.roams = self._as_recorded and len(cpus) > 1
        if cursor.roams:
            self.note_roaming(task)
        narrower = cpus if len(cpus) < self._size else None
        if narrower is not task.cpus:
            task.cpus, kernel.has_affinities = narrower, True
            kernel.queues.allow(task.entity, cpus)

    def _move_off_offline_cpus(self) -> None:
        """Sleepers learn of the change when they wake."""
        kernel = self.kernel
        runnable, self._narrowed = [task for task in self._narrowed if task.entity.on_rq], []
        in_one_queue = [it for it in runnable if not (it.entity.on_cpu or it.sched_class.per_cpu)]
        for task in in_one_queue:  # such a queue may file its tasks by their affinity
            task.sched_class.task_leaving(task)
            kernel.queues.detach(task.entity)
        for task in runnable:
            self._narrow(task, self.cursors[task.id])
        for task in in_one_queue:
            kernel.queues.attach(task.entity, kernel.fallback_cpu(task))
            task.sched_class.task_joined(task)
        for task in runnable:
            if not task.can_run_on(task.entity.cpu):
                self._move(task)

    def _move(self, task: Task) -> None:
        if task.entity.on_cpu:
            task.sched_class.evict(task)
        else:
            task.sched_class.migrate(task, self.kernel.fallback_cpu(task))
