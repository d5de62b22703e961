"""Whose figures miss a requirement, and what `why` finds in their worst waits."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pykern.analysis.history import History
from pykern.analysis.requirements import Requirement
from pykern.analysis.spans import RUNNING, WOKEN
from pykern.analysis.tasks import TaskFigures
from pykern.analysis.why import Blocking, Wait, worst_waits_of
from pykern.trace.events import IDLE, Context, Kind
from pykern.tuning.measure import threads_of
from pykern.tuning.scene import Scene, Threads

_TASKS_EXAMINED = 4
_WAITS_EXAMINED = 12  # of each
_MOST_TARGETS = 8  # where a requirement is on all tasks together
_MOST_FAMILIES = 3  # of competitors
_NOTABLE = 0.1  # of the time waited, or of the wake-ups


@dataclass(frozen=True)
class Rhythm:
    """How a task wants the CPU, from one wake-up to the next."""

    period: int
    usual_burst: int
    long_burst: int


@dataclass(frozen=True, eq=False)
class Clues:
    limit: float
    targets: Threads
    helpers: Threads  # that wake them, or hold the locks that they wait for
    competitors: list[Threads]  # the worst first
    cpus: frozenset[int]  # on which they waited
    parts: Counter[str]  # of those waits, in ns
    rhythms: dict[int, Rhythm]  # of the targets, by their index in the workload
    worst: TaskFigures | None

    def is_notable(self, *parts: str) -> bool:
        return sum(self.parts[part] for part in parts) > _NOTABLE * self.parts.total()


def find_clues(scene: Scene, requirement: Requirement) -> Clues:
    run, failing = scene.run, _failing(scene, requirement)
    examined = failing[:_TASKS_EXAMINED]
    history = History(run.trace)
    history.prepare([task.indexes[0] for task in examined])
    waits = [wait for it in examined for wait in worst_waits_of(run, history, it.indexes[0], _WAITS_EXAMINED)]
    targets = _specs(scene, ((task.pid, task.name) for task in failing))
    holders = _specs(scene, (it for wait in waits for it in _holders(wait.locks)))
    helpers = (holders | _specs(scene, _wakers(scene, examined))) - targets
    return Clues(
        limit=requirement.limit(run.named(requirement.name)),
        targets=scene.threads(targets),
        helpers=scene.threads(helpers),
        competitors=_competitors(scene, waits, targets | holders),
        cpus=frozenset(wait.cpu for wait in waits),
        parts=sum((Counter(wait.parts_ns) for wait in waits), Counter[str]()),
        rhythms={
            index: rhythm
            for task in examined
            if (index := scene.spec_of(task.pid, task.name)) is not None
            and (rhythm := _rhythm(history, task))
        },
        worst=failing[0] if failing else None,
    )


def _failing(scene: Scene, requirement: Requirement) -> list[TaskFigures]:
    """The worst first. Of a requirement on all tasks together, those that would fail it alone."""
    run = scene.run
    if run.named(requirement.name).whole_machine:
        return []
    values = replace(requirement, tasks=requirement.tasks or "*").failing(run)
    if requirement.tasks:
        worst_first = sorted(values, key=values.__getitem__, reverse=not requirement.relation.startswith(">"))
        return threads_of(run, worst_first)
    return sorted(values, key=lambda task: task.cpu_ns - task.demand_ns)[:_MOST_TARGETS]


def _specs(scene: Scene, tasks: Iterable[tuple[int | None, str]]) -> set[int]:
    return {index for pid, name in tasks if (index := scene.spec_of(pid, name)) is not None}


def _holders(locks: Sequence[Blocking]) -> Iterator[tuple[int | None, str]]:
    for lock in locks:
        if lock.holder:
            yield lock.holder_pid, lock.holder
        yield from _holders(lock.chain)


def _wakers(scene: Scene, tasks: Sequence[TaskFigures]) -> Iterator[tuple[int, str]]:
    trace = scene.run.trace
    wakeups = trace.select(Kind.WAKEUP)
    wakeups = wakeups[np.isin(wakeups["task"], [index for task in tasks for index in task.indexes])]
    by_tasks = wakeups["other"][(wakeups["context"] == int(Context.TASK)) & (wakeups["other"] != IDLE)]
    for waker, count in Counter(by_tasks.tolist()).items():
        if count > _NOTABLE * len(wakeups):
            yield trace.tasks[waker].pid, trace.tasks[waker].name


def _competitors(scene: Scene, waits: Sequence[Wait], spared: set[int]) -> list[Threads]:
    families: dict[int, frozenset[int]] = {}
    times = Counter[frozenset[int]]()
    for share in (share for wait in waits for share in wait.ran):
        if (index := scene.spec_of(share.pid, share.name)) is not None and index not in spared:
            if index not in families:
                families |= dict.fromkeys(
                    members := scene.family(index) | {index}, frozenset(members - spared)
                )
            times[families[index]] += share.ns
    worst = times.most_common(_MOST_FAMILIES)
    return [scene.threads(family) for family, ns in worst if ns > _NOTABLE * times.total()]


def _rhythm(history: History, task: TaskFigures) -> Rhythm | None:
    spans = history.spans(task.indexes[0])
    woken = spans.phase == WOKEN
    bursts = np.diff(np.cumsum(np.where(spans.phase == RUNNING, spans.end - spans.start, 0))[woken])
    if not len(bursts):
        return None
    usual, long = np.percentile(bursts, [50, 99])
    return Rhythm(int(np.median(np.diff(spans.start[woken]))), int(usual), int(long))
