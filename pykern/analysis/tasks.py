"""What each task got, and how long it waited."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from pykern.analysis.arrays import Ints, Memory, Regrouping, Runs, joined
from pykern.analysis.delays import knows_delays, lateness
from pykern.analysis.jobs import Jobs, jobs_by_task, pool_jobs
from pykern.analysis.spans import BLOCK, END, FORKED, PREEMPTED, RUNNING, WOKEN, Spans, span_blocks
from pykern.analysis.summary import Summary, summarise
from pykern.base.units import Progress
from pykern.trace.trace import Trace


@dataclass(frozen=True, eq=False)
class TaskFigures:
    """The figures of one task, or of several taken together."""

    pid: int | None  # None for several
    name: str
    cpu_ns: int
    cpu_share: float  # of one CPU
    preemptions: int
    preempted_ns: int
    migrations: int
    undone_ns: int
    longest_wait_ns: int  # runnable but off the CPU, for any reason, at a stretch
    open_wait_ns: int  # how long it had been waiting when the trace ended
    latencies: Ints = field(repr=False)  # of each wake-up that reached a CPU, in time order
    open_latencies: Ints = field(repr=False)  # so far, of wake-ups that had not by the end
    jobs: Jobs | None = field(repr=False)
    indexes: tuple[int, ...] = field(default=(), repr=False)  # into `Trace.tasks`
    # From when each wake-up was due until it reached a CPU. None if the trace has no timer events.
    delays: Ints | None = field(default=None, repr=False)
    open_delays: Ints | None = field(default=None, repr=False)

    @property
    def wakeups(self) -> int:
        return len(self.latencies)

    @property
    def demand_ns(self) -> int:
        """How long it wanted a CPU, running or not."""
        return self.cpu_ns + self.preempted_ns + int(self.latencies.sum()) + int(self.open_latencies.sum())

    @cached_property
    def latency(self) -> Summary | None:
        return summarise(self.latencies)

    @cached_property
    def latency_with_open(self) -> Summary | None:
        """The same, with wake-ups still waiting at the end counted wherever they make it worse."""
        return _with_open(self.latency, self.latencies, self.open_latencies)

    @cached_property
    def delay(self) -> Summary | None:
        return None if self.delays is None else summarise(self.delays)

    @cached_property
    def delay_with_open(self) -> Summary | None:
        if self.delays is None or self.open_delays is None:
            return None
        return _with_open(self.delay, self.delays, self.open_delays)


def _with_open(summary: Summary | None, finished: Ints, unfinished: Ints) -> Summary | None:
    if not len(unfinished):
        return summary
    everything = summarise(joined([finished, unfinished]))
    return Summary(*map(max, everything, summary)) if everything and summary else everything


def _joined_if_known(parts: Sequence[Ints | None]) -> Ints | None:
    known = [part for part in parts if part is not None]
    return joined(known) if known else None


def pool(name: str, tasks: Sequence[TaskFigures]) -> TaskFigures:
    if len(tasks) == 1:
        return tasks[0]
    return TaskFigures(
        pid=None,
        name=name,
        cpu_ns=sum(task.cpu_ns for task in tasks),
        cpu_share=sum(task.cpu_share for task in tasks),
        preemptions=sum(task.preemptions for task in tasks),
        preempted_ns=sum(task.preempted_ns for task in tasks),
        migrations=sum(task.migrations for task in tasks),
        undone_ns=sum(task.undone_ns for task in tasks),
        longest_wait_ns=max((task.longest_wait_ns for task in tasks), default=0),
        open_wait_ns=max((task.open_wait_ns for task in tasks), default=0),
        latencies=joined([task.latencies for task in tasks]),
        open_latencies=joined([task.open_latencies for task in tasks]),
        jobs=pool_jobs([task.jobs for task in tasks if task.jobs]),
        indexes=tuple(index for task in tasks for index in task.indexes),
        delays=_joined_if_known([task.delays for task in tasks]),
        open_delays=_joined_if_known([task.open_delays for task in tasks]),
    )


class _Tally:
    """Sums over blocks of spans, by task."""

    def __init__(self, trace: Trace) -> None:
        tasks, self._start = len(trace.tasks), trace.start
        self._earlier = np.zeros(tasks, np.int64)  # of each one's first wait, before a window
        self._earlier[list(trace.waits_at_start)] = [wait.ns for wait in trace.waits_at_start.values()]
        self.cpu_ns, self.preempted_ns, self.preemptions, self.migrations = np.zeros((4, tasks), np.int64)
        self.longest_wait, self.open_wait = np.zeros((2, tasks), np.int64)
        self.open_wakeup = np.zeros(tasks, bool)
        self.woken = Regrouping(tasks)
        self.latencies: list[Ints] = []
        self.wakeup_rows: list[Ints] = []
        self.open_row: Ints = np.zeros(tasks, np.int64)
        self._last_cpu = Memory(tasks, -1, np.int16)

    def add(self, spans: Spans) -> None:
        if not len(spans.task):
            return
        runs, length = Runs(spans.task), spans.end - spans.start
        running = spans.phase == RUNNING
        # A wait that ends any other way shows that events are missing.
        believed = spans.waiting & ((spans.next_phase == RUNNING) | (spans.next_phase == END))
        waited = length * believed
        for total, values in (
            (self.cpu_ns, length * running),
            (self.preempted_ns, waited * (spans.phase == PREEMPTED)),
            (self.preemptions, spans.next_phase == PREEMPTED),
        ):
            total[runs.task] += np.add.reduceat(values, runs.first, dtype=np.int64)
        if self._earlier.any():
            first = np.flatnonzero(believed & (spans.start == self._start))
            waited[first] += self._earlier[spans.task[first]]
        longest = np.maximum.reduceat(waited, runs.first)
        self.longest_wait[runs.task] = np.maximum(self.longest_wait[runs.task], longest)
        served = np.flatnonzero((spans.phase == WOKEN) & (spans.next_phase == RUNNING))
        self.woken.add(spans.task.take(served))
        self.latencies.append(waited.take(served))
        self.wakeup_rows.append(spans.row.take(served))
        stints = np.flatnonzero(running)
        self._count_migrations(spans.task.take(stints), spans.cpu.take(stints))
        if spans.next_phase[0] == END:
            self.open_wait, self.open_row = waited, spans.row
            self.open_wakeup = ((spans.phase == WOKEN) | (spans.phase == FORKED)) & (waited > 0)

    def _count_migrations(self, task: Ints, cpu: Ints) -> None:
        before = self._last_cpu.shift(Runs(task), cpu)
        np.add.at(self.migrations, task[(before != cpu) & (before >= 0)], 1)


def task_figures(trace: Trace, progress: Progress | None = None) -> list[TaskFigures]:
    """One entry for each of `trace.tasks`."""
    tally = _Tally(trace)
    for block, spans in enumerate(span_blocks(trace)):
        tally.add(spans)
        if progress:
            progress(min(block * BLOCK / max(len(trace.events), 1), 1))
    waits = tally.woken.gather(tally.latencies)
    latencies, delays, open_delays = tally.woken.split(waits), None, tally.open_wait.copy()
    if knows_delays(trace):
        late = lateness(
            trace, np.append(tally.woken.gather(tally.wakeup_rows), tally.open_row[tally.open_wakeup])
        )
        open_delays[tally.open_wakeup] += late[len(waits) :]
        late[: len(waits)] += waits
        delays = tally.woken.split(late)
    jobs = jobs_by_task(trace)
    return [
        TaskFigures(
            pid=task.pid,
            name=task.name,
            cpu_ns=int(tally.cpu_ns[index]),
            cpu_share=int(tally.cpu_ns[index]) / max(trace.duration_ns, 1),
            preemptions=int(tally.preemptions[index]),
            preempted_ns=int(tally.preempted_ns[index]),
            migrations=int(tally.migrations[index]),
            undone_ns=task.undone_ns,
            longest_wait_ns=int(tally.longest_wait[index]),
            open_wait_ns=int(tally.open_wait[index]),
            latencies=latencies[index],
            open_latencies=tally.open_wait[index : index + int(tally.open_wakeup[index])],
            jobs=jobs[index],
            indexes=(index,),
            delays=delays[index] if delays else None,
            open_delays=open_delays[index : index + int(tally.open_wakeup[index])] if delays else None,
        )
        for index, task in enumerate(trace.tasks)
    ]
