"""The figures that one run has beyond the usual: those in its trace's extras."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from pykern.analysis.arrays import Ints, joined
from pykern.analysis.figures import Figure
from pykern.analysis.summary import Summary, summarise
from pykern.analysis.tasks import TaskFigures
from pykern.trace.extras import Amount, Extras, Samples, Unit
from pykern.trace.trace import Trace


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
