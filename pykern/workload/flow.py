"""What can be told about programs without running them: whether time passes, and whether they end."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter

from pykern.base.units import SECOND, format_time
from pykern.workload import limits
from pykern.workload.platform.keys import later
from pykern.workload.program import (
    Barrier,
    BusyWait,
    EventLoop,
    Fork,
    Lock,
    Loop,
    Post,
    QueueWork,
    RaiseSoftirq,
    Run,
    Signal,
    Sleep,
    SleepJiffies,
    SourceStep,
    Step,
    Take,
    Timer,
    Wait,
    typical,
    walk,
)
from pykern.workload.workload import TaskSpec, Workload

_Channel = tuple[type, str]  # a semaphore, a condition or a barrier, by the step that waits on it
_SYNCHRONISING = {Take, Wait, Barrier, Post, Signal}
_SHORTEST_JIFFY = SECOND // 100_000
_least_time = later("steps", "least_time")


def all_steps(workload: Workload) -> Iterator[Step]:
    """Every step as written, those of interrupts and bottom halves too."""
    for program, _ in _programs(workload):
        yield from _deep(program)
    for source in workload.interrupts:
        yield from _deep(source.actions)
        for arrival in source.arrivals:
            yield from _deep(arrival.actions)


def never_woken(workload: Workload) -> list[str]:
    """The semaphores and conditions that are waited on, and never posted or signalled."""
    steps = list(all_steps(workload))
    silent = _awaited(steps) - _woken(steps) - {(Take, name) for name in workload.semaphores}
    return sorted(name for kind, name in silent if kind is not Barrier)


def has_no_end(workload: Workload) -> bool:
    steps = [step for program, _ in _programs(workload) for step in walk(program)]
    if any(isinstance(step, Loop) and step.count is None for step in steps):
        return True
    # Endless interrupts would keep the machine going beside a task that is never woken.
    may_hang = any(isinstance(step, Take | Wait | Barrier | Lock) for step in steps)
    if may_hang and any(source.interval is not None for source in workload.interrupts):
        return True
    forks = {id(program): _forked(walk(program)) for program, _ in _programs(workload)}
    return _in_cycle({task.id: forks[id(task.program)] for task in workload.tasks}) is not None


def no_end_warning(duration: int) -> str:
    return f"the workload has no end, so it runs for {format_time(duration)} unless --duration is given"


def lasting(workload: Workload, duration: int | None) -> Workload:
    """The workload with this duration, and without a warning about the one that it had."""
    stale = no_end_warning(workload.duration or 0) if duration != workload.duration else None
    return replace(workload, duration=duration, warnings=tuple(it for it in workload.warnings if it != stale))


def fork_storm(workload: Workload) -> TaskSpec | None:
    """A task whose forks come round to itself again with no time between."""
    forks = {id(program): _forked(_timeless_start(program)) for program, _ in _programs(workload)}
    looping = _in_cycle({task.id: forks[id(task.program)] for task in workload.tasks})
    return next((task for task in workload.tasks if task.id == looping), None)


@dataclass(frozen=True)
class _Suspect:
    """A loop with no time of its own, in this many tasks. Waiting for another task may yet pace it."""

    loop: Loop
    instances: int
    awaits: set[_Channel]
    wakes: set[_Channel]
    posts: set[_Channel]  # the wake-ups that are kept, and so can end its own waits


def timeless_loop(workload: Workload) -> Loop | None:
    """A loop that could go round and round in one instant, alone or in step with others like it."""
    suspects, users = [], Counter[_Channel]()
    for program, instances in _programs(workload):
        for loop in _timeless_loops(program):
            steps = list(_deep(loop.body))
            awaits, wakes = _awaited(walk(loop.body)), _woken(steps)
            suspects.append(_Suspect(loop, instances, awaits, wakes, {it for it in wakes if it[0] is Take}))
        users.update({channel: instances for channel in _awaited(walk(program)) if channel[0] is Barrier})
    return next((suspect.loop for suspect in _unpaced(suspects, users)), None)


def _unpaced(suspects: list[_Suspect], barrier_users: Mapping[_Channel, int]) -> list[_Suspect]:
    """Clear each suspect that waits for something which no remaining suspect can give."""
    wakers, waiting = Counter[_Channel](), defaultdict[_Channel, list[int]](list)
    for index, suspect in enumerate(suspects):
        wakers.update(dict.fromkeys(suspect.wakes, suspect.instances))
        for channel in suspect.awaits:
            waiting[channel].append(index)

    def paces(channel: _Channel, suspect: _Suspect) -> bool:
        if channel[0] is Barrier:
            return wakers[channel] < barrier_users[channel]
        return wakers[channel] == (channel in suspect.wakes - suspect.posts)

    left, to_check = dict(enumerate(suspects)), set(range(len(suspects)))
    while to_check:
        index = to_check.pop()
        if index in left and any(paces(channel, left[index]) for channel in left[index].awaits):
            cleared = left.pop(index)
            wakers.subtract(dict.fromkeys(cleared.wakes, cleared.instances))
            to_check.update(other for channel in cleared.wakes for other in waiting[channel])
    return list(left.values())


def _timeless_loops(steps: Sequence[Step], outer_rounds: int = 1) -> Iterator[Loop]:
    for loop in steps:
        if isinstance(loop, EventLoop):
            for handler in loop.handlers:
                yield from _timeless_loops(handler, outer_rounds)
        elif isinstance(loop, Loop):
            if _own_time(loop.body) >= limits.SHORTEST_ROUND:
                yield from _timeless_loops(loop.body)
            elif loop.count is None or outer_rounds * loop.count > limits.REPEATS:
                yield loop
                yield from _timeless_loops(loop.body)
            else:
                yield from _timeless_loops(loop.body, outer_rounds * loop.count)


def _own_time(steps: Iterable[Step]) -> int:
    """About how long these steps take if nobody holds them up."""
    total = 0
    for step in steps:
        match step:
            case Run(time) | BusyWait(time) | Sleep(time) | Timer(time):
                total += typical(time)
            case SleepJiffies(jiffies):
                total += jiffies * _SHORTEST_JIFFY
            case Loop(body, count):
                total += _own_time(body) * (count or limits.COUNT)
            case EventLoop(handlers):
                total += sum(map(_own_time, handlers))
            case SourceStep():
                total += _least_time(step)
    return total


def _timeless_start(program: Sequence[Step]) -> Iterator[Step]:
    for step in walk(program):
        if not isinstance(step, Loop) and _own_time([step]) >= limits.SHORTEST_ROUND:
            return
        yield step


def _programs(workload: Workload) -> list[tuple[Sequence[Step], int]]:
    """Each program once, with the number of tasks that share it."""
    instances = Counter(id(task.program) for task in workload.tasks)
    programs = {id(task.program): task.program for task in workload.tasks}
    return [(program, instances[key]) for key, program in programs.items()]


def _deep(steps: Sequence[Step]) -> Iterator[Step]:
    for step in walk(steps):
        yield step
        if isinstance(step, RaiseSoftirq):
            yield from step.then
        elif isinstance(step, QueueWork):
            yield from _deep(step.steps)


def _synchronising(steps: Iterable[Step]) -> Iterator[Step]:
    """Most steps are not, and `match` is slow to pass them over."""
    return (step for step in steps if type(step) in _SYNCHRONISING)


def _awaited(steps: Iterable[Step]) -> set[_Channel]:
    channels: set[_Channel] = set()
    for step in _synchronising(steps):
        match step:
            case Take(name) | Wait(name) | Barrier(name):
                channels.add((type(step), name))
    return channels


def _woken(steps: Iterable[Step]) -> set[_Channel]:
    channels: set[_Channel] = set()
    for step in _synchronising(steps):
        match step:
            case Post(name):
                channels.add((Take, name))
            case Signal(name) | Wait(name, signal_first=True):
                channels.add((Wait, name))
            case Barrier(name):
                channels.add((Barrier, name))
    return channels


def _forked(steps: Iterable[Step]) -> set[str]:
    return {step.task for step in steps if isinstance(step, Fork)}


def _in_cycle(forks: Mapping[str, set[str]]) -> str | None:
    try:
        TopologicalSorter({task: sorted(children) for task, children in forks.items() if children}).prepare()
    except CycleError as error:
        return str(error.args[1][0])
    return None
