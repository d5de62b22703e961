"""How a workload's tasks start, fork and exit."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

from pykern.kernel.core import FIRST_PID, Kernel
from pykern.kernel.locks.sync import Semaphore
from pykern.kernel.task import Task
from pykern.kernel.unroll import unroll
from pykern.trace.events import IDLE, Context, Kind, State
from pykern.workload.program import Take
from pykern.workload.workload import TaskSpec


class Lifecycle:
    def __init__(self, kernel: Kernel, semaphore: Callable[[str], Semaphore]) -> None:
        self.kernel = kernel
        self.started: dict[str, Task] = {}  # by id: the latest instance
        self.on_last_exit: Callable[[Task], None] | None = None
        self.on_fork: list[Callable[[Task, Task], None]] = []  # given parent and child, before that wakes
        self.on_exit: list[Callable[[Task], None]] = []
        self.pending = 0  # transfers and alarms under way, which may yet wake a task
        self._others_add_steps = bool(kernel.config.platform or kernel.workload.platform)  # a pause, a fault
        self._semaphore = semaphore
        self._specs = {spec.id: (index, spec) for index, spec in enumerate(kernel.workload.tasks)}
        self._instances: Counter[str] = Counter()
        self._live: set[Task] = set()

    def boot(self) -> None:
        """Make the tasks that nobody forks. Each wakes after its delay."""
        kernel = self.kernel
        for index, spec in self._specs.values():
            if spec.delay is not None:
                cpu = kernel.classes[-1].starting_cpu(index) if spec.first_cpu is None else spec.first_cpu
                task = self._create(spec.id, cpu % len(kernel.cpus), kernel.now + spec.delay)
                kernel.agenda.at(task.epoch, self._start, task)

    def fork(self, parent: Task, spec_id: str) -> None:
        child = self._create(spec_id, parent.entity.cpu, self.kernel.now)
        for watcher in self.on_fork:
            watcher(parent, child)
        self.kernel.wake_up_new_task(child, parent)

    def exit(self, task: Task) -> None:
        kernel = self.kernel
        if task.has_jobs and not task.awaits_job:
            kernel.jobs.finish(task)
        task.exited = True
        self._live.remove(task)
        for watcher in self.on_exit:
            watcher(task)
        kernel.queues.record(Kind.EXIT, task.entity.cpu, task.id, IDLE, 0, 0)
        kernel.block(task, State.DEAD)
        if not self._live and self.on_last_exit:
            self.on_last_exit(task)

    def stuck(self) -> list[Task]:
        """All live tasks, if each waits for another to act; else none."""
        waiting = not self.pending and all(task.waits_on for task in self._live)
        return sorted(self._live, key=lambda task: task.id) if waiting else []

    def never_started(self) -> list[tuple[int, TaskSpec]]:
        """With their pids."""
        return [
            (spec.pid or FIRST_PID + n, spec)
            for n, spec in self._specs.values()
            if spec.id not in self.started
        ]

    def _create(self, spec_id: str, cpu: int, start: int) -> Task:
        index, spec = self._specs[spec_id]
        pid: int | None = spec.pid or FIRST_PID + index
        if earlier := self._instances[spec_id]:
            spec, pid = replace(spec, name=f"{spec.name}-{earlier}"), None
        self._instances[spec_id] += 1
        task = self.started[spec_id] = self.kernel.create_task(spec, unroll(spec.program), cpu, pid)
        task.epoch = task.release = start
        if not self._others_add_steps:
            task.plain_steps = task.steps
        self._live.add(task)
        self.kernel.jobs.begin(task)
        return task

    def _start(self, task: Task) -> None:
        kernel, spec = self.kernel, task.spec
        if task.stream:
            return
        if spec.delay and spec.recorded_work is not None:
            task.sched_class.task_slept_long(task)
        if spec.delay or spec.recorded_work is None:
            context = Context.HARDIRQ if spec.delay else Context.TASK
            kernel.try_to_wake_up(task, task.entity.cpu, context)
            return
        # A recording opens with its tasks under way: asleep until another wakes them, or runnable.
        first = next(task.steps, None)
        if isinstance(first, Take) and not self._semaphore(first.semaphore).count:
            self._semaphore(first.semaphore).add(task)
            task.sched_class.task_slept_long(task)
        else:
            task.pushed += [first] if first else []
            kernel.start_runnable(task)
