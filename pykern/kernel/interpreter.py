"""Takes the running task through its program's steps, until one takes time or gives the CPU away."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping
from functools import cache, partial
from importlib import import_module
from typing import Any, Final, TypeVar, cast

from pykern.base.errors import PykernError
from pykern.base.units import FOREVER, format_time
from pykern.kernel.core import IN_TASK, Kernel
from pykern.kernel.irq.softirq import BottomHalf
from pykern.kernel.irq.threaded import ThreadedSoftirqs
from pykern.kernel.irq.workqueue import WorkerPool
from pykern.kernel.jobs import abandon_burst
from pykern.kernel.lifecycle import Lifecycle
from pykern.kernel.locks import sync
from pykern.kernel.locks.base import adjust_priority
from pykern.kernel.locks.donation import PriorityDonation
from pykern.kernel.locks.mutex import Mutex, Mutexes
from pykern.kernel.locks.rwlock import RwLock
from pykern.kernel.sections import Sections
from pykern.kernel.task import Call, Task
from pykern.kernel.time.hrtimer import HrTimers
from pykern.kernel.time.timeout import Timeouts
from pykern.kernel.unroll import unroll
from pykern.runqueue.protocol import WAKE_SYNC
from pykern.trace.events import IDLE, Context, Kind
from pykern.workload import program as p
from pykern.workload.workload import InterruptAction

MAX_STEPS_IN_NO_TIME = 2_000_000
USER: Final = p.Section.USER
_T = TypeVar("_T")
SPAN_BEGINS: Final = int(Kind.SPAN_BEGIN)  # looked up once, for the hot path
SPAN_ENDS: Final = int(Kind.SPAN_END)
POST: Final = p.Post
TAKE: Final = p.Take
RUN: Final = p.Run
TIMER: Final = p.Timer
SLEEP: Final = p.Sleep
SLEEP_UNTIL: Final = p.SleepUntil
SPAN_BEGIN: Final = p.SpanBegin
SPAN_END: Final = p.SpanEnd
StepMethod = Callable[[Task, Any], bool]


class Interpreter:
    """Each step's method says whether the task may go on to its next step at once."""

    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel
        self._start = kernel.config.start
        self.hrtimers = HrTimers(kernel)
        self.timeouts = Timeouts(kernel)
        self.sections = Sections(kernel)
        self.mutexes = Mutexes(kernel)
        if kernel.config.preempt == "rt":
            kernel.softirqs = ThreadedSoftirqs(kernel, self.mutexes)
        self._semaphores: dict[str, sync.Semaphore] = {}
        self.rwlock = cache(partial(RwLock, kernel))
        self.condition = cache(lambda name: sync.WaitQueue(kernel, f"condition '{name}'"))
        self.barrier = cache(lambda name: sync.Barrier(kernel, name, self._parties(name)))
        self.worker_pool = cache(partial(WorkerPool, kernel))
        self.lifecycle = Lifecycle(kernel, self.semaphore)
        self._sources: dict[str, Mapping[type, StepMethod]] = {}
        self._barrier_users: Counter[str] = Counter()
        self._parts: dict[object, Any] = {}
        self.shared_timers: dict[str, int] = {}
        self._instant = self._steps_this_instant = 0
        self._most_steps = MAX_STEPS_IN_NO_TIME
        self._methods: dict[type, StepMethod] = {
            p.BusyWait: self._busy_wait,
            p.SleepJiffies: self._sleep_jiffies,
            p.Lock: lambda task, step: self.mutexes[step.mutex].lock(task),
            p.Unlock: lambda task, step: self._unlock(task, self.mutexes[step.mutex]),
            p.RwLock: lambda task, step: self.rwlock(step.name).lock(task, step.write),
            p.RwUnlock: lambda task, step: self._unlock(task, self.rwlock(step.name)),
            p.Wait: self._wait,
            p.Barrier: lambda task, step: self.barrier(step.name).arrive(task, IN_TASK) and self.stays(task),
            p.Yield: self._yield,
            p.Fork: self._fork,
            p.SetScheduling: self._set_scheduling,
            p.SetAffinity: self._set_affinity,
            p.Rename: self._rename,
            p.Signal: self._act,
            p.RaiseSoftirq: self._act,
            p.QueueWork: self._act,
            type(None): self._exit,
        }

    def take_steps(self, cpu: int) -> None:
        kernel = self.kernel
        task = kernel.tasks[kernel.rqs[cpu].curr_id]
        taken = self._steps_this_instant if kernel.now == self._instant else 0
        while taken < self._most_steps:
            taken += 1
            if not self._take_step(task, task.next_step()):
                self._instant, self._steps_this_instant = kernel.now, taken
                return
        when = format_time(kernel.now - kernel.config.start)
        raise PykernError(
            f"{kernel.workload.origin}: at {when}, task '{task.name}' loops without taking any time"
        )

    def _take_step(self, task: Task, step: Any) -> bool:
        """The steps that recordings are made of come first, and need no lookup."""
        if isinstance(step, int):
            return self._work(task, step)
        if isinstance(step, Call):
            return bool(step.function(task))
        kind = type(step)
        if kind is POST:
            return self._post(task, step)
        if kind is TAKE:
            return self._take(task, step)
        if kind is RUN:
            return self._run(task, step)
        if kind is TIMER:
            return self._timer(task, step)
        if kind is SLEEP_UNTIL:
            return self._sleep_until(task, step)
        if kind is SLEEP:
            return self._sleep(task, step)
        if kind is SPAN_BEGIN:
            return self._mark(task, SPAN_BEGINS, self.kernel.intern(step.name))
        if kind is SPAN_END:
            return self._mark(task, SPAN_ENDS, 0)
        method = self._methods.get(kind) or self.attach_source(step.source)[kind]
        return method(task, step)

    def semaphore(self, name: str) -> sync.Semaphore:
        if (semaphore := self._semaphores.get(name)) is None:
            semaphore = self._semaphores[name] = sync.Semaphore(self.kernel, name)
        return semaphore

    def part(self, kind: Callable[[Interpreter], _T]) -> _T:
        """This run's one instance of a part of the model that is made only when needed."""
        if kind not in self._parts:
            self._parts[kind] = kind(self)
        return cast(_T, self._parts[kind])

    def attach_source(self, module: str) -> Mapping[type, StepMethod]:
        """Bring in a source of waiting, once."""
        if module not in self._sources:
            self._sources[module] = import_module(module).attach(self)
            self._methods |= self._sources[module]
        return self._sources[module]

    def perform(
        self, action: InterruptAction, cpu: int, context: int, due: int, draw: Callable[[p.Duration], int]
    ) -> None:
        """Do what a task and an interrupt handler both can. `due` is when the cause came."""
        late = self.kernel.now - due
        if isinstance(action, p.Post):
            self.semaphore(action.semaphore).post(cpu, context, WAKE_SYNC * action.sync, late)
        elif isinstance(action, p.Signal):
            self.condition(action.condition).wake(FOREVER if action.broadcast else 1, cpu, context, 0, late)
        elif isinstance(action, p.QueueWork):
            self.worker_pool(cpu).queue_work(unroll(action.steps), context)
        elif isinstance(action, p.SourceStep):
            import_module(action.source).perform(self, action, cpu, context, due)
        else:

            def finish(on_cpu: int) -> None:
                for wake_up in action.then:
                    self.perform(wake_up, on_cpu, Context.SOFTIRQ, due, draw)

            work = BottomHalf([draw(run) for run in action.runs][::-1], finish, action.tasklet)
            self.kernel.softirqs.raise_softirq(cpu, action.vector, work, in_interrupt=context != IN_TASK)

    def stays(self, task: Task) -> bool:
        """A system call returns through schedule() if it, or anything else, has asked for that."""
        return not self.kernel.rqs[task.entity.cpu].need_resched

    def _act(self, task: Task, step: InterruptAction) -> bool:
        self.perform(step, task.entity.cpu, IN_TASK, self.kernel.now, task.draw)
        return self.stays(task)

    def _post(self, task: Task, step: p.Post) -> bool:
        """`_act` for the commonest action, in fewer calls."""
        cpu = task.entity.cpu
        self.semaphore(step.semaphore).post(cpu, IN_TASK, WAKE_SYNC * step.sync, 0)
        return not self.kernel.rqs[cpu].need_resched or self.sections.holds_a_lock(task)

    def _run(self, task: Task, step: p.Run) -> bool:
        work = task.draw(step.duration)
        if step.section is USER:
            return self._work(task, work)
        self.sections.run(task, step.section, 0 if task.dropping else work)
        return False

    def _work(self, task: Task, work: int) -> bool:
        task.entity.work_left = 0 if task.dropping else work
        return task.dropping or not work

    def _busy_wait(self, task: Task, step: p.BusyWait) -> bool:
        def stop(release: int) -> None:
            if task.release == release and not task.dropping:
                abandon_burst(self.kernel, task)

        duration = task.draw(step.duration)
        if task.dropping or not duration:
            return True
        task.entity.work_left = FOREVER
        self.kernel.agenda.at(self.kernel.now + duration, stop, task.release)
        return False

    def _sleep(self, task: Task, step: p.Sleep) -> bool:
        duration = task.draw(step.duration)
        if task.dropping or not duration:
            return True
        self.hrtimers.sleep_until(task, self.kernel.now + duration, step.device)
        return self._prepare_burst(task)

    def _sleep_jiffies(self, task: Task, step: p.SleepJiffies) -> bool:
        if not task.dropping:
            self.timeouts.schedule_timeout(task, step.jiffies)
        return task.dropping

    def _sleep_until(self, task: Task, step: p.SleepUntil) -> bool:
        task.epoch = self._start + step.time
        task.timers.clear()
        if task.has_jobs and not task.awaits_job:
            task.work_before_job = task.entity.work_done
            self.kernel.jobs.release(task, task.epoch)
        return self._await_release(task, task.epoch, step.device)

    def _timer(self, task: Task, step: p.Timer) -> bool:
        kernel, period = self.kernel, task.draw(step.period)
        timers = task.timers if step.name.startswith("unique") else self.shared_timers
        expiry = timers.get(step.name, task.epoch) + period
        if expiry < kernel.now and step.mode is not p.TimerMode.ABSOLUTE and period:
            slip = kernel.now - expiry
            if step.mode is p.TimerMode.SKIP:
                slip += -slip % period
            task.lost_work += task.job_work * slip // period
            expiry += slip
        timers[step.name] = expiry
        if task.has_jobs:
            kernel.jobs.finish(task)
            kernel.jobs.release(task, expiry)
        return self._await_release(task, expiry, step.device)

    def _await_release(self, task: Task, time: int, device: bool) -> bool:
        if time > self.kernel.now:
            self.hrtimers.sleep_until(task, time, device)
            return self._prepare_burst(task)
        task.sched_class.job_released(task)
        return self.stays(task)

    def _prepare_burst(self, task: Task) -> bool:
        """Given its next burst as it blocks, a task can start on that without a word with the model."""
        if task.steps is task.plain_steps and not task.pushed:
            step = task.next_step()
            if isinstance(step, int) and not task.dropping:
                task.entity.work_left = step
            elif type(step) is RUN and step.section is USER and not task.dropping:
                task.entity.work_left = task.draw(step.duration)
            elif step is not None:
                task.pushed.append(step)
        return False

    def _unlock(self, task: Task, lock: Mutex | RwLock) -> bool:
        if task in lock.holders:
            lock.unlock(task)
        else:
            self.kernel.warn(f"task '{task.name}' unlocks '{lock.name}' without holding it; that was ignored")
        return self.stays(task)

    def _take(self, task: Task, step: p.Take) -> bool:
        if self.semaphore(step.semaphore).take(task):
            return True
        if step.lend_to and (owner := self.lifecycle.started.get(step.lend_to)):
            PriorityDonation(self.kernel, step.semaphore).donate(task, owner)
        return self._prepare_burst(task)

    def _wait(self, task: Task, step: p.Wait) -> bool:
        condition = self.condition(step.condition)
        if step.signal_first:
            condition.wake(1, task.entity.cpu, IN_TASK)
        if step.mutex is not None and task in self.mutexes[step.mutex].holders:
            self.mutexes[step.mutex].unlock(task)
            task.pushed.append(p.Lock(step.mutex))
        return condition.sleep(task)

    def _yield(self, task: Task, step: p.Yield) -> bool:
        task.sched_class.yield_task(task)
        self.kernel.queues.yield_cpu(task.entity)
        return False

    def _fork(self, task: Task, step: p.Fork) -> bool:
        self.lifecycle.fork(task, step.task)
        return self.stays(task)

    def _exit(self, task: Task, step: None) -> bool:
        self.lifecycle.exit(task)
        return False

    def _set_scheduling(self, task: Task, step: p.SetScheduling) -> bool:
        if step.scheduling == task.scheduling:
            return True
        task.scheduling = step.scheduling
        self.kernel.reclassify(task)
        adjust_priority(self.kernel, task, task.entity.cpu)
        return False

    def _set_affinity(self, task: Task, step: p.SetAffinity) -> bool:
        if not self.kernel.config.partitioned:
            self.kernel.set_cpus_allowed(task, step.cpus)
        return self.stays(task)

    def _mark(self, task: Task, kind: int, name: int) -> bool:
        self.kernel.queues.record(kind, task.entity.cpu, task.id, IDLE, 0, name)
        return True

    def _rename(self, task: Task, step: p.Rename) -> bool:
        task.name = step.name
        self.kernel.queues.record(
            Kind.RENAME, task.entity.cpu, task.id, IDLE, 0, self.kernel.intern(step.name)
        )
        return True

    def _parties(self, barrier: str) -> int:
        if not self._barrier_users:
            for spec in self.kernel.workload.tasks:
                self._barrier_users.update({s.name for s in p.walk(spec.program) if isinstance(s, p.Barrier)})
        return self._barrier_users[barrier]
