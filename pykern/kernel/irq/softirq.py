"""The ten softirqs, tasklets, and ksoftirqd for what an interrupt leaves over."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import repeat
from typing import TYPE_CHECKING

from pykern.kernel.task import Call, Task
from pykern.trace.events import IDLE, Context, Kind, Softirq, State

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel

MAX_SOFTIRQ_RESTART = 10


@dataclass(slots=True)
class BottomHalf:
    runs: list[int]  # one a round, last first
    then: Callable[[int], None]  # given the CPU, after the last run
    tasklet: str | None = None


class Softirqs:
    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel
        self.pending: list[dict[Softirq, deque[BottomHalf]]] = [{} for _ in kernel.cpus]
        self._serving: dict[int, Iterator[int]] = {}
        self._tasklet_cpu: dict[str, int] = {}  # of the tasklets that are in a run
        self._ksoftirqd: dict[int, Task] = {}
        self._awaiting_tick: set[int] = set()

    def raise_softirq(self, cpu: int, vector: Softirq, work: BottomHalf, in_interrupt: bool) -> None:
        if work.runs:
            self._record(Kind.SOFTIRQ_RAISE, cpu, vector)
        self.pending[cpu].setdefault(vector, deque()).append(work)
        if not in_interrupt:
            self._leave_to_ksoftirqd(cpu, Context.TASK)

    def do_softirq(self, cpu: int) -> None:
        if self.pending[cpu] and cpu not in self._serving:
            self._serving[cpu] = self._rounds(cpu)
            self._resume(cpu)

    def _resume(self, cpu: int) -> None:
        duration = next(self._serving[cpu], None)
        if duration is None:
            del self._serving[cpu]
        else:
            self.kernel.interrupts.occupy(cpu, duration, lambda: self._resume(cpu))

    def _rounds(self, cpu: int) -> Iterator[int]:
        """__do_softirq, which yields each time that it spends."""
        for _ in range(MAX_SOFTIRQ_RESTART):
            for vector in sorted(self.pending[cpu]):
                yield from self._run_handler(cpu, vector)
        if self.pending[cpu]:
            self._leave_to_ksoftirqd(cpu, Context.SOFTIRQ)

    def _run_handler(self, cpu: int, vector: Softirq) -> Iterator[int]:
        queue = self.pending[cpu][vector]
        work = queue.popleft()
        if work.tasklet in self._tasklet_cpu:  # it runs elsewhere, so that CPU will run it again
            self.pending[self._tasklet_cpu[work.tasklet]].setdefault(vector, deque()).append(work)
        elif work.runs:
            if work.tasklet is not None:
                self._tasklet_cpu[work.tasklet] = cpu
            self._record(Kind.SOFTIRQ_ENTRY, cpu, vector)
            yield work.runs.pop()
            if work.runs:
                queue.appendleft(work)
            else:
                work.then(cpu)
            self._record(Kind.SOFTIRQ_EXIT, cpu, vector)
            if work.tasklet is not None:
                del self._tasklet_cpu[work.tasklet]
        else:
            work.then(cpu)
        if not queue:
            del self.pending[cpu][vector]

    def _leave_to_ksoftirqd(self, cpu: int, context: Context) -> None:
        kernel = self.kernel
        if cpu not in self._ksoftirqd:
            self._ksoftirqd[cpu] = kernel.create_thread(
                f"ksoftirqd/{cpu}", repeat(Call(self._run_ksoftirqd)), cpu
            )
        if self._ksoftirqd[cpu].entity.state != State.RUNNABLE:
            kernel.try_to_wake_up(self._ksoftirqd[cpu], cpu, context)
        if cpu not in self._awaiting_tick:  # any interrupt serves softirqs as it returns, the tick too
            self._awaiting_tick.add(cpu)
            period = kernel.tick_period
            kernel.agenda.at(kernel.now - kernel.now % period + period, self._after_tick, cpu)

    def _after_tick(self, cpu: int) -> None:
        self._awaiting_tick.remove(cpu)
        self.kernel.interrupts.deliver(cpu, lambda: self.do_softirq(cpu))

    def _run_ksoftirqd(self, thread: Task) -> bool:
        if self.pending[thread.entity.cpu]:
            self.do_softirq(thread.entity.cpu)
        else:
            self.kernel.block(thread)
        return False

    def _record(self, kind: Kind, cpu: int, vector: Softirq) -> None:
        self.kernel.queues.record(kind, cpu, self.kernel.rqs[cpu].curr_id, IDLE, vector, 0)
