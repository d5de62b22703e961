"""The table of operations through which the run queues drive a scheduler, with no word to the model.

A subclass is a scheduler's rules, as text. `--backend python` runs it. Otherwise its accelerator
stands in, behind the same table in csrc/runqueue/ops.h, and must give the same trace bit for bit.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Self, TypeVar

from pykern.runqueue.protocol import Entity, Stop
from pykern.trace.reasons import Reason

if TYPE_CHECKING:
    from pykern.runqueue.pure.state import Cpus, PureEntity, PureRunQueue

Own = TypeVar("Own")
"""What a scheduler keeps for each task. Its field `task` is the run queues' entity."""


class Queue(ABC, Generic[Own]):
    accelerator: ClassVar[str]  # its name in csrc/runqueue/accelerators/
    rqs: Sequence[Any]  # what it keeps for each CPU

    def __init__(self, core: "Cpus", band: int, settings: Any) -> None:
        self.core, self.band, self.settings = core, band, settings

    @property
    def shared(self) -> Self:
        """Where the model finds its machine-wide fields, in the accelerator too."""
        return self

    def column(self, cpus: range, field: str, *index: int) -> list[int]:
        """A field of these CPUs' queues, or an item of one. An accelerator reads all in one crossing."""
        values = [getattr(self.rqs[cpu], field) for cpu in cpus]
        return [it[index[0]] for it in values] if index else values

    @abstractmethod
    def new_entity(self, task: Entity) -> Own: ...

    @abstractmethod
    def enqueue(self, se: Own, /, woken: bool) -> None:
        """It has become runnable here: by waking, or by coming from another CPU or class."""

    @abstractmethod
    def dequeue(self, se: Own, /) -> None:
        """It is runnable here no longer. It may be the running one."""

    @abstractmethod
    def check_preempt(self, se: Own, /, flags: int) -> Reason:
        """Ask for a reschedule if it should run now; else say why it waits."""

    @abstractmethod
    def pick(self, cpu: int, /) -> Own | None: ...

    @abstractmethod
    def set_curr(self, se: Own, /) -> None:
        """It has been picked, or has joined the class while it ran."""

    @abstractmethod
    def put_prev(self, se: Own, /) -> None:
        """Its CPU is about to pick. If it goes to sleep, it has been dequeued."""

    @abstractmethod
    def task_tick(self, se: Own, /) -> None:
        """A tick finds it running."""

    def task_fork(self, child: Own, parent: "PureEntity", /) -> None:
        """The child has yet to wake. The parent may be of another class."""

    def yield_task(self, se: Own, /) -> None:
        pass

    def leave_cpu(self, se: Own, /) -> None:
        """While dequeued, it is about to change CPU or class."""

    def join_cpu(self, se: Own, /) -> None:
        """It has done so, or is new."""

    def waiting(self, cpu: int, /) -> Iterable[int]:
        """For the model's balancing: the ids that wait for this CPU, in the order that it tries them."""
        return []

    def tasks_ahead(self, se: Own, /) -> int | None:
        """The number in a reason's words, unless that is all the others on its CPU."""
        return None

    def why_displaced(self, se: Own, reason: int, /) -> int:
        """It loses its CPU to a reschedule that was asked for with this reason."""
        return reason

    # These are called whatever class the CPU runs.

    def recounted(self, rq: "PureRunQueue", /) -> None:
        """Its nr_running, or the tasks that make it up, may have changed."""

    def switched(self, rq: "PureRunQueue", prev: "PureEntity", /) -> None:
        """A pass through schedule() has ended, perhaps with the same task."""

    def cpu_tick(self, rq: "PureRunQueue", /) -> None:
        """Before `task_tick`."""

    def machine_tick(self) -> None:
        """After every CPU that is awake has had this instant's tick."""

    def at_rest(self) -> bool:
        """With every CPU idle, would a tick change nothing here?"""
        return True

    def needs_model(self, rq: "PureRunQueue", /) -> bool:
        """Could this CPU's next pick involve another CPU's tasks? Never while it has none runnable."""
        return False

    def tell_model(self, cpu: int) -> None:
        """Have the class's `queue_needs_attention` called before time goes on."""
        self.core.rqs[cpu].pending.add(Stop.QUEUE + self.band)
