"""From the pieces and traits of a run to the manager of its jobs, and which tasks it gets."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from pykern.base.errors import PykernError
from pykern.kernel.sched.textbook.control.adaptive import Adaptive
from pykern.kernel.sched.textbook.control.admission import Guarantee, Robust
from pykern.kernel.sched.textbook.control.controller import Controller
from pykern.kernel.sched.textbook.control.elastic import Elastic, EstimatedElastic
from pykern.kernel.sched.textbook.control.fcedf import FeedbackEdf
from pykern.kernel.sched.textbook.control.figures import Rows, add_figures
from pykern.kernel.sched.textbook.control.precedence import Successors
from pykern.kernel.sched.textbook.control.qos import QosManager
from pykern.kernel.sched.textbook.control.shedding import Imprecise, Skips
from pykern.kernel.sched.textbook.control.stream import JobStream, Manager
from pykern.kernel.task import Task
from pykern.theory.model import describe
from pykern.theory.pieces import PLANNED, TWO_LEVEL
from pykern.theory.unused import unused_settings
from pykern.trace.trace import Outcome

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel

MANAGERS: dict[str, Callable[[Kernel], Manager]] = {
    "guarantee": Guarantee,
    "robust": Robust,
    "imprecise": Imprecise,
    **dict.fromkeys(("rto", "bwp"), Skips),
    **dict.fromkeys(("elastic", "smooth"), Elastic),
    "estimator": EstimatedElastic,
    "qram": QosManager,
    **dict.fromkeys(("fc-edf", "fc-edf2"), FeedbackEdf),
    **dict.fromkeys(("adaptive", "application", "hierarchical"), Adaptive),
}


class Control:
    def __init__(self, kernel: Kernel) -> None:
        self._kernel, pieces, sched = kernel, kernel.config.pieces, kernel.config.scheduler.name
        self._name = pieces.overload if pieces.feedback == "none" else pieces.feedback
        ordered = any(spec.traits and spec.traits.after for spec in kernel.workload.tasks)
        if ordered and (self._name != "none" or pieces.aperiodic == "slack"):
            raise PykernError(
                f"{kernel.workload.origin}: the column 'after' does not go with {' '.join(pieces.chosen[-1])}"
            )
        self._manager = Successors(kernel) if ordered else MANAGERS.get(self._name, Manager)(kernel)
        self._takes_all = ordered or bool(pieces.chosen) or sched in (*PLANNED, *TWO_LEVEL)
        for warning in unused_settings(kernel.workload, sched, pieces):
            kernel.warn(warning)

    def stream_for(self, task: Task, by_the_clock: bool) -> JobStream | None:
        """None for a task that is left to release its own jobs."""
        traits = task.spec.traits
        if not (self._takes_all or (traits and (traits.until or traits.requests))):
            return None
        model = describe(task.spec)
        if model.obstacle and not model.aperiodic and self._kernel.config.pieces.aperiodic == "slack":
            origin = self._kernel.workload.origin
            raise PykernError(f"{origin}: slack cannot be known beside '{task.name}': {model.obstacle}")
        if by_the_clock and not model.shares_timer and task.spec.delay is not None:
            return JobStream(self._kernel, task, model, self._manager)
        if self._name != "none" or not self._takes_all:
            self._kernel.warn(
                f"the jobs of '{task.name}' do not come by a timer of its own, so they run as they come"
            )
        return None

    def close(self) -> None:
        """Settle the jobs that are open as the run ends."""
        kernel = self._kernel
        for stream in kernel.jobs.streams.values():
            stream.halt()
        for stream in kernel.jobs.streams.values():
            for job in [it for it in stream.open if it.firm and it.deadline <= kernel.now]:
                self._manager.expired(stream, job)
        for stream in kernel.jobs.streams.values():
            for job in stream.open:
                kernel.jobs.record(stream.task, job.release, job.deadline, Outcome.UNFINISHED)
                if job.deadline <= kernel.now:
                    stream.count(job, on_time=False)
                    stream.task.lost_work += max(job.work - stream.work_done(job), 0)

    def report(self, rows: Rows) -> None:
        self._manager.report()
        controlled = isinstance(self._manager, Controller)
        interval = (
            self._manager.sampling if isinstance(self._manager, FeedbackEdf) else 0 if controlled else None
        )
        add_figures(self._kernel, rows, interval)
