"""Sharing a stretch of waiting out among its causes, to the nanosecond."""

from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from pykern.analysis.arrays import Flags, Ints, sums_by
from pykern.analysis.cpus import FIRST_NORMAL_PRIO, Cpu, between, rank
from pykern.analysis.history import History
from pykern.analysis.spans import PREEMPTED, RUNNING, WOKEN
from pykern.analysis.throttling import throttling
from pykern.base.units import SECOND, US
from pykern.kernel.machine import Config
from pykern.trace.events import IDLE, Context, Kind
from pykern.trace.reasons import Reason

PARTS = (
    "irq_latency",
    "handler",
    "softirq",
    "preemption_point",
    "scheduler",
    "other_tasks",
    "throttled",
    "lock",
    "unknown",
)
_LATENCY, _HANDLER, _SOFTIRQ, _POINT, _SCHEDULER, _TASKS, _THROTTLED, _LOCK, _UNKNOWN = range(len(PARTS))
# A recording does not show schedule() begin. A switch this soon after an interrupt or a wake-up is its work.
_SWITCH_PATH = 30 * US


@dataclass
class Split:
    parts: Counter[str] = field(default_factory=Counter)  # ns, by PARTS
    ran: Counter[int] = field(default_factory=Counter)  # ns, by the task that had the CPU
    reasons: Counter[str] = field(default_factory=Counter)  # ns, by the scheduler's words

    def add(self, lengths: Ints, parts: Ints) -> None:
        for part in np.unique(parts).tolist():
            self.parts[PARTS[part]] += int(lengths[parts == part].sum())


class Splitter:
    def __init__(self, history: History, config: Config | None) -> None:
        self._history, self._config = history, config
        trace = history.trace
        self._one_queue = trace.scheduler == "bfs" or bool(config and config.scheduler.one_queue)
        self._sees_moves = trace.emulated or history.has(Kind.MIGRATE)

    def waking(self, split: Split, task: int, due: int, woken: int) -> None:
        """From when a timer or an interrupt was due until its handler woke the task."""
        wakeup = self._history.wakeups_at(task, np.array([woken]))[0]
        cpu = self._history.cpus[int(wakeup["cpu"])]
        cuts = _cuts(due, woken, cpu.hardirqs.edges(due, woken), cpu.softirqs.edges(due, woken))
        times = cuts[:-1]
        hard, soft = cpu.hardirqs.hold(times), cpu.softirqs.hold(times)
        raised = np.logical_or.accumulate(hard | soft) & (wakeup["context"] == Context.SOFTIRQ)
        split.add(np.diff(cuts), np.select([hard, soft | raised], [_HANDLER, _SOFTIRQ], _LATENCY))

    def runnable(self, split: Split, task: int, span: int, start: int, end: int) -> None:
        """The part from `start` to `end` of one of the task's spans of waiting for a CPU."""
        for cpu, low, high in self.queues(task, span):
            if (low := max(low, start)) < (high := min(high, end)):
                self._on_cpu(split, task, span, self._history.cpus[cpu], low, high)

    def queues(self, task: int, span: int) -> list[tuple[int, int, int]]:
        """The CPUs that it waited for, each from when until when. With one queue: the CPU it got."""
        spans = self._history.spans(task)
        start, end = int(spans.start[span]), int(spans.end[span])
        first, got = int(spans.cpu[span]), int(spans.next_cpu[span])
        if self._one_queue:
            return [(got, start, end)]
        if first != got and not self._sees_moves:  # it had left by the time that its CPU had nothing to do
            idle_from, idle_to = self._history.cpus[first].idling
            idled = int(np.searchsorted(idle_to, start, "right"))
            moved = min(max(int(idle_from[idled]), start), end) if idled < len(idle_to) else end
            return [(first, start, moved), (got, moved, end)]
        moves = self._history.events(Kind.MIGRATE, task)
        moves = moves[(moves["time"] >= start) & (moves["time"] < end)]
        cpus, times = [first, *moves["arg"].tolist()], [start, *moves["time"].tolist(), end]
        return [(cpu, low, high) for cpu, (low, high) in zip(cpus, pairwise(times), strict=True)]

    def _on_cpu(self, split: Split, task: int, span: int, cpu: Cpu, start: int, end: int) -> None:
        spans = self._history.spans(task)
        given, reasons, numbers = self._reasons(task, span)
        edges = [layer.edges(start, end) for layer in (cpu.hardirqs, cpu.softirqs, cpu.sections, cpu.lost)]
        waking = self._waking_costs(task, span, cpu)
        cuts = _cuts(
            start, end, *(between(it, start, end) for it in (cpu.stint_start, given, waking)), *edges
        )
        times, lengths = cuts[:-1], np.diff(cuts)
        stint, said = cpu.stint_at(times), np.maximum(np.searchsorted(given, times, "right") - 1, 0)
        runner = cpu.stint_task[stint]
        if self._config:
            throttled = np.array([Reason.of(reason).throttles for reason in reasons.tolist()])[said]
            held_up = cpu.sections.hold(times) & (reasons[said] == Reason.NONE)
        else:
            own = self._rank(task, span)
            throttled, words = throttling(cpu, stint, own, start, end)
            held_up = self._awaits_preemption(task, span, own, cpu, stint)
            if ns := int(lengths[throttled & ~cpu.lost.hold(times)].sum()):
                split.reasons[words] += ns
        hard, soft = cpu.hardirqs.hold(times) | (times < waking[0]), cpu.softirqs.hold(times)
        parts = np.select(
            [cpu.lost.hold(times), hard, soft, throttled, (runner == IDLE) | (times < waking[1]), held_up],
            [_UNKNOWN, _HANDLER, _SOFTIRQ, _THROTTLED, _SCHEDULER, _POINT],
            _TASKS,
        )
        switched_in = spans.next_phase[span] == RUNNING and end == spans.end[span]
        if switched_in and parts[-1] in (_TASKS, _POINT):
            own_time = self._switch_time(int(lengths[-1]))
            lengths[-1] -= own_time
            split.parts[PARTS[_SCHEDULER]] += own_time
        split.add(lengths, parts)
        ran = np.isin(parts, (_TASKS, _POINT, _THROTTLED)) & (runner != IDLE)
        split.ran.update(sums_by(runner[ran], lengths[ran]))
        for index, ns in sums_by(said, np.diff(cuts)).items():
            if words := Reason.of(int(reasons[index])).words(
                int(numbers[index]), self._history.trace.strings
            ):
                split.reasons[words] += ns

    def _waking_costs(self, task: int, span: int, cpu: Cpu) -> Ints:
        """When an emulation's timer interrupt, then its wake-up, were paid for. Neither logs an event."""
        spans = self._history.spans(task)
        start, handler, scheduler = spans.start[span : span + 1], 0, 0
        if self._config and spans.phase[span] == WOKEN:
            costs, wakeup = self._config.costs, self._history.wakeups_at(task, start)[0]
            if self._history.cpus[int(wakeup["cpu"])] is cpu:
                scheduler = costs.wakeup
                if wakeup["context"] == Context.HARDIRQ and cpu.hardirqs.around(start, with_end=True)[0] < 0:
                    handler = costs.irq if start[0] % (SECOND // self._config.hz) else costs.tick
        return np.cumsum([start[0] + handler, scheduler])

    def _switch_time(self, last_piece: int) -> int:
        if self._config:
            return min(last_piece, self._config.costs.switch)
        return last_piece if last_piece <= _SWITCH_PATH else 0

    def _reasons(self, task: int, span: int) -> tuple[Ints, Ints, Ints]:
        """The time, Reason and number of what the scheduler said of this wait, after a first NONE."""
        spans = self._history.spans(task)
        events = self._history.events(Kind.REASON, task)
        start = spans.start[span]
        first = np.searchsorted(events["time"], start)
        if spans.phase[span] == PREEMPTED and first and events["time"][first - 1] > spans.start[span - 1]:
            first -= 1  # said just before the switch
        events = events[first : np.searchsorted(events["time"], spans.end[span])]
        times = np.append(start, np.maximum(events["time"], start))
        return times, np.append(Reason.NONE, events["arg"]), np.append(0, events["value"])

    def _rank(self, task: int, span: int) -> int:
        """As the wait began. One that began before a window has the rank of its next turn."""
        row = self._history.spans(task).row[span]
        if row >= 0:
            return int(rank(self._history.trace.events["prio"][row : row + 1])[0])
        return int(
            rank(self._history.events(Kind.SWITCH, task, "other")["other_prio"][:1]).min(
                initial=FIRST_NORMAL_PRIO
            )
        )

    def _awaits_preemption(self, task: int, span: int, own: int, cpu: Cpu, stint: Ints) -> Flags:
        """In a recording, a woken real-time task is behind a weaker one only until a preemption point."""
        spans = self._history.spans(task)
        urgent = own < FIRST_NORMAL_PRIO and spans.phase[span] != PREEMPTED
        no_switch_yet = cpu.stint_start[stint] <= spans.start[span]
        return np.asarray((cpu.stint_rank[stint] > own) & no_switch_yet & urgent)


def _cuts(start: int, end: int, *inner: Ints) -> Ints:
    return np.unique(np.concatenate([[start, end], *inner]))
