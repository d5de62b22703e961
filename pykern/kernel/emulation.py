"""One run: the loop that lets time pass, and the Trace at its end."""

from collections.abc import Callable
from importlib import import_module
from typing import Final

from pykern.base.heap import few_collections, trim_heap
from pykern.base.units import MS, SECOND, Progress
from pykern.kernel.core import Kernel
from pykern.kernel.interpreter import Interpreter
from pykern.kernel.irq.devices import Device
from pykern.kernel.machine import Config
from pykern.kernel.sched.registry import unheeded
from pykern.kernel.size import SizeLimit
from pykern.kernel.task import Task
from pykern.kernel.validation import check_workload
from pykern.runqueue.protocol import STOP_BITS, Stop
from pykern.trace.trace import TaskInfo, Trace
from pykern.workload.workload import TaskSpec, Workload

LONGEST_OPEN_RUN = 3600 * SECOND  # for a workload that should end by itself
_PLATFORM = "pykern.kernel.platform.start"  # imported only by a run that has disks, apps or their settings
CHECKS = 200  # of progress and limits, in a run of known length
STOP_MASK: Final = (1 << STOP_BITS) - 1
UNTIL: Final = int(Stop.UNTIL)
STEP: Final = int(Stop.STEP)
SCHEDULE: Final = int(Stop.SCHEDULE)


def emulate(
    workload: Workload,
    config: Config,
    *,
    explain: bool = False,
    progress: Progress | None = None,
    every_tick: bool = False,
) -> Trace:
    """`explain` logs why tasks wait. `every_tick` takes no short cuts, and must give the same trace."""
    check_workload(workload)
    scheduler = config.scheduler
    if config.platform or workload.platform:
        workload = import_module(_PLATFORM).prepare(workload, config)
    if scheduler.prepare:
        workload = scheduler.prepare(workload, config)
    with few_collections():
        kernel = Kernel(workload, config, scheduler.classes(config, workload), explain, every_tick)
        for warning in unheeded(scheduler, workload):
            kernel.warn(warning)
        return Emulation(kernel, progress).run()


class _End(Exception):
    pass


class Emulation:
    def __init__(self, kernel: Kernel, progress: Progress | None) -> None:
        self.kernel = kernel
        self.progress = progress
        self.interpreter = Interpreter(kernel)
        self.lifecycle = self.interpreter.lifecycle
        self.duration = kernel.config.duration
        self.size_limit = SizeLimit(kernel.workload, kernel.config, self.duration or LONGEST_OPEN_RUN)
        self._trimmed_at = 0  # events

    def run(self) -> Trace:
        kernel = self.kernel
        kernel.agenda.at(kernel.now + (self.duration or LONGEST_OPEN_RUN), self._end, None)
        kernel.agenda.at(kernel.now + 1, self._check, None)
        if self.duration is None:
            self.lifecycle.on_last_exit = self._end_after_switch
        self.lifecycle.boot()
        if kernel.config.platform or kernel.workload.platform:
            import_module(_PLATFORM).boot(self.interpreter)
        for index, source in enumerate(kernel.workload.interrupts):
            Device(self.interpreter, source, index)
        try:
            self._loop()
        except _End:
            self._warn_of_a_bad_end()
        return self._trace()

    def _loop(self) -> None:
        kernel, interpreter = self.kernel, self.interpreter
        queues, shared, agenda = kernel.queues, kernel.queues.shared, kernel.agenda
        rarer: dict[int, Callable[[int], None]] = {
            Stop.INTERRUPT_DONE: kernel.interrupts.handler_done,
            Stop.TICK: kernel.scheduler_tick,
            Stop.NO_MEMORY: _out_of_memory,
        }
        rarer |= {Stop.QUEUE + it.band: it.queue_needs_attention for it in kernel.classes}
        while True:
            told = queues.advance(agenda.next_time)
            kernel.now = shared.now
            stop, cpu = told & STOP_MASK, told >> STOP_BITS
            if stop == STEP:
                interpreter.take_steps(cpu)
            elif stop == SCHEDULE:
                kernel.schedule(cpu)
            elif stop == UNTIL:
                agenda.do_next()
            elif handler := rarer.get(stop):
                handler(cpu)

    def _check(self, _: None) -> None:
        kernel = self.kernel
        elapsed = kernel.now - kernel.config.start
        events = kernel.queues.event_count()
        self.size_limit.check(events, elapsed)
        if events > self._trimmed_at * 9 // 8:  # the log may have moved as it grew, and left a hole
            trim_heap(events)
            self._trimmed_at = events
        if self.duration is None and not kernel.workload.interrupts and self.lifecycle.stuck():
            raise _End
        if self.progress and self.duration:
            self.progress(elapsed / self.duration)
        interval = min(self.duration // CHECKS, 60 * SECOND, elapsed // 4) if self.duration else elapsed // 16
        kernel.agenda.at(kernel.now + max(interval, MS), self._check, None)

    def _end_after_switch(self, last: Task) -> None:
        """Switches come after all else at their instant, so the last one needs a nanosecond more."""
        self.kernel.agenda.at(self.kernel.rqs[last.entity.cpu].resume_at + 1, self._end, None)

    def _end(self, _: None) -> None:
        raise _End

    def _warn_of_a_bad_end(self) -> None:
        kernel, stuck = self.kernel, self.lifecycle.stuck()
        if stuck and not kernel.workload.interrupts and stuck[0].spec.recorded_work is None:
            some = "; ".join(f"'{task.name}' on {task.waits_on}" for task in stuck[:3])
            more = "; ..." * (len(stuck) > 3)
            kernel.warn(f"in the end every task left waits, with nobody to wake it: {some}{more}")
        if self.duration is None and kernel.now - kernel.config.start == LONGEST_OPEN_RUN:
            kernel.warn(
                "the tasks had not all exited after an hour, so the run ends there; --duration sets it"
            )

    def _trace(self) -> Trace:
        kernel, config = self.kernel, self.kernel.config
        for cpu in kernel.cpus:
            kernel.queues.charge(cpu, 0)  # counts the running tasks' last work
        jobs = kernel.jobs.close()
        for finish in kernel.on_end:
            finish()
        events = kernel.queues.take_events()
        tasks = [_info(task, config.scheduler.ideal) for task in kernel.tasks]
        tasks += [_unforked(pid, spec) for pid, spec in self.lifecycle.never_started() if spec.recorded_work]
        return Trace(
            events=events,
            tasks=tasks,
            cpus=config.cpus,
            start=config.start,
            end=kernel.now,
            switches=kernel.queues.shared.switches,
            ticks=kernel.queues.shared.ticks,
            scheduler=config.sched_name,
            origin=kernel.workload.origin,
            emulated=True,
            strings=list(kernel.strings),
            jobs=jobs,
            extras=kernel.extras,
            warnings=list(kernel.warnings),
        )


def _info(task: Task, ideal: bool) -> TaskInfo:
    info = TaskInfo(task.pid, task.name, task.first_name, task.own_cpus, _undone(task))
    info.work_ns = task.entity.work_done
    info.weight = task.spec.weight * (1 if ideal else task.weight)  # the textbooks know no nice
    return info


def _undone(task: Task) -> int:
    recorded = task.spec.recorded_work
    return task.lost_work if recorded is None else max(0, recorded - task.entity.work_done)


def _unforked(pid: int, spec: TaskSpec) -> TaskInfo:
    return TaskInfo(pid, spec.name, spec.name, spec.cpus, spec.recorded_work or 0)


def _out_of_memory(cpu: int) -> None:
    raise MemoryError("no memory left for the emulation's events")
