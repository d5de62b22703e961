"""Dalvik's JIT: code is interpreted until it has proved hot, and a thread has compiled it."""

from collections import Counter, deque

from pykern.kernel.android.gc import join_group, stop_the_world
from pykern.kernel.memory.processes import Process, Processes
from pykern.kernel.platform.base import Procedure
from pykern.kernel.platform.waiting import Daemon, Waiting, Waker
from pykern.kernel.task import Task
from pykern.workload.platform.settings import AppSettings
from pykern.workload.platform.steps import Managed
from pykern.workload.program import Run


class Jit:
    def __init__(self, processes: Processes, process: Process, settings: AppSettings) -> None:
        self._processes, self._process, self._settings = processes, process, settings
        self._compiler = Daemon(processes.part(Waiting), f"Compiler/{process.name}", self._compile)
        self._runs = Counter[str]()
        self._hot: deque[Managed] = deque()
        self._compiled: set[str] = set()
        self._cache_used = 0
        self.interpreted = 0  # the CPU time that compiled code would have saved

    def reset(self) -> None:
        self._runs.clear()
        self._hot.clear()
        self._compiled.clear()
        self._cache_used = 0

    def run(self, task: Task, step: Managed) -> Procedure:
        native = task.draw(step.duration)
        if step.method in self._compiled:
            yield Run(native)
            return
        yield Run(native * self._settings.jit_factor)
        self.interpreted += native * (self._settings.jit_factor - 1)
        self._runs[step.method] += 1
        fits = step.code_size <= self._settings.code_cache
        if self._settings.jit and fits and self._runs[step.method] == self._settings.jit_threshold:
            self._hot.append(step)
            self._compiler.wake(Waker(task.entity.cpu))

    def _compile(self, thread: Task) -> Procedure:
        join_group(self._processes, self._process, thread)
        while self._hot:
            step = self._hot.popleft()
            if self._cache_used + step.code_size > self._settings.code_cache:
                # Any thread may be inside compiled code, so all must stop before it is thrown away.
                time, words = (
                    self._settings.code_cache_clear_time,
                    "{by} stopped the app to clear its code cache",
                )
                yield from stop_the_world(self._processes, self._process, thread, time, words)
                self.reset()
            yield Run(self._settings.jit_time)
            self._compiled.add(step.method)
            self._cache_used += step.code_size
