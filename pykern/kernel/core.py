"""Waking, sleeping and switching: kernel/sched/core.c. It knows the classes' order, and no policy."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Final

from pykern.base.errors import PykernError
from pykern.kernel.hardware.board import Board, needs_a_board
from pykern.kernel.irq.hardirq import Interrupts
from pykern.kernel.irq.softirq import Softirqs
from pykern.kernel.jobs import Jobs
from pykern.kernel.machine import Config
from pykern.kernel.sched.base import SchedClass
from pykern.kernel.sched.policy import has_exact_timers, traced_prio
from pykern.kernel.settings import queue_settings
from pykern.kernel.task import Call, Task
from pykern.kernel.time.agenda import Agenda
from pykern.kernel.unroll import as_steps
from pykern.runqueue import make_queues, make_tree
from pykern.runqueue.direct import Tree, view_of_queues, view_of_tree
from pykern.runqueue.protocol import IDLE_BAND, WAKE_FORK
from pykern.trace.events import IDLE, Context, Kind, State
from pykern.trace.extras import Extras
from pykern.trace.reasons import Reason
from pykern.workload.program import Scheduling, Step
from pykern.workload.workload import TaskSpec, Workload

FIRST_PID = 1000
MAX_TASKS = 200_000
ORDINARY = Scheduling()
# Looking a member up in an enum costs as much as a call, so the hot paths use these.
IN_TASK: Final = int(Context.TASK)
SLEEPING: Final = int(State.SLEEPING)


class Kernel:
    def __init__(
        self,
        workload: Workload,
        config: Config,
        classes: Sequence[SchedClass],
        explain: bool,
        every_tick: bool,
    ) -> None:
        self.workload = workload
        self.config = config
        self.settings = queue_settings(config, explain, every_tick)
        self.explains = explain
        self.now = config.start
        self.queues = view_of_queues(make_queues(config.backend, self.settings, self.now))
        self.rqs = list(self.queues.rqs)
        self.cpus = range(config.cpus)
        self.cpu_list = list(self.cpus)  # quicker to go through
        self.tick_period = self.settings.tick_period
        self.capacities = list(map(config.hardware.capacity, self.cpus))  # at the highest frequency
        self.agenda = Agenda(self.make_tree())
        self.jobs = Jobs(self)
        self.interrupts = Interrupts(self)
        self.softirqs = Softirqs(self)
        self.tasks: list[Task] = []
        self.waker_cpu = self.wake_context = self.wake_flags = 0  # of the latest wake-up
        self.extras = Extras()
        self.has_affinities = False
        self.strings: dict[str, int] = {}
        self.warnings: dict[str, None] = {}
        self.on_end: list[Callable[[], None]] = []  # called as the run ends, to add to its result
        self._idle = [self.queues.idle_entity(cpu) for cpu in self.cpus]
        self._recorded_pids = {it.name: it.pid for it in reversed(workload.tasks) if not it.program}
        self._last_pid = max((spec.pid or FIRST_PID + n for n, spec in enumerate(workload.tasks)), default=0)

        self.board = Board(self) if needs_a_board(config.hardware) else None
        self.classes = classes
        for sched_class in classes:
            self.queues.shared.per_cpu[sched_class.band] |= sched_class.per_cpu
            sched_class.attach(self)
        self._shared = self.queues.shared
        self._passes: list[_Pass | None] = [None] * (1 << IDLE_BAND)  # by the bands that are runnable

    def curr(self, cpu: int) -> Task | None:
        index = self.rqs[cpu].curr_id
        return None if index == IDLE else self.tasks[index]

    def try_to_wake_up(
        self, task: Task, this_cpu: int, context: int = IN_TASK, flags: int = 0, late: int = 0
    ) -> None:
        task.waits_on = None
        self.waker_cpu, self.wake_context, self.wake_flags = this_cpu, context, flags
        entity, sched_class = task.entity, task.sched_class
        if task.awaits_job:
            self.jobs.release(task, self.now)
        if entity.on_rq:  # it has not even left its CPU
            self.queues.wake(entity, entity.cpu, flags, this_cpu, context, late)
            sched_class.job_released(task)
            return
        if self.board:
            self.board.wake(task, this_cpu, context, flags, late)
            return
        cpu = sched_class.select_task_rq(task, this_cpu, flags)
        self.queues.wake(entity, cpu, flags, this_cpu, context, late)
        sched_class.task_woken(task)

    def wake_up_new_task(self, task: Task, parent: Task) -> None:
        self.queues.fork(task.entity, parent.entity)
        task.sched_class.task_forked(task, parent)
        self.try_to_wake_up(task, parent.entity.cpu, IN_TASK, WAKE_FORK)

    def start_runnable(self, task: Task) -> None:
        """Queue a task that was runnable before the trace began, and so has no wake-up."""
        entity = task.entity
        self.queues.detach(entity)
        entity.state, entity.on_rq = State.RUNNABLE, True
        self.queues.attach(entity, entity.cpu)
        task.sched_class.task_woken(task)

    def block(self, task: Task, state: int = SLEEPING) -> None:
        self.queues.block(task.entity, state)
        if task.on_sleep:
            task.on_sleep()

    def schedule(self, cpu: int) -> None:
        """The passes that the run queues cannot make by themselves."""
        queues, index = self.queues, self.rqs[cpu].curr_id
        prev = None if index == IDLE else self.tasks[index]
        if prev:
            prev.sched_class.put_prev_task(prev, queues.put_prev(cpu))
        hooks = self._pass()
        for sched_class in hooks.before_pick:
            sched_class.before_pick(cpu, prev)
        chosen = hooks.pick_next_task(cpu)
        for sched_class in hooks.about_to_idle:
            if chosen is None and sched_class.about_to_idle(cpu):
                chosen = self._pass().pick_next_task(cpu)
        queues.switch_to(cpu, self._idle[cpu] if chosen is None else chosen.entity)
        for sched_class in hooks.after_switch:
            sched_class.after_switch(cpu, prev, chosen)

    def scheduler_tick(self, cpu: int) -> None:
        task = self.curr(cpu)
        if task and task.entity.wants_ticks and task.sched_class.tick(cpu, task):
            self.queues.resched(cpu, Reason.SLICE_ENDED)

    def create_task(
        self, spec: TaskSpec, steps: Iterator[Step | Call], cpu: int, pid: int | None = None
    ) -> Task:
        """A sleeping task, on `cpu` if it may run there."""
        if len(self.tasks) == MAX_TASKS:
            raise PykernError(f"{self.workload.origin}: '{spec.name}' would be task number {MAX_TASKS + 1:,}")
        if pid is None:
            pid = self._last_pid = self._last_pid + 1
        task = Task(spec, self.queues.new_entity(), pid, self.now, f"{self.config.seed}/{spec.id}/{pid}")
        self.tasks.append(task)
        task.steps = as_steps(steps)
        self._allow(task, spec.cpus)
        allowed = task.allowed(self.cpus)
        task.entity.cpu = cpu if cpu in allowed else allowed[cpu % len(allowed)]
        self._join_class(task)
        task.sched_class.task_created(task)
        self.queues.attach(task.entity, task.entity.cpu)
        return task

    def create_thread(
        self,
        name: str,
        steps: Iterator[Step | Call],
        cpu: int,
        scheduling: Scheduling = ORDINARY,
        bound: bool = True,
    ) -> Task:
        """One of the kernel's own threads, under the pid that it has in the recording."""
        spec = TaskSpec(name, name, (), scheduling, frozenset([cpu]) if bound else None)
        return self.create_task(spec, steps, cpu, self._recorded_pids.get(name))

    def class_for(self, task: Task) -> SchedClass:
        """The class that a task's own parameters put it in."""
        return next(sched_class for sched_class in self.classes if sched_class.claims(task))

    def urgency(self, task: Task) -> tuple[int, int]:
        """How a task's own parameters rank among all tasks'. Lower is more urgent."""
        sched_class = self.class_for(task)
        return sched_class.band, sched_class.urgency(task)

    def reclassify(self, task: Task) -> None:
        """Act on a change in a task's parameters, or in whose priority it runs at."""
        entity = task.entity
        task.sched_class.task_leaving(task)
        self.queues.detach(entity)
        self._join_class(task)
        self.queues.attach(entity, entity.cpu if entity.on_cpu else self.fallback_cpu(task))
        task.sched_class.task_joined(task)
        if entity.on_cpu:
            self.queues.resched(entity.cpu, Reason.HIGHER_PRIORITY)

    def set_cpus_allowed(self, task: Task, cpus: frozenset[int] | None) -> None:
        """Change the affinity of the running task."""
        self._allow(task, cpus)
        if not task.can_run_on(task.entity.cpu):
            task.sched_class.evict(task)

    def may_pull(self) -> bool:
        """False where it is known that no waiting task may leave its CPU."""
        return not self.board or self.board.placer.may_pull()

    def fallback_cpu(self, task: Task) -> int:
        """The task's own CPU, or else the least busy one that it may use."""
        if task.can_run_on(task.entity.cpu):
            return task.entity.cpu
        return min(task.allowed(self.cpus), key=lambda cpu: self.rqs[cpu].nr_running)

    def explain(self, task: Task, reason: Reason, value: int = 0) -> None:
        """Log why a task has to wait. `value` goes into the reason's words."""
        if self.explains:
            self.queues.record(Kind.REASON, task.entity.cpu, task.id, IDLE, reason, value)

    def make_tree(self) -> Tree:
        return view_of_tree(make_tree(self.config.backend))

    def track_idle_spells(self, longest: int) -> None:
        """Keep each CPU's avg_idle. It starts at `longest`, and a longer spell puts it back there."""
        self.queues.shared.longest_idle = longest
        for rq in self.rqs:
            rq.avg_idle = longest

    def intern(self, text: str) -> int:
        if (number := self.strings.get(text)) is None:
            number = self.strings[text] = len(self.strings)
        return number

    def warn(self, message: str) -> None:
        self.warnings[message] = None

    def _pass(self) -> _Pass:
        bands = self._shared.runnable_bands
        if (hooks := self._passes[bands]) is None:
            hooks = self._passes[bands] = _Pass(self.classes, bands)
        return hooks

    def _join_class(self, task: Task) -> None:
        entity = task.entity
        task.sched_class = sched_class = self.class_for(task.proxy)
        entity.band, entity.prio = sched_class.band, traced_prio(task.proxy.scheduling)
        entity.wants_ticks = sched_class.wants_ticks
        sched_class.task_joining(task)
        default_slack = self.config.tunables.timer_slack_ns
        exact = has_exact_timers(task.scheduling) or not default_slack
        task.slack = 0 if exact else default_slack if task.spec.slack is None else task.spec.slack

    def _allow(self, task: Task, cpus: frozenset[int] | None) -> None:
        present = None if cpus is None else frozenset(cpu for cpu in cpus if cpu in self.cpus)
        if present is not None and not present:
            wanted = ",".join(map(str, sorted(cpus or ())))
            if task.spec.recorded_work is None:
                raise PykernError(
                    f"{self.workload.origin}: task '{task.spec.name}' may run only on CPU {wanted}, "
                    f"but the machine's last CPU is {self.cpus[-1]}; raise --cpus"
                )
            self.warn("tasks bound to CPUs that this machine lacks were left free to run anywhere")
        task.cpus = task.own_cpus = present if present and len(present) < len(self.cpus) else None
        self.has_affinities |= task.cpus is not None
        self.queues.allow(task.entity, task.cpus or self.cpus)
        if self.board:
            self.board.placer.affinity_set(task)


class _Pass:
    """Whom a pass through schedule() asks. Most hooks are empty, or of a class with nothing to run."""

    def __init__(self, classes: Sequence[SchedClass], runnable_bands: int) -> None:
        self._awake = [it for it in classes if not it.rests_when_empty or runnable_bands & (1 << it.band)]
        self.before_pick = self._those_with("before_pick")
        self.about_to_idle = self._those_with("about_to_idle")
        self.after_switch = self._those_with("after_switch")

    def pick_next_task(self, cpu: int) -> Task | None:
        for sched_class in self._awake:
            if (task := sched_class.pick_next_task(cpu)) is not None:
                return task
        return None

    def _those_with(self, hook: str) -> list[SchedClass]:
        return [it for it in self._awake if getattr(type(it), hook) is not getattr(SchedClass, hook)]
