"""P-fair by PD2: at each quantum, the m tasks whose next quantum is due first."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING

from sortedcontainers import SortedList

from pykern.base.errors import PykernError
from pykern.base.units import FOREVER
from pykern.kernel.sched.base import SchedClass
from pykern.kernel.task import Task
from pykern.theory import pfair
from pykern.theory.lag import lag_amounts
from pykern.theory.model import describe
from pykern.theory.refusal import RefusedError
from pykern.trace.reasons import Reason

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel

WINDOW_NOT_OPEN = Reason("it is not behind its rate, so the window of its next quantum has not opened")


@dataclass(slots=True)
class _Job:
    origin: int  # the first quantum after its release
    given: int = 0  # quanta so far
    entry: tuple[int, ...] = ()  # in one of the two queues


class PfairClass(SchedClass):
    """Tasks without jobs get the CPUs that are left over, in turn."""

    def attach(self, kernel: Kernel) -> None:
        super().attach(kernel)
        self._quantum: int = kernel.config.tunables.quantum_ns
        self._weights = _admitted(kernel, self._quantum)
        self._jobs: dict[Task, _Job] = {}
        self._early = SortedList[tuple[int, ...]]()  # by when the window opens
        self._open = SortedList[tuple[int, ...]]()  # by priority
        self._owners: dict[int, Task] = {}  # of the CPUs, in this quantum
        self._shared_out = self._alarm = -1  # numbers of quanta
        self._lags: dict[int, tuple[int, int]] = {}
        kernel.on_end.append(lambda: kernel.extras.add(*lag_amounts(self._lags)))

    def task_woken(self, task: Task) -> None:
        self._forget(task)
        self._jobs[task] = _Job(-((self.kernel.config.start - task.release) // self._quantum))
        self._queue(task)
        self._wake_at(-((self.kernel.config.start - self.now) // self._quantum))
        if task.entity.on_cpu:
            self.kernel.queues.resched(task.entity.cpu, WINDOW_NOT_OPEN)

    job_released = task_woken

    def put_prev_task(self, task: Task, runnable: bool) -> None:
        if not runnable:
            self._forget(task)

    def task_leaving(self, task: Task) -> None:
        pass

    def task_joined(self, task: Task) -> None:
        if task.entity.on_rq:
            self.task_woken(task)

    def pick_next_task(self, cpu: int) -> Task | None:
        number, rest = divmod(self.now - self.kernel.config.start, self._quantum)
        if number > self._shared_out and (not rest or number == self._alarm):
            self._share_out(number)
        return self._owners.get(cpu)

    def _share_out(self, number: int) -> None:
        self._shared_out, tasks = number, self.kernel.tasks
        while self._early and self._early[0][0] <= number:
            self._open_window(tasks[self._early.pop(0)[-1]], number)
        chosen = [tasks[self._open.pop(0)[-1]] for _ in range(min(self.cpus, len(self._open)))]
        self._owners = {}
        for task in sorted(chosen, key=lambda it: not it.entity.on_cpu):  # as few as may be change CPU
            self._owners.setdefault(task.entity.cpu, task)
        free = (cpu for cpu in self.kernel.cpus if cpu not in self._owners)
        for task in chosen:
            if self._owners[task.entity.cpu] is not task:
                self._owners[next(free)] = task
            self._give_quantum(task, number)
            self._queue(task)
        if self._jobs:
            self._wake_at(number + 1 if chosen else self._early[0][0])

    def _give_quantum(self, task: Task, number: int) -> None:
        """A task is furthest behind its rate as its quantum begins, and furthest ahead as that ends."""
        job = self._jobs[task]
        if weight := self._weights.get(task.spec.id):
            work, period = weight.as_integer_ratio()
            lag, (least, most) = (
                work * (number - job.origin) - job.given * period,
                self._lags.get(task.id, (0, 0)),
            )
            before, after = (it * self._quantum // period for it in (lag, lag + work - period))
            self._lags[task.id] = min(least, after), max(most, before)
        job.given += 1

    def _queue(self, task: Task) -> None:
        job, weight = self._jobs[task], self._weights.get(task.spec.id)
        job.entry = (job.origin + pfair.release(job.given + 1, weight) if weight else 0, task.id)
        self._early.add(job.entry)

    def _open_window(self, task: Task, number: int) -> None:
        job = self._jobs[task]
        if weight := self._weights.get(task.spec.id):
            deadline, overlaps, group = pfair.priority(job.given + 1, weight)
            job.entry = (job.origin + deadline, not overlaps, -(group and job.origin + group), task.id)
        else:
            job.entry = (FOREVER, number, task.id)
        self._open.add(job.entry)

    def _forget(self, task: Task) -> None:
        if job := self._jobs.pop(task, None):
            self._early.discard(job.entry)
            self._open.discard(job.entry)
            if self._owners.get(task.entity.cpu) is task:
                del self._owners[task.entity.cpu]

    def _wake_at(self, number: int) -> None:
        number = max(number, self._shared_out + 1)
        if not self._shared_out < self._alarm <= number:
            self._alarm = number
            self.kernel.agenda.at(
                max(self.kernel.config.start + number * self._quantum, self.now), self._ring, number
            )

    def _ring(self, number: int) -> None:
        for cpu in self.kernel.cpus if number == self._alarm else ():
            self.kernel.queues.resched(cpu, Reason.OUTRANKED)


def _admitted(kernel: Kernel, quantum: int) -> dict[str, Fraction]:
    origin, weights = kernel.workload.origin, {}
    for spec in kernel.workload.tasks:
        task = describe(spec)
        bound = spec.cpus is not None and not spec.cpus >= set(kernel.cpus)
        if (
            why := task.obstacle
            or (bound and "it is bound to CPUs")
            or (task.sections and "it takes mutexes")
        ):
            raise PykernError(f"{origin}: pfair cannot take '{spec.name}': {why}")
        if task.kind != "background":
            weights[spec.id] = pfair.weight_of(task, quantum)
            if weights[spec.id] > 1:
                raise RefusedError(
                    f"{origin}: pfair refuses '{spec.name}', which needs more than a whole CPU"
                )
    if (total := sum(weights.values())) > len(kernel.cpus):
        raise RefusedError(
            f"{origin}: pfair refuses tasks whose weights, in whole quanta, add up to {float(total):.6g}, "
            f"on {len(kernel.cpus)} CPU{'s' * (len(kernel.cpus) > 1)}"
        )
    return weights
