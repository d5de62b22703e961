"""What one task was doing at each moment, for the lanes of reports and Gantt charts."""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from pykern.analysis.arrays import Ints, joined
from pykern.analysis.cpus import Intervals, between, rank
from pykern.analysis.history import History
from pykern.analysis.locks import Evidence, lock_waits
from pykern.analysis.run import Run
from pykern.analysis.selection import select_tasks
from pykern.analysis.spans import ASLEEP, FORKED, RUNNING, WOKEN, Spans
from pykern.analysis.split import Splitter
from pykern.analysis.tasks import TaskFigures
from pykern.analysis.throttling import throttling
from pykern.base.errors import PykernError
from pykern.base.units import MS
from pykern.trace.events import IDLE, Context, Events, Kind, State
from pykern.trace.reasons import Reason
from pykern.trace.trace import Outcome

INTERRUPT = IDLE
"""As a waker: an interrupt or a timer."""
_SHORTEST_THROTTLE = MS
_WAITS_EXAMINED = 300  # of a recording's task, the longest: each takes a while


class Doing(IntEnum):
    UNKNOWN = 0  # not started, dead, or hidden by lost events
    ASLEEP = 1
    RUNNING = 2
    RUNNABLE = 3
    BLOCKED = 4  # on a lock, or in a sleep that signals do not end
    THROTTLED = 5


class Thread(NamedTuple):
    """Each stretch lasts until the next begins, and the last until the trace's end."""

    times: Ints
    doing: Ints
    cpu: Ints
    woken: Ints  # when
    waker: Ints  # by which task, or INTERRUPT
    releases: Ints
    deadlines: Ints
    misses: Ints  # the deadlines of jobs that were late or dropped


def thread_of(run: Run, history: History, task: int) -> Thread:
    spans = history.spans(task)
    blocked = _locked(history, task)
    throttled = _said_throttled(history, task) if run.trace.emulated else _seen_throttled(history, task)
    edges = [np.array([run.trace.start]), spans.start, spans.end, *blocked, *throttled]
    times = np.unique(np.clip(np.concatenate(edges), run.trace.start, run.trace.end))
    times = times[: max(1, np.searchsorted(times, run.trace.end))]
    span = Intervals(spans.start, spans.end).around(times)
    doing = np.where(span < 0, Doing.UNKNOWN, _doing(history, task, spans)[span])
    doing[(doing == Doing.ASLEEP) & blocked.hold(times)] = Doing.BLOCKED
    doing[(doing == Doing.RUNNABLE) & throttled.hold(times)] = Doing.THROTTLED
    cpu = np.where(doing == Doing.RUNNING, spans.cpu[span], 0)
    changed = np.append(True, (np.diff(doing) != 0) | (np.diff(cpu) != 0))
    return Thread(times[changed], doing[changed], cpu[changed], *_wakers(history, task), *_jobs(run, task))


def _doing(history: History, task: int, spans: Spans) -> Ints:
    left = history.events(Kind.SWITCH, task)
    unbreakable = np.isin(spans.start, left["time"][left["arg"] == State.BLOCKED])
    asleep = spans.phase == ASLEEP
    return np.select(
        [spans.phase == RUNNING, spans.waiting, asleep & unbreakable, asleep],
        [Doing.RUNNING, Doing.RUNNABLE, Doing.BLOCKED, Doing.ASLEEP],
        Doing.UNKNOWN,
    )


def _locked(history: History, task: int) -> Intervals:
    holds = lock_waits(history, task)
    holds = holds[holds["evidence"] != Evidence.PROBABLE]
    return Intervals(holds["start"], holds["end"])


def _said_throttled(history: History, task: int) -> Intervals:
    """An emulation's reason holds until the next, or until the task next gets a CPU."""
    spans, said, end = history.spans(task), history.events(Kind.REASON, task), history.trace.end
    turns = np.append(spans.start[spans.phase == RUNNING], end)
    next_turn = turns.take(np.searchsorted(turns, said["time"], "right"), mode="clip")
    ends = np.minimum(np.append(said["time"][1:], end), next_turn)
    chosen = np.isin(said["arg"], [it for it in np.unique(said["arg"]).tolist() if Reason.of(it).throttles])
    return Intervals(said["time"][chosen], ends[chosen])


def _seen_throttled(history: History, task: int) -> Intervals:
    spans, splitter = history.spans(task), Splitter(history, None)
    length = (spans.end - spans.start) * (spans.waiting & (spans.row >= 0))
    longest = np.argsort(-length, kind="stable")[:_WAITS_EXAMINED]
    starts, ends = [], []
    for span in np.sort(longest[length[longest] >= _SHORTEST_THROTTLE]).tolist():
        own = int(rank(history.trace.events["prio"][spans.row[span : span + 1]])[0])
        for number, low, high in splitter.queues(task, span):
            cpu = history.cpus[number]
            cuts = np.concatenate([[low], between(cpu.stint_start, low, high), [high]])
            held = throttling(cpu, cpu.stint_at(cuts[:-1]), own, low, high).stints
            starts.append(cuts[:-1][held])
            ends.append(cuts[1:][held])
    return Intervals(joined(starts), joined(ends))


def _wakers(history: History, task: int) -> tuple[Ints, Ints]:
    spans = history.spans(task)
    wakeups: Events = np.concatenate([history.events(it, task) for it in (Kind.WAKEUP_NEW, Kind.WAKEUP)])
    wakeups = wakeups[np.isin(wakeups["time"], spans.start[(spans.phase == WOKEN) | (spans.phase == FORKED)])]
    wakeups = wakeups[np.argsort(wakeups["time"], kind="stable")]
    by_interrupt = np.isin(wakeups["context"], (Context.HARDIRQ, Context.SOFTIRQ))
    return wakeups["time"], np.where(by_interrupt, INTERRUPT, wakeups["other"])


def _jobs(run: Run, task: int) -> tuple[Ints, Ints, Ints]:
    jobs = run.trace.jobs[run.trace.jobs["task"] == task]
    due = jobs[jobs["deadline"] <= run.trace.end]
    missed = (due["outcome"] != Outcome.FINISHED) | (due["finish"] > due["deadline"])
    return np.sort(jobs["release"]), np.sort(due["deadline"]), np.sort(due["deadline"][missed])


def line_up(
    runs: Sequence[Run], names: Sequence[str], most: int, pattern: str | None
) -> list[list[int | None]]:
    """The index in each run of some tasks: in the order of `names`, those that match `pattern` if given."""
    namesakes: list[dict[str, list[TaskFigures]]] = [{} for _ in runs]
    for own, run in zip(namesakes, runs, strict=True):
        for task in _matching(run, pattern) if pattern else run.tasks:
            own.setdefault(task.name, []).append(task)
    if pattern and not any(namesakes):
        select_tasks(runs[-1].trace.tasks, pattern)  # which says what there is instead
    rows: list[list[int | None]] = []
    for name in names:
        if len(rows) < most:
            rows += _paired([own.get(name, []) for own in namesakes])
    return rows[:most]


def _matching(run: Run, pattern: str) -> list[TaskFigures]:
    try:
        return [run.tasks[index] for index in select_tasks(run.trace.tasks, pattern)]
    except PykernError:
        return []


def _paired(namesakes: list[list[TaskFigures]]) -> list[list[int | None]]:
    """By pid; but in two recordings, whose pids differ, by their order. The busiest come first."""
    pids = [{task.pid for task in tasks} for tasks in namesakes if tasks]
    by_pid = bool(pids and set.intersection(*pids))
    keyed = [{it.pid if by_pid else n: it for n, it in enumerate(tasks)} for tasks in namesakes]
    demand = {key: task.demand_ns for own in reversed(keyed) for key, task in own.items()}
    order = sorted(demand, key=lambda key: -demand[key])
    return [[own[key].indexes[0] if key in own else None for own in keyed] for key in order]
