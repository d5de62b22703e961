"""From events and phases to steps."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field

from pykern.base.errors import suggestion
from pykern.trace.events import Softirq
from pykern.workload import limits
from pykern.workload import program as steps
from pykern.workload.program import Loop, Policy, Scheduling, Section, Step, TimerMode
from pykern.workload.rtapp import additions, values
from pykern.workload.rtapp.dialect import Corrections, Uses
from pykern.workload.rtapp.node import Fields, Node
from pykern.workload.rtapp.values import SCHEDULING_KEYS, duration

HARDWARE_KEYS = ("util_min", "util_max", "nodes_membind", "membind_nodes")
HARDWARE_EVENTS = ("memrun",)
WAKING_EVENTS = ("sem_post", "pipe_write", "signal", "broad", "resume")
PHASE_KEYS = ("loop", "phases", "handlers", "cpus", "taskgroup", *SCHEDULING_KEYS, *HARDWARE_KEYS)
_SHORTEST_SLEEP = 1  # ns
_UNNAMED = "unknown"  # rt-app's name for a condition with no "ref"
_MODES = {mode.value: mode for mode in TimerMode}
_VECTORS = {vector.name.lower(): vector for vector in Softirq}


@dataclass
class Context:
    """What the parts of one file share while it is read."""

    saved: bool = False  # by pykern
    corrections: Corrections = field(default_factory=Corrections)
    uses: Uses = field(default_factory=Uses)
    instances: dict[str, int] = field(default_factory=dict)  # by a task's key
    ids: dict[str, str] = field(default_factory=dict)  # by any name that a file may call a task
    referenced: set[str] = field(default_factory=set)  # the ids that a fork or lend_to names
    loops: dict[int, Node] = field(default_factory=dict)  # where each Loop, by its id(), was written
    timer_modes: dict[tuple[str, str], TimerMode] = field(default_factory=dict)
    hardware_keys: set[str] = field(default_factory=set)
    warnings: list[str] = field(default_factory=list)
    uses_platform: bool = False
    repeats: int = 0  # handler runs that "repeat" has made so far


class ProgramReader:
    """Reads the steps of one task or interrupt source, which is called `owner`."""

    def __init__(self, context: Context, owner: str, scheduling: Scheduling | None = None) -> None:
        self.context, self.owner = context, owner
        self.scheduling = scheduling or Scheduling()  # as it stands at the step being read

    def block(self, fields: Fields, cpus: frozenset[int] | None, default_rounds: int) -> tuple[Step, ...]:
        """The steps of a task or a phase, which runs on `cpus`."""
        self.context.hardware_keys.update(fields.among(HARDWARE_KEYS))
        self._warn_of_ignored(fields)
        if "handlers" in fields:
            return self.looped((self._event_loop(fields, cpus),), fields, default_rounds)
        if "phases" not in fields:
            return self.looped(self.events(fields), fields, default_rounds)
        takes_old_runtime = self.scheduling.policy is Policy.DEADLINE and "dl-runtime" not in fields
        for _, event in fields.events:
            if event.key != "runtime" or not takes_old_runtime:
                self.context.warnings.append(
                    f'{self.owner}: events beside "phases" are ignored, as in rt-app'
                )
        return self.looped(self._phases(fields["phases"], cpus), fields, default_rounds)

    def _warn_of_ignored(self, fields: Fields) -> None:
        policy = self.scheduling.policy
        if keys := ", ".join(values.ignored_keys(fields, policy)):
            when = (
                "under SCHED_DEADLINE, as in rt-app"
                if policy is Policy.DEADLINE
                else "without SCHED_DEADLINE"
            )
            self.context.warnings.append(f"{self.owner}: ignored {when}: {keys}")

    def looped(self, body: tuple[Step, ...], fields: Fields, default_rounds: int) -> tuple[Step, ...]:
        rounds = fields.whole("loop", -1, limits.COUNT, default_rounds)
        if rounds == 0:
            return ()
        if rounds == 1 and (default_rounds != 1 or "loop" not in fields):  # only a phase keeps "loop": 1
            return body
        loop = Loop(body, None if rounds < 0 else rounds)
        self.context.loops[id(loop)] = fields.node
        return (loop,)

    def events(self, fields: Fields) -> tuple[Step, ...]:
        self.context.hardware_keys.update(kind for kind, _ in fields.events if kind in HARDWARE_EVENTS)
        return tuple(_READERS[kind](self, node) for kind, node in fields.events if kind in _READERS)

    def _phases(self, node: Node, cpus: frozenset[int] | None) -> tuple[Step, ...]:
        phases = [Fields(phase, PHASE_KEYS, EVENTS) for phase in node.members()]
        moves = any("cpus" in phase for phase in phases)  # then a phase with no list goes back to the task's
        program: list[Step] = []
        for phase in phases:
            own_cpus = phase.get("cpus", Node.cpus, cpus)
            if "taskgroup" in phase:
                self.context.warnings.append(
                    f'{self.owner}: a phase\'s "taskgroup" is ignored: give the task one'
                )
            if moves:
                program.append(steps.SetAffinity(own_cpus))
            if phase.among(SCHEDULING_KEYS):
                program.append(self._set_scheduling(phase))
            program += self.block(phase, own_cpus, default_rounds=1)
        return tuple(program)

    def _event_loop(self, fields: Fields, cpus: frozenset[int] | None) -> Step:
        if fields.events or "phases" in fields:
            raise fields["handlers"].error('these cannot stand beside events or "phases": give them a phase')
        handlers = (Fields(it, ("loop", "phases"), EVENTS) for it in fields["handlers"].members())
        return steps.EventLoop(tuple(self.block(it, cpus, default_rounds=-1) for it in handlers))

    def _set_scheduling(self, fields: Fields) -> Step:
        self.scheduling = values.scheduling(fields, self.scheduling)
        self._warn_of_ignored(fields)
        return steps.SetScheduling(self.scheduling)

    def _sleep(self, node: Node) -> Step:
        """rt-app calls nanosleep even for 0, and the timer's slack makes a real sleep of that."""
        return steps.Sleep(duration(node) or (0 if self.context.saved else _SHORTEST_SLEEP))

    def _suspend(self, node: Node) -> Step:
        condition = self.owner if node.value in (None, "") else node.text()
        self.context.uses.suspends.add((self.owner, condition))
        self.context.uses.awaited.add(condition)
        by_name = (self.owner, condition) in self.context.corrections.suspends_by_name
        return steps.Wait(self.owner if by_name else condition)

    def _wait(self, node: Node, signal_first: bool) -> Step:
        fields = Fields(node, ("ref", "mutex"))
        self.context.uses.awaited.add(condition := fields.get("ref", Node.text, _UNNAMED))
        if signal_first:
            self.context.uses.signalled.add(condition)
        return steps.Wait(condition, fields.optional("mutex", Node.text), signal_first)

    def _signal(self, node: Node, broadcast: bool) -> Step:
        self.context.uses.signalled.add(node.text())
        return steps.Signal(node.text(), broadcast)

    def _timer(self, node: Node) -> Step:
        fields = Fields(node, ("ref", "period", "mode", "device"))
        name = fields.get("ref", Node.text, "unique")
        timer = (self.owner if name.startswith("unique") else "", name)
        if "mode" in fields:  # it belongs to the timer, so later uses need not say it again
            self.context.timer_modes[timer] = fields["mode"].choice(_MODES)
        mode = self.context.timer_modes.get(timer, TimerMode.RELATIVE)
        self.context.uses.timer_modes[timer].add(mode)
        if "ref" not in fields:
            self.context.uses.unnamed_timers.add(self.owner)
        if mode is TimerMode.RELATIVE and timer in self.context.corrections.absolute_timers:
            mode = TimerMode.ABSOLUTE
        return steps.Timer(duration(fields["period"]), mode, name, fields.get("device", Node.flag, False))

    def _take(self, node: Node) -> Step:
        if not node.is_object:
            return steps.Take(node.text())
        fields = Fields(node, ("ref", "lend_to"))
        return steps.Take(fields["ref"].text(), fields.optional("lend_to", self._task_id))

    def _task_id(self, node: Node) -> str:
        ids = self.context.ids
        if (name := node.text()) not in ids:
            raise node.error(f"there is no task '{name}': {suggestion(name, ids)}")
        self.context.referenced.add(ids[name])
        return ids[name]

    def _bottom_half(self, node: Node, is_tasklet: bool) -> Step:
        fields = Fields(node, ("vector", "repeat", *["ref"] * is_tasklet), ("run", *WAKING_EVENTS))
        vector = (
            fields["vector"].choice(_VECTORS) if "vector" in fields or not is_tasklet else Softirq.TASKLET
        )
        runs = tuple(duration(event) for kind, event in fields.events if kind == "run")
        if not runs:
            raise node.error('"run" is missing')
        repeat = fields.whole("repeat", 1, limits.REPEATS, 1)
        self.context.repeats += len(runs) * repeat
        if self.context.repeats > limits.VALUES:
            raise node.error(f"more than {limits.VALUES:,} handler runs, the limit for a file")
        wakes = [_READERS[kind](self, event) for kind, event in fields.events if kind != "run"]
        then = tuple(wake for wake in wakes if isinstance(wake, steps.Post | steps.Signal))
        name = fields.get("ref", Node.text, self.owner) if is_tasklet else None
        return steps.RaiseSoftirq(vector, runs * repeat, name, then)

    def _work(self, node: Node) -> Step:
        return steps.QueueWork(self.events(Fields(node, (), _WORK_EVENTS)))


def _by_table(event: additions.Event) -> Callable[[ProgramReader, Node], Step]:
    def read(reader: ProgramReader, node: Node) -> Step:
        reader.context.uses_platform |= event.step is steps.SourceStep
        return event.read(node)

    return read


_READERS: dict[str, Callable[[ProgramReader, Node], Step]] = {
    # rt-app's own
    "run": lambda _, node: steps.Run(duration(node)),
    "runtime": lambda _, node: steps.BusyWait(duration(node)),
    "sleep": ProgramReader._sleep,
    "timer": ProgramReader._timer,
    "lock": lambda _, node: steps.Lock(node.text()),
    "unlock": lambda _, node: steps.Unlock(node.text()),
    "wait": lambda reader, node: reader._wait(node, signal_first=False),
    "sync": lambda reader, node: reader._wait(node, signal_first=True),
    "signal": lambda reader, node: reader._signal(node, broadcast=False),
    "broad": lambda reader, node: reader._signal(node, broadcast=True),
    "suspend": ProgramReader._suspend,
    "resume": lambda reader, node: reader._signal(node, broadcast=True),
    "barrier": lambda _, node: steps.Barrier(node.text()),
    "yield": lambda _, node: steps.Yield(),
    "fork": lambda reader, node: steps.Fork(reader._task_id(node)),
    # pykern's additions
    "kernel": lambda _, node: steps.Run(duration(node), Section.KERNEL),
    "spinlock": lambda _, node: steps.Run(duration(node), Section.SPINLOCK),
    "irqs_off": lambda _, node: steps.Run(duration(node), Section.IRQS_OFF),
    "sleep_jiffies": lambda _, node: steps.SleepJiffies(node.whole(0, limits.COUNT)),
    "sleep_until": lambda _, node: steps.SleepUntil(node.time()),
    "device_sleep": lambda _, node: steps.Sleep(duration(node), device=True),
    "device_sleep_until": lambda _, node: steps.SleepUntil(node.time(), device=True),
    "sem_post": lambda _, node: steps.Post(node.text()),
    "sem_wait": ProgramReader._take,
    "sem_poll": lambda _, node: steps.Take(node.text(), polled=True),
    "pipe_write": lambda _, node: steps.Post(node.text(), sync=True),
    "pipe_read": ProgramReader._take,
    "read_lock": lambda _, node: steps.RwLock(node.text(), write=False),
    "write_lock": lambda _, node: steps.RwLock(node.text(), write=True),
    "rw_unlock": lambda _, node: steps.RwUnlock(node.text()),
    "set_scheduling": lambda reader, node: reader._set_scheduling(Fields(node, SCHEDULING_KEYS)),
    "set_cpus": lambda _, node: steps.SetAffinity(node.cpus()),
    "rename": lambda _, node: steps.Rename(node.text()),
    "softirq": lambda reader, node: reader._bottom_half(node, is_tasklet=False),
    "tasklet": lambda reader, node: reader._bottom_half(node, is_tasklet=True),
    "work": ProgramReader._work,
    **{key: _by_table(event) for key, event in additions.EVENTS.items()},
}
EVENTS: Collection[str] = dict.fromkeys((*_READERS, *HARDWARE_EVENTS))
# A kworker serves everyone: a work item may not change it, or use what belongs to a task.
_NOT_IN_WORK = ("timer", "barrier", "fork", "set_scheduling", "set_cpus", "rename", "java", "new")
_WORK_EVENTS = dict.fromkeys(kind for kind in EVENTS if kind not in _NOT_IN_WORK)
