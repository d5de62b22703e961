"""The figures that one run has beyond the usual: those in its trace's extras, and of its named spans."""

from collections.abc import Iterable, Mapping
from dataclasses import fields
from fnmatch import fnmatchcase
from functools import partial

import numpy as np

from pykern.analysis.arrays import Ints, joined
from pykern.analysis.figures import Figure
from pykern.analysis.selection import select_tasks
from pykern.analysis.summary import Summary, summarise
from pykern.analysis.tasks import TaskFigures, pool
from pykern.trace.extras import Amount, Extras, Samples, Unit
from pykern.trace.trace import Trace

SPAN_PREFIX = "span:"
SPAN_COUNT = Figure("count", Unit.COUNT, lambda it, _: it.wakeups if isinstance(it, Marked) else None, True)


class Marked(TaskFigures):
    """Named spans, in a task's place: `latencies` holds their durations, so `p99` and the rest apply."""

    @classmethod
    def of(cls, name: str, durations: Iterable[Ints]) -> "Marked":
        nothing = pool(name, [])
        values = {it.name: getattr(nothing, it.name) for it in fields(nothing)}
        values["latencies"] = joined(list(durations))
        return cls(**values)


def select_spans(spans: Mapping[str, Mapping[int, Ints]], trace: Trace, pattern: str) -> list[Marked]:
    """By a glob of their names. 'NAME@TASKS' takes only those of some tasks."""
    glob, at, whose = pattern.rpartition("@")
    if not at or any(fnmatchcase(name, pattern) or name == pattern for name in spans):
        glob, at, whose = pattern, "", ""
    names = [glob] if glob in spans else [name for name in spans if fnmatchcase(name, glob)]
    tasks = set(select_tasks(trace.tasks, whose or "*")) if names else set()
    found = {name: [times for task, times in spans[name].items() if task in tasks] for name in names}
    return [Marked.of(name + at + whose, durations) for name, durations in found.items() if durations]


def added_figures(extras: Extras) -> dict[str, Figure]:
    figures = {}
    for item in extras.figures:
        if isinstance(item, Amount):
            of_all = item.value is not None and not item.by_task
            figures[item.name] = Figure(
                item.title, item.unit, partial(amount_of, item), item.higher_is_better, of_all
            )
            continue
        for statistic in Summary._fields:
            measure = partial(_statistic, item, statistic)
            figures[f"{item.name}_{statistic}"] = Figure(f"{statistic} {item.title}", Unit.TIME, measure)
        figures[item.name] = figures[f"{item.name}_max"]
    return figures


def amount_of(amount: Amount, tasks: TaskFigures, trace: Trace) -> float | None:
    if amount.value is not None and (not amount.by_task or _is_everything(tasks, trace)):
        return amount.value
    values = [amount.by_task[index] for index in _among(amount.by_task, tasks, trace)]
    return amount.pool(values) if values else None


def times_of(samples: Samples, tasks: TaskFigures, trace: Trace) -> Ints:
    return joined([np.asarray(samples.by_task[it], np.int64) for it in _among(samples.by_task, tasks, trace)])


def _statistic(samples: Samples, statistic: str, tasks: TaskFigures, trace: Trace) -> int | None:
    return getattr(summarise(times_of(samples, tasks, trace)), statistic, None)


def _among(by_task: Mapping[int, object], tasks: TaskFigures, trace: Trace) -> list[int]:
    return list(by_task) if _is_everything(tasks, trace) else [it for it in tasks.indexes if it in by_task]


def _is_everything(tasks: TaskFigures, trace: Trace) -> bool:
    return len(tasks.indexes) == len(trace.tasks)
