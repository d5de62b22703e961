"""A task as the model knows it: the kernel's task_struct."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from random import Random
from typing import TYPE_CHECKING, Any, Protocol

from pykern.base.units import FOREVER
from pykern.kernel.sched.cfs.weights import weight_of
from pykern.runqueue.protocol import Entity
from pykern.workload.program import Duration, Step
from pykern.workload.workload import TaskSpec

if TYPE_CHECKING:
    from pykern.kernel.locks.base import Lock
    from pykern.kernel.sched.base import SchedClass


@dataclass(frozen=True, slots=True)
class Call:
    """A step that only the model's own code takes. The function says whether to go on to the next."""

    function: Callable[[Task], bool]


class WaitList(Protocol):
    def rerank(self, task: Task) -> None:
        """A waiter's priority has changed."""


class Task:
    """A task, as a sched class sees it.

    Public, and not to be changed: pid, name, policy, nice, priority, weight, work_done, release,
    deadline, period and can_run_on. The rest belongs to the model.
    """

    # Past thirty attributes, CPython falls back on a dict lookup for each, unless they are slots.
    __slots__ = """
        spec entity id pid name first_name scheduling sched_class cpus slack exited _seed _random
        steps plain_steps pushed on_sleep epoch timers
        release deadline period relative_deadline job_work work_before_job
        has_jobs awaits_job jobs_vary dropping catches_up lost_work
        waits_on blocked_on held proxy rank se stream taskgroup own_cpus queued_on __dict__
    """.split()  # noqa: SIM905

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

        self.steps: Iterator[Step | Call] = iter(())
        self.plain_steps: Iterator[Step | Call] | None = None  # `steps`, if looking ahead there is harmless
        self.pushed: list[Step | Call] = []  # to be taken before `steps`, last first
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

    def can_run_on(self, cpu: int) -> bool:
        return self.cpus is None or cpu in self.cpus

    def allowed(self, cpus: Sequence[int]) -> Sequence[int]:
        return cpus if self.cpus is None else [cpu for cpu in cpus if cpu in self.cpus]

    def draw(self, duration: Duration) -> int:
        """Each task has its own generator, so that it asks for the same under every scheduler."""
        if isinstance(duration, int):
            return duration
        self._random = self._random or Random(self._seed)
        return duration.draw(self._random)

    def __repr__(self) -> str:
        return f"'{self.name}' (pid {self.pid})"
