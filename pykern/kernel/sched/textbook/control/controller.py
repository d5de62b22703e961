"""What the controllers share: tasks that come and go, sampling, and a record of what was set."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from fractions import Fraction
from typing import TYPE_CHECKING

from pykern.base.units import FOREVER, MS
from pykern.kernel.sched.deadline.deadline import DeadlineClass
from pykern.kernel.sched.deadline.reservations import LINUX_LIMIT
from pykern.kernel.sched.textbook.control.job import Job
from pykern.kernel.sched.textbook.control.stream import JobStream, Manager
from pykern.theory.control import step_response
from pykern.trace.extras import Amount, Series, Table, Unit

if TYPE_CHECKING:
    from pykern.kernel.core import Kernel

MOST_SERIES = 12  # in one plot
_PERIODS_IN_A_SAMPLE = 4  # of the longest, so that every task is seen in each


class Controller(Manager):
    def __init__(self, kernel: Kernel) -> None:
        super().__init__(kernel)
        self.members: dict[JobStream, None] = {}
        self.outsiders: dict[JobStream, None] = {}  # not admitted: their jobs are dropped
        self._newcomers: list[JobStream] = []
        self._history = defaultdict[tuple[str, Unit], dict[tuple[int, str], dict[int, float]]](dict)

    @property
    def limit(self) -> Fraction:
        """The load to stay within. A kernel keeps some time back."""
        whole = Fraction(1) if self.kernel.config.scheduler.ideal else LINUX_LIMIT
        return self.parameters.limit or whole * len(self.kernel.cpus)

    @property
    def sampling(self) -> int:
        periods = (it.model.period for it in self.kernel.jobs.streams.values() if it.model.recurs)
        return self.parameters.sampling or _PERIODS_IN_A_SAMPLE * max(periods, default=25 * MS)

    @property
    def deadline_class(self) -> DeadlineClass | None:
        return next((it for it in self.kernel.classes if isinstance(it, DeadlineClass)), None)

    def joining(self, stream: JobStream) -> None:
        if not stream.model.recurs or stream.model.period >= FOREVER:
            super().joining(stream)
            return
        if not self._newcomers:
            self.kernel.agenda.at(self.kernel.now, self._welcome, None)
        self._newcomers.append(stream)

    def _welcome(self, _: None) -> None:
        newcomers, self._newcomers = self._newcomers, []
        self.welcome(newcomers)

    def welcome(self, newcomers: list[JobStream]) -> None:
        """All recurring tasks that come at one instant. Each waits for its `release_at`."""
        raise NotImplementedError

    def refuse(self, stream: JobStream, why: str) -> None:
        self.outsiders[stream] = None
        if len(self.outsiders) <= MOST_SERIES:
            self.kernel.warn(f"'{stream.task.name}' was refused, and its jobs are dropped: {why}")

    def arrived(self, stream: JobStream, job: Job) -> None:
        if stream in self.outsiders:
            stream.drop(job)
        else:
            stream.submit(job)

    def left(self, stream: JobStream) -> None:
        self.members.pop(stream, None)
        self.outsiders.pop(stream, None)

    def every(self, interval: int, action: Callable[[], None]) -> None:
        def sample(_: None) -> None:
            action()
            self.kernel.agenda.at(self.kernel.now + interval, sample, None)

        self.kernel.agenda.at(self.kernel.now + interval, sample, None)

    def note(self, plot: str, unit: Unit, of: JobStream | str, value: float) -> None:
        key = (-1, of) if isinstance(of, str) else (of.task.id, of.task.name)
        points = self._history[plot, unit].setdefault(key, {})
        if not points or next(reversed(points.values())) != value:
            points[self.kernel.now] = value

    def report(self) -> None:
        rows, overshoots, settlings, extras = [], [], [], self.kernel.extras
        for (plot, unit), lines in self._history.items():
            liveliest = sorted(lines, key=lambda key: len(lines[key]) == 1)[:MOST_SERIES]
            for key, points in lines.items():
                times, values = list(points), list(points.values())
                response = step_response(times, values, self.kernel.now)
                if key in liveliest:
                    extras.add(Series(plot, key[1], unit, times, values))
                if plot not in MEASURED and len(points) > 1:
                    overshoots.append(response.overshoot)
                    settlings.append(response.settling)
                    if key in liveliest:
                        rows.append((f"{plot}: {key[1]}", unit.format(response.final), *response[1:]))
        extras.add(Amount("overshoot", "overshoot", Unit.SHARE, max(overshoots, default=0)))
        if None not in settlings:
            extras.add(
                Amount("settling", "settling time", Unit.TIME, max(filter(None, settlings), default=0))
            )
        columns = {"value": None, "final": None, "overshoot": Unit.SHARE, "settling": Unit.TIME}
        note = "Settled is within 5% of the mean of the run's last tenth; a dash is for what never settles."
        extras.add(*[Table("control", "What the controller set", columns, rows, note)] * bool(rows))


MEASURED = ("Scheduling error", "Measured utilisation")  # plots of what a controller sees, and does not set
