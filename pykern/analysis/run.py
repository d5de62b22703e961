"""One recording or emulation, with its figures."""

import difflib
import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial

from pykern.analysis.added import SPAN_COUNT, SPAN_PREFIX, Marked, added_figures, select_spans
from pykern.analysis.arrays import Ints
from pykern.analysis.figures import FIGURES, Figure, named_figure
from pykern.analysis.lag import ON_DEMAND, add_lag
from pykern.analysis.markers import span_durations
from pykern.analysis.selection import select_tasks
from pykern.analysis.summary import Summary
from pykern.analysis.tasks import TaskFigures, pool, task_figures
from pykern.base.errors import PykernError, suggestion
from pykern.base.heap import trim_heap
from pykern.base.units import MS, Progress
from pykern.kernel.machine import SCHEDULERS, Config
from pykern.trace.events import Kind
from pykern.trace.trace import Trace
from pykern.workload.flow import lasting
from pykern.workload.workload import Workload

Stages = Callable[[str, float], None]
"""Told now and then what is being done, and what share of that is done."""

_NOTABLE_WAIT = 10 * MS
_A_SLIP = 0.9  # how like a known name a word is when one letter is off


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    name: str  # 'recording', or the scheduler's
    origin: str  # the input's name
    trace: Trace
    config: Config | None  # None for a recording
    tasks: list[TaskFigures]  # one for each of `trace.tasks`
    warnings: list[str]
    inferred: bool = field(default=False, kw_only=True)  # its workload came from a trace
    _span_times: dict[str, dict[int, Ints]] | None = field(default=None, kw_only=True)  # once events are gone

    @property
    def label(self) -> str:
        sched = re.split("[+ ]", self.name)[0]
        return sched.upper() + self.name.removeprefix(sched) if sched in SCHEDULERS else self.name

    @cached_property
    def total(self) -> TaskFigures:
        """All tasks taken together."""
        return pool("all tasks", self.tasks)

    @cached_property
    def by_name(self) -> dict[str, TaskFigures]:
        """Tasks of one name taken together. Pids differ from one recording to the next; names hold."""
        namesakes = defaultdict(list)
        for task in self.tasks:
            namesakes[task.name].append(task)
        return {name: pool(name, tasks) for name, tasks in namesakes.items()}

    @cached_property
    def starved(self) -> list[TaskFigures]:
        """Tasks whose wait at the end of the trace was long, and their longest; the worst first."""
        long = min(_NOTABLE_WAIT, self.trace.duration_ns // 10)
        tasks = [task for task in self.tasks if long < task.open_wait_ns == task.longest_wait_ns]
        return sorted(tasks, key=lambda task: -task.open_wait_ns)

    @cached_property
    def span_times(self) -> dict[str, dict[int, Ints]]:
        return span_durations(self.trace) if self._span_times is None else self._span_times

    @cached_property
    def spans(self) -> dict[str, Marked]:
        """The spans that tasks mark with atrace, by name."""
        return {name: Marked.of(name, by_task.values()) for name, by_task in self.span_times.items()}

    def select(self, tasks: str | int = "*") -> list[TaskFigures]:
        """The tasks whose name or pid matches this glob, or else the spans. It is an error if none does."""
        glob = str(tasks).removeprefix(SPAN_PREFIX)
        try:
            return [self.tasks[index] for index in select_tasks(self.trace.tasks, tasks)]
        except PykernError:
            if spans := select_spans(self.span_times, self.trace, glob):
                return [*spans]
            if self.span_times and (glob != str(tasks) or difflib.get_close_matches(glob, self.span_times)):
                nearest = difflib.get_close_matches(glob, self.span_times, 1, 0)[0]
                raise PykernError(f"no task or span matches '{glob}'; did you mean '{nearest}'?") from None
            raise

    def task(self, tasks: str | int) -> TaskFigures:
        """The matching task; if several match, all of them taken together."""
        if tasks == "*":
            return self.total
        if isinstance((chosen := self.select(tasks))[0], Marked):
            return Marked.of(str(tasks).removeprefix(SPAN_PREFIX), (it.latencies for it in chosen))
        return pool(str(tasks), chosen)

    def latencies(self, tasks: str | int = "*") -> Ints:
        """The wake-up latencies of the matching tasks, in ns."""
        return self.task(tasks).latencies

    def figure(self, name: str, tasks: str | int = "*") -> float | None:
        """A named figure, such as 'p99' or 'miss_rate', of the matching tasks. None if they have none."""
        self.named(name)
        return self.measure(name, self.task(tasks))

    @cached_property
    def added(self) -> dict[str, Figure]:
        """The figures that only this run's workload or machine brings."""
        added = added_figures(self.trace.extras) | ({"count": SPAN_COUNT} if self.span_times else {})
        return {name: it for name, it in added.items() if name not in FIGURES}

    def named(self, name: str) -> Figure:
        if figure := FIGURES.get(name) or self.added.get(name) or usual_figure(name):
            return figure
        raise PykernError(f"unknown figure '{name}': {suggestion(name, [*FIGURES, *self.added])}")

    def measure(self, name: str, tasks: TaskFigures) -> float | None:
        """None too if this run has no figure of that name."""
        if isinstance(tasks, Marked) and name not in (*Summary._fields, "count"):
            return None
        figure = FIGURES.get(name) or self.added.get(name) or usual_figure(name)
        return figure.measure(tasks, self.trace) if figure else None

    def title(self, name: str, tasks: TaskFigures) -> str:
        title = self.named(name).title
        return title.replace("latency", "duration") if isinstance(tasks, Marked) else title

    def __getstate__(self) -> dict[str, object]:
        """What is cached holds functions, which pickle cannot take."""
        return {it.name: getattr(self, it.name) for it in fields(self)}

    def without_events(self) -> "Run":
        """The same figures, in little memory."""
        trace = replace(self.trace, events=self.trace.events[:0].copy())
        return replace(self, trace=trace, _span_times=self.span_times)


def usual_figure(name: str) -> Figure | None:
    """None for a name that a run may yet bring. A slip in a usual name is refused, before any work."""
    if figure := FIGURES.get(name) or ON_DEMAND.get(name):
        return figure
    try:
        return named_figure(name)
    except PykernError:
        if re.fullmatch(r"p[\d_]+", name) or difflib.get_close_matches(name, FIGURES, 1, _A_SLIP):
            raise
        return None


def selector(tasks: TaskFigures) -> str:
    """What selects the same in another run of the workload."""
    if isinstance(tasks, Marked):
        return SPAN_PREFIX + tasks.name
    return "*" if tasks.pid is None else str(tasks.pid)


def stage(progress: Stages | None, name: str) -> Progress | None:
    return partial(progress, name) if progress else None


def is_inferred(workload: Workload) -> bool:
    return any(task.recorded_work is not None for task in workload.tasks)


def recorded(trace: Trace, progress: Stages | None = None) -> Run:
    warnings = list(trace.warnings)
    if not (trace.events["kind"] == int(Kind.WAKEUP)).any() and not any("latency" in it for it in warnings):
        warnings.append("the trace has no wake-up events, so latency cannot be known")
    figures = task_figures(trace, stage(progress, "Analysing"))
    trim_heap(len(trace.events))
    return Run("recording", trace.origin, trace, None, figures, warnings)


def emulated(
    workload: Workload, config: Config, progress: Stages | None = None, explain: bool = False
) -> Run:
    from pykern.kernel import emulate

    name, workload = config.sched_name, lasting(workload, config.duration)
    trace: Trace = emulate(workload, config, explain=explain, progress=stage(progress, f"Emulating {name}"))
    add_lag(trace, workload, config)
    warnings = list(dict.fromkeys([*workload.warnings, *trace.warnings]))
    figures = task_figures(trace)
    trim_heap(len(trace.events))
    return Run(name, workload.origin, trace, config, figures, warnings, inferred=is_inferred(workload))
