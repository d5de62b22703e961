"""Dalvik's heap and its two collectors."""

from pykern.kernel.android.groups import move
from pykern.kernel.memory.processes import Process, Processes
from pykern.kernel.platform.base import Procedure
from pykern.kernel.platform.waiting import Daemon, Event, Waiting, Waker, Why
from pykern.kernel.task import Task
from pykern.trace.stalls import Cause
from pykern.workload.platform.settings import AppSettings
from pykern.workload.program import Run


def heap_headroom(settings: AppSettings) -> int:
    """What is free after a collection: a heap is kept half full, within limits."""
    return min(max(settings.live_heap, settings.heap_min_free), settings.heap_max_free)


def stop_the_world(processes: Processes, process: Process, thread: Task, time: int, words: str) -> Procedure:
    """The pause is the VM thread's CPU time, and whatever it has to wait for a CPU."""
    if time:
        processes.stop(process, words, Why(Cause.RUNTIME, words, thread.id))
        yield Run(time)
        processes.resume(process, words, Waker(thread.entity.cpu))


def join_group(processes: Processes, process: Process, thread: Task) -> None:
    """A VM's threads are in their app's cgroup."""
    if leader := process.leader:
        move(processes.kernel, thread, leader.taskgroup)


class Heap:
    def __init__(self, processes: Processes, process: Process, settings: AppSettings) -> None:
        self._processes, self._process, self._settings = processes, process, settings
        self._waiting = processes.part(Waiting)
        self._collector = Daemon(self._waiting, f"GC/{process.name}", self._collect)
        self._collection: Event | None = None
        self.free = heap_headroom(settings)
        self.collections = 0

    def reset(self) -> None:
        self.free = heap_headroom(self._settings)

    def allocate(self, task: Task, size: int) -> Procedure:
        # An object larger than the headroom makes the heap grow, once a collection has emptied it.
        while size > self.free < heap_headroom(self._settings):
            done = self._begin(task)
            assert self._collector.task
            words = "an allocation found no room, and waited for {by}"
            yield from done.wait(task, Why(Cause.RUNTIME, words, self._collector.task.id))
        self.free = max(self.free - size, 0)
        if self._settings.gc == "concurrent" and self.free <= self._settings.gc_start_free:
            self._begin(task)

    def _begin(self, task: Task) -> Event:
        if not self._collection:
            self._collection = Event(self._waiting)
            self._collector.wake(Waker(task.entity.cpu))
        return self._collection

    def _collect(self, thread: Task) -> Procedure:
        settings, pause = self._settings, self._settings.gc_pauses // 2
        join_group(self._processes, self._process, thread)
        if settings.gc == "stop":
            yield from self._pause(thread, settings.gc_time, "{by} stopped the app to collect its garbage")
        else:
            yield from self._pause(thread, pause, "{by} stopped the app to find its roots")
            yield Run(settings.gc_time)
            yield from self._pause(thread, pause, "{by} stopped the app to look at what had changed")
        done, self._collection = self._collection, None
        self.collections += 1
        self.reset()
        assert done
        done.fire(Waker(thread.entity.cpu))

    def _pause(self, thread: Task, time: int, words: str) -> Procedure:
        return stop_the_world(self._processes, self._process, thread, time, words)
