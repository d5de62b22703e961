"""A task as the textbooks have it, (C, T, D), read off its program."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import accumulate, chain, islice, repeat
from math import ceil
from typing import Literal

from pykern.base.units import FOREVER
from pykern.workload import program as p
from pykern.workload.tasksets.traits import NO_TRAITS, Traits
from pykern.workload.workload import TaskSpec

MOST_STEPS = 100_000  # that are read of one program
_SHARED_TIMER = "its timer may be shared"
_HARMLESS = (p.Post, p.Signal, p.Rename)
_OBSTACLES: dict[type, str] = {
    **dict.fromkeys((p.Sleep, p.SleepJiffies, p.SleepUntil), "it sleeps within a job"),
    **dict.fromkeys((p.Take, p.Wait, p.Barrier), "it waits for other tasks"),
    **dict.fromkeys((p.RwLock, p.RwUnlock), "it takes a reader-writer lock"),
    **dict.fromkeys((p.SetScheduling, p.SetAffinity), "it changes its own scheduling"),
    p.Fork: "it forks",
    p.Yield: "it yields",
}
_NO_RATE, _REQUESTS = "it has no timer, so its rate is not known", "it asks for other periods"
# These are no matter in the background.
_IDLING = {_NO_RATE, _REQUESTS, _SHARED_TIMER, *(_OBSTACLES[step] for step in (p.Sleep, p.Take, p.Yield))}

Kind = Literal["periodic", "sporadic", "listed", "aperiodic", "background"]


@dataclass(frozen=True, slots=True)
class RtTask:
    """Times are ns, and each is the worst case."""

    name: str
    wcet: int
    period: int  # the least time between releases; FOREVER for a single job
    deadline: int
    offset: int = 0
    kind: Kind = "periodic"  # a background task has no jobs
    arrivals: tuple[int, ...] = ()  # of a listed task
    sections: Mapping[str, int] = field(default_factory=dict)  # its longest under each mutex
    nests: bool = False  # it holds two mutexes at once
    overrun: int = 0  # by how much a job can outrun the wcet that was declared
    one_rate: bool = True  # its program never changes its period
    regular: bool = True  # every job can be the worst case, at the least distance from the last
    obstacle: str = ""  # why these numbers do not tell all that it does
    scheduling: p.Scheduling = field(default_factory=p.Scheduling)
    cpus: frozenset[int] | None = None
    shares_timer: bool = False
    work: p.Duration | None = None  # if each job is one draw from this
    traits: Traits = NO_TRAITS

    @property
    def recurs(self) -> bool:
        return self.kind in ("periodic", "sporadic")

    @property
    def aperiodic(self) -> bool:
        """It promises no rate."""
        return self.kind in ("aperiodic", "listed") and not self.traits.declared_period

    @property
    def utilisation(self) -> Fraction:
        return Fraction(self.wcet, self.period) if 0 < self.period < FOREVER else Fraction(0)

    @property
    def density(self) -> Fraction:
        return Fraction(self.wcet, max(min(self.deadline, self.period), 1))

    @property
    def priority(self) -> int:
        """Under plain fixed priorities. Higher is more urgent, as in Linux."""
        return self.scheduling.priority or self.traits.fixed_priority or 0

    def releases(self, before: int) -> Sequence[int]:
        """Of a periodic or a listed task."""
        before = min(before, self.traits.until or FOREVER)
        if self.kind == "listed":
            return [time for time in self.arrivals if time < before]
        return range(self.offset, before, self.period)

    def in_background(self) -> "RtTask":
        """What is left of it for those that it can never preempt."""
        harmless = self.obstacle in _IDLING and not (self.sections or self.scheduling.reservation)
        obstacle = "" if harmless else self.obstacle
        return replace(self, kind="background", wcet=0, period=FOREVER, deadline=FOREVER, obstacle=obstacle)

    def scaled(self, factor: Fraction) -> "RtTask":
        sections = {mutex: ceil(time * factor) for mutex, time in self.sections.items()}
        return replace(
            self, wcet=ceil(self.wcet * factor), overrun=ceil(self.overrun * factor), sections=sections
        )


def with_jobs(tasks: Iterable[RtTask]) -> list[RtTask]:
    return [task for task in tasks if task.kind != "background"]


def utilisation(tasks: Iterable[RtTask]) -> Fraction:
    return sum((task.utilisation for task in tasks), Fraction(0))


def in_phase(tasks: Sequence[RtTask]) -> bool:
    """Can all release their worst jobs together, and go on so? An exact test takes that for granted."""
    offsets = {task.offset for task in tasks if task.kind == "periodic"}
    return len(offsets) <= 1 and all(task.recurs and task.regular for task in tasks)


def describe(spec: TaskSpec) -> RtTask:
    jobs, traits, offset = _Jobs(spec.program), spec.traits or NO_TRAITS, spec.delay or 0
    obstacles = jobs.obstacles + ["it runs only when forked"] * (spec.delay is None)
    reservation = spec.scheduling.reservation
    task = RtTask(spec.name, 0, FOREVER, FOREVER, offset, "background", (), jobs.sections, jobs.nests)
    task = replace(task, scheduling=spec.scheduling, cpus=spec.cpus, traits=traits)
    if not jobs.timers and not spec.deadline:
        return replace(task, obstacle=min(obstacles, key=_IDLING.__contains__, default="")).in_background()
    gaps = [timer.period for timer in jobs.timers]
    kind, least, longest = _kind(jobs), list(map(_shortest, gaps)), max(jobs.works, default=0)
    obstacles += [_NO_RATE] * (not gaps and jobs.endless)
    obstacles += [_REQUESTS] * bool(traits.requests)
    implied = min(map(p.typical, gaps), default=FOREVER)
    if reservation and reservation.deadline < reservation.period:
        implied = reservation.deadline
    alike = set(jobs.works) == {traits.declared_wcet or longest} and len(set(gaps)) == 1
    return replace(
        task,
        wcet=traits.declared_wcet or longest,
        overrun=max(longest - (traits.declared_wcet or longest), 0),
        period=min([traits.declared_period or FOREVER, *least]),
        deadline=spec.deadline or implied,
        kind=kind,
        arrivals=tuple(accumulate(least, initial=offset))[: len(jobs.works)] if kind == "listed" else (),
        shares_timer=_SHARED_TIMER in obstacles,
        one_rate=len(set(gaps)) <= 1,
        regular=jobs.endless and alike and not (jobs.spins or traits.until),
        obstacle=min(obstacles, key=_IDLING.__contains__, default=""),
        work=jobs.runs[0] if len(set(jobs.runs)) == 1 and len(jobs.runs) == len(jobs.works) else None,
    )


def _kind(jobs: "_Jobs") -> Kind:
    gaps = {timer.period for timer in jobs.timers}
    fixed = all(isinstance(gap, int) for gap in gaps)
    if fixed and not (jobs.endless or jobs.repeats):
        return "listed"
    if not min(map(_shortest, gaps), default=0):
        return "aperiodic"
    return "periodic" if fixed and len(gaps) == 1 else "sporadic"


def _longest(duration: p.Duration) -> int:
    return duration if isinstance(duration, int) else duration.high


def _shortest(duration: p.Duration) -> int:
    return duration if isinstance(duration, int) else duration.low


class _Jobs:
    """One pass over a program. Two rounds of a loop with a timer show every job that it can make."""

    def __init__(self, program: Sequence[p.Step]) -> None:
        self.works: list[int] = []
        self.runs: list[p.Duration] = []
        self.timers: list[p.Timer] = []
        self.sections: dict[str, int] = {}
        self.nests = self.endless = self.repeats = self.spins = False
        self.obstacles: list[str] = []
        self._work = 0
        self._held: dict[str, int] = {}  # with the work done before each was locked
        steps = self._flat(program)
        for step in islice(steps, MOST_STEPS):
            self._take(step)
        if next(steps, None):
            self._refuse("its program is too long to read")
        if self._work and not (self.endless and self.timers):
            self.works.append(self._work)

    def _flat(self, steps: Sequence[p.Step]) -> Iterator[p.Step]:
        for step in steps:
            if not isinstance(step, p.Loop):
                yield step
                continue
            timed = any(isinstance(it, p.Timer) for it in p.walk(step.body))
            if step.count is None and self.timers and not timed:
                self._refuse("it ends in a loop that has no timer")
            self.endless |= step.count is None
            self.repeats |= timed and step.count != 1
            rounds = 2 if step.count is None else min(step.count, 2) if timed else min(step.count, MOST_STEPS)
            yield from chain.from_iterable(map(self._flat, repeat(step.body, rounds)))

    def _take(self, step: p.Step) -> None:
        if isinstance(step, p.Run | p.BusyWait):
            self._work += _longest(step.duration)
            self.runs.append(step.duration)
            self.spins |= isinstance(step, p.BusyWait)  # it needs less CPU time when it is preempted
            if isinstance(step, p.Run) and step.section is not p.Section.USER:
                self._refuse("it has sections in the kernel")
        elif isinstance(step, p.Timer):
            if self._held or not step.name.startswith("unique"):
                self._refuse("it holds a mutex between jobs" if self._held else _SHARED_TIMER)
            self.timers.append(step)
            self.works.append(self._work)
            self._work = 0
        elif isinstance(step, p.Lock):
            self.nests |= bool(self._held)
            self._held[step.mutex] = self._work
        elif isinstance(step, p.Unlock):
            length = self._work - self._held.pop(step.mutex, self._work)
            self.sections[step.mutex] = max(self.sections.get(step.mutex, 0), length)
        elif not isinstance(step, _HARMLESS):
            self._refuse(_OBSTACLES.get(type(step), "it makes work for the kernel or a device"))

    def _refuse(self, why: str) -> None:
        self.obstacles += [why] * (why not in self.obstacles)
