"""A task's worst waits, taken apart."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pykern.analysis.cpus import cpu_number
from pykern.analysis.history import History
from pykern.analysis.locks import Evidence, lock_waits
from pykern.analysis.run import Run
from pykern.analysis.selection import select_tasks
from pykern.analysis.spans import END, FORKED, PREEMPTED, RUNNING, WOKEN
from pykern.analysis.split import PARTS, Split, Splitter
from pykern.analysis.stalls import Stalled
from pykern.analysis.waits import waits_of
from pykern.base.units import US
from pykern.trace.events import IDLE, Kind

_KINDS = {WOKEN: "wakeup", PREEMPTED: "preempted", FORKED: "fork"}
_NOTABLE_IDLE = 50 * US  # less is the time it takes to get a task there


class Share(NamedTuple):
    """The time that one task had."""

    pid: int
    name: str
    ns: int


class IdleCpu(NamedTuple):
    cpu: int
    ns: int


@dataclass(frozen=True)
class Blocking:
    """Time behind one holder of one lock."""

    lock: str | None  # recordings name no locks
    evidence: str  # 'emulation', 'inheritance' or 'probable'
    holder: str | None  # None if it has no single holder
    holder_pid: int | None
    ns: int
    holder_ran_ns: int
    holder_waited_ns: int  # runnable but off the CPU
    holder_slept_ns: int  # which takes in the locks of `chain`
    kept_off_by: list[Share]
    chain: "list[Blocking]"  # locks that the holder was itself blocked on


@dataclass(frozen=True)
class Wait:
    pid: int
    name: str
    kind: str  # 'wakeup', 'preempted', 'fork', 'lock' or 'stall'
    start_ns: int  # on the trace's clock
    total_ns: int
    runnable_ns: int  # the last part of it; after a wake-up, the latency
    open: bool  # still going on when the trace ended
    cpu: int
    parts_ns: dict[str, int]  # they add up to total_ns
    ran: list[Share]  # in its way, in its lock's holder's way, or holding the lock; the longest first
    reasons: list[str]
    locks: list[Blocking]
    idle_cpu: IdleCpu | None
    stalls: list[Stalled] = field(default_factory=list)  # on a disk, memory, a kernel lock or a VM


@dataclass(frozen=True, eq=False, repr=False)
class Diagnosis:
    run: Run
    pattern: str
    wait_count: int
    waits: list[Wait]  # the worst first
    limits: list[str]  # what this trace cannot tell

    @property
    def parts_ns(self) -> dict[str, int]:
        parts = dict.fromkeys([*PARTS, *(part for wait in self.waits for part in wait.parts_ns)])
        return {part: sum(wait.parts_ns.get(part, 0) for wait in self.waits) for part in parts}

    @property
    def ran(self) -> list[Share]:
        return _ranked(share for wait in self.waits for share in wait.ran)


def worst_waits(run: Run, pattern: str | int, top: int) -> tuple[int, list[Wait], list[str]]:
    """How many waits the matching tasks had, the `top` longest, and what the trace cannot tell."""
    tasks = select_tasks(run.trace.tasks, pattern)
    history = History(run.trace)
    history.prepare(tasks)
    waits = np.concatenate([waits_of(history, task) for task in tasks])
    worst = waits[np.argsort(waits["start"] - waits["end"], kind="stable")[:top]]
    examiner = _Examiner(history, Splitter(history, run.config))
    return len(waits), [examiner.wait(*row) for row in worst.tolist()], _limits(run)


def worst_waits_of(run: Run, history: History, task: int, top: int) -> list[Wait]:
    """Of one task, from a history that is shared among many."""
    waits = waits_of(history, task)
    worst = waits[np.argsort(waits["start"] - waits["end"], kind="stable")[:top]]
    examiner = _Examiner(history, Splitter(history, run.config))
    return [examiner.wait(*row) for row in worst.tolist()]


class _Examiner:
    def __init__(self, history: History, splitter: Splitter) -> None:
        self._history, self._splitter, self._trace = history, splitter, history.trace

    def wait(self, task: int, span: int, start: int, runnable: int, end: int, locked: int) -> Wait:
        spans, split = self._history.spans(task), Split()
        locks = self._blockings(task, start, runnable, frozenset([task])) if locked else []
        stalls = [] if locked else self._history.stalls.opening(task, start, runnable)
        for stall in stalls:
            split.parts[stall.part] += stall.ns
        if locked:
            split.parts["lock"] = runnable - start
        elif (due := start + split.parts.total()) < runnable:
            self._splitter.waking(split, task, due, runnable)
        self._splitter.runnable(split, task, span, runnable, end)
        return Wait(
            pid=self._trace.tasks[task].pid,
            name=self._trace.tasks[task].name,
            kind="lock" if locked else "stall" if stalls else _KINDS[int(spans.phase[span])],
            start_ns=start,
            total_ns=end - start,
            runnable_ns=end - runnable,
            open=bool(spans.next_phase[span] == END and end == spans.end[span]),
            cpu=cpu_number(self._trace, int(spans.next_cpu[span])),
            parts_ns={part: split.parts[part] for part in (*PARTS, *(it.part for it in stalls))},
            ran=_ranked([*self._shares(split.ran), *_behind(locks)]),
            reasons=[words for words, _ in split.reasons.most_common()],
            locks=locks,
            idle_cpu=self._idle_cpu(task, span) if runnable < end else None,
            stalls=stalls,
        )

    def _blockings(self, task: int, start: int, end: int, waiters: frozenset[int]) -> list[Blocking]:
        holds = lock_waits(self._history, task)
        holds = holds[(holds["start"] < end) & (holds["end"] > start)]
        return [
            self._blocking(holder, lock, Evidence(evidence), max(low, start), min(high, end), waiters)
            for low, high, _, holder, lock, evidence in holds.tolist()
            if low < high
        ]

    def _blocking(
        self, holder: int, lock: int, evidence: Evidence, start: int, end: int, waiters: frozenset[int]
    ) -> Blocking:
        name, how = self._trace.strings[lock] if lock >= 0 else None, evidence.name.lower()
        if holder == IDLE:
            return Blocking(name, how, None, None, end - start, 0, 0, 0, [], [])
        spans, split = self._history.spans(holder), Split()
        overlap = np.maximum(np.minimum(spans.end, end) - np.maximum(spans.start, start), 0)
        for span in np.flatnonzero(spans.waiting & (overlap > 0)).tolist():
            self._splitter.runnable(split, holder, span, start, end)
        ran, waited = int(overlap[spans.phase == RUNNING].sum()), int(overlap[spans.waiting].sum())
        return Blocking(
            lock=name,
            evidence=how,
            holder=self._trace.tasks[holder].name,
            holder_pid=self._trace.tasks[holder].pid,
            ns=end - start,
            holder_ran_ns=ran,
            holder_waited_ns=waited,
            holder_slept_ns=end - start - ran - waited,
            kept_off_by=self._shares(split.ran),
            chain=[] if holder in waiters else self._blockings(holder, start, end, waiters | {holder}),
        )

    def _shares(self, times: Counter[int]) -> list[Share]:
        tasks = self._trace.tasks
        return _ranked(Share(tasks[task].pid, tasks[task].name, ns) for task, ns in times.items())

    def _idle_cpu(self, task: int, span: int) -> IdleCpu | None:
        """The allowed CPU, other than the one it waited for, that stood idle longest meanwhile."""
        spans, queues = self._history.spans(task), self._splitter.queues(task, span)
        allowed: Iterable[int] = self._trace.tasks[task].cpus or range(self._trace.cpus)
        if not self._trace.emulated:
            allowed = np.unique(spans.cpu[spans.phase == RUNNING]).tolist()
        idle = {
            cpu: sum(self._history.cpus[cpu].idle_time(low, high) for own, low, high in queues if own != cpu)
            for cpu in sorted(allowed)
        }
        cpu = max(idle, key=idle.__getitem__, default=None)
        if cpu is None or idle[cpu] < _NOTABLE_IDLE:
            return None
        return IdleCpu(cpu_number(self._trace, cpu), idle[cpu])


def _behind(locks: list[Blocking]) -> list[Share]:
    """Who had the CPU during these lock waits: holders, and those who kept them off it."""
    shares = []
    for lock in locks:
        if lock.holder is not None and lock.holder_pid is not None:
            shares += [Share(lock.holder_pid, lock.holder, lock.holder_ran_ns), *lock.kept_off_by]
        shares += _behind(lock.chain)
    return shares


def _ranked(shares: Iterable[Share]) -> list[Share]:
    totals: Counter[tuple[int, str]] = Counter()
    for pid, name, ns in shares:
        totals[pid, name] += ns
    return [Share(pid, name, ns) for (pid, name), ns in totals.most_common() if ns]


def _limits(run: Run) -> list[str]:
    if run.trace.emulated:
        return []
    present = np.bincount(run.trace.events["kind"], minlength=len(Kind))
    limits = [
        "A recording gives no scheduler's reason (--sched emulates, and does), names no locks, and shows "
        "a lock wait only where priority was inherited or a weaker task ended it."
    ]
    if run.trace.cpus > 1:
        limits.append("It shows no affinity: only CPUs that the task was seen on count as allowed.")
    if run.trace.cpus > 1 and not present[Kind.MIGRATE]:
        limits.append(
            "This one has no sched_migrate_task events, so the CPU that a task queued on is a guess."
        )
    if run.trace.waits_at_start:
        limits.append("A wait that began before --from is shown from there on.")
    if not present[[Kind.IRQ_ENTRY, Kind.SOFTIRQ_ENTRY, Kind.HRTIMER_ENTRY]].any():
        limits.append("This one has no interrupt events, so interrupt time counts as the running task's.")
    elif not present[Kind.HRTIMER_START]:
        limits.append("This one has no hrtimer events, so interrupt latency cannot be seen.")
    return limits
