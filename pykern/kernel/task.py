"""A task as the model knows it: the kernel's task_struct."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from random import Random
from typing import TYPE_CHECKING, Any, Protocol, SupportsIndex

from mypy_extensions import mypyc_attr

from pykern.base.units import FOREVER
from pykern.kernel.sched.cfs.weights import weight_of
from pykern.kernel.unroll import as_steps
from pykern.runqueue.direct import Entity
from pykern.workload.program import Duration, Step
from pykern.workload.script import Steps
from pykern.workload.workload import TaskSpec

if TYPE_CHECKING:
    from pykern.kernel.locks.base import Lock
    from pykern.kernel.sched.base import SchedClass


class Call:
    """A step that only the model's own code takes. The function says whether to go on to the next."""

    def __init__(self, function: Callable[[Task], object]) -> None:
        self.function = function


class WaitList(Protocol):
    def rerank(self, task: Task) -> None:
        """A waiter's priority has changed."""


@mypyc_attr(native_class=False)
class _WithDict:
    """A compiled class has no __dict__ of itself, and a user's scheduler may keep notes on a task."""


class Task(_WithDict):
    sched_class: SchedClass

    def __init__(self, spec: TaskSpec, entity: Entity, pid: int, now: int, seed: str) -> None:
        self.spec = spec
        self.entity = entity
        self.id = entity.id
        self.pid = pid
        self.name = self.first_name = spec.first_name or spec.name
        self.scheduling = spec.scheduling
        self.taskgroup = spec.taskgroup
        self.own_cpus: frozenset[int] | None = None  # its affinity; None: any CPU
        self.cpus: frozenset[int] | None = None  # where it may run for now, which the hardware may narrow
        self.slack = 0
        self.exited = False
        self._seed = seed
        self._random: Random | None = None

        self.steps = as_steps(iter(()))
        self.plain_steps: Steps | None = None  # `steps`, if looking ahead there is harmless
        self.pushed: list[Step | Call | int] = []  # to be taken before `steps`, last first
        self.on_sleep: Callable[[], None] | None = None
        self.epoch = now  # what its timers first count from
        self.timers: dict[str, int] = {}

        self.release = now  # of the job at hand, or of the next if it sleeps between jobs
        self.deadline = FOREVER
        self.period = FOREVER
        self.relative_deadline: int | None = None
        self.job_work = 0  # what a job is expected to need
        self.work_before_job = 0
        self.has_jobs = self.awaits_job = self.jobs_vary = self.dropping = False
        self.catches_up = False
        self.lost_work = 0
        self.stream: Any = None  # if its jobs come to it from outside, and wake it

        self.waits_on: str | None = None  # what another task must act on to wake it, in words
        self.blocked_on: Lock | None = None
        self.queued_on: WaitList | None = None
        self.held: list[Lock] = []
        self.proxy = self  # whose priority it runs at
        self.rank = 0  # for the use of its class
        self.se: Any = None  # what the class of normal tasks keeps for it, even while it is in another

    @property
    def policy(self) -> str:
        return self.scheduling.policy

    @property
    def nice(self) -> int:
        return self.scheduling.nice

    @property
    def priority(self) -> int:
        return self.scheduling.priority

    @property
    def weight(self) -> int:
        """CFS's weight for its nice level."""
        return weight_of(self.scheduling)

    @property
    def work_done(self) -> int:
        return self.entity.work_done

    @property
    def pinned(self) -> bool:
        return self.cpus is not None and len(self.cpus) == 1

    def can_run_on(self, cpu: SupportsIndex) -> bool:
        return self.cpus is None or cpu in self.cpus

    def allowed(self, cpus: Sequence[int]) -> Sequence[int]:
        return cpus if self.cpus is None else [cpu for cpu in cpus if cpu in self.cpus]

    def next_step(self) -> Any:
        """As `Steps.next` gives it."""
        return self.pushed.pop() if self.pushed else self.steps.next()

    def draw(self, duration: Duration) -> int:
        """Each task has its own generator, so that it asks for the same under every scheduler."""
        if isinstance(duration, int):
            return duration
        self._random = self._random or Random(self._seed)
        return duration.draw(self._random)

    def __repr__(self) -> str:
        return f"'{self.name}' (pid {self.pid})"


_TASK_DOCSTRING = """A task, as a sched class sees it.

Public, and not to be changed: pid, name, policy, nice, priority, weight, work_done, release, deadline,
period and can_run_on. The rest belongs to the model.
"""
setattr(Task, "__doc__", _TASK_DOCSTRING)  # noqa: B010 (mypyc would drop it from the class body)
