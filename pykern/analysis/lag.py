"""Lag against generalised processor sharing (Parekh and Gallager): ideal service, less real service.

Ideally each runnable task runs all the time, at its weight's share of the CPUs and at most at that of one.
A task's lag counts from when it last became runnable: else one that sleeps a lot would drift without bound.
"""

from functools import partial
from weakref import WeakKeyDictionary

import numpy as np
import numpy.typing as npt

from pykern.analysis.figures import Figure
from pykern.analysis.spans import FORKED, RUNNING, WOKEN, spans_of
from pykern.analysis.tasks import TaskFigures
from pykern.kernel.machine import Config
from pykern.theory.lag import Extremes, lag_amounts
from pykern.trace.extras import Unit
from pykern.trace.trace import Trace
from pykern.workload.workload import Workload

Floats = npt.NDArray[np.float64]
_known = WeakKeyDictionary[Trace, Extremes]()


def lag_extremes(trace: Trace) -> Extremes:
    """By task. A recording has none, as it does not tell the weights."""
    if trace not in _known:
        _known[trace] = _extremes(trace) if trace.emulated and len(trace.events) else {}
    return _known[trace]


def add_lag(trace: Trace, workload: Workload, config: Config) -> None:
    """To a run that is about shares. P-fair has its own, against each task's rate."""
    weighted = config.sched != "pfair" and not any(spec.traits for spec in workload.tasks)
    if config.sched == "share" or (weighted and any(spec.weight > 1 for spec in workload.tasks)):
        trace.extras.add(*lag_amounts(lag_extremes(trace)))


def _extremes(trace: Trace) -> Extremes:
    spans = spans_of(trace)
    spans = spans.where(spans.phase <= FORKED)
    if not len(spans.task):
        return {}
    weights = np.array([task.weight for task in trace.tasks], float)[spans.task]
    times, places = np.unique(np.concatenate((spans.start, spans.end)), return_inverse=True)
    starts, ends = np.split(places, 2)

    def runnable(amounts: Floats) -> Floats:
        """Their sum over the spans that cover each interval."""
        return (np.bincount(starts, amounts, len(times)) - np.bincount(ends, amounts, len(times))).cumsum()[
            :-1
        ]

    ideal = np.zeros(len(weights))
    left, cpus = runnable(weights), np.full(len(times) - 1, float(trace.cpus))
    # The heaviest go first: on several CPUs, what they cannot use of their share is the others'.
    for weight in np.unique(weights)[::-1] if trace.cpus > 1 else [None]:
        chosen = weights == weight if weight else np.ones(len(weights), bool)
        rate = np.divide(cpus, left, np.zeros(len(left)), where=left > 0)  # for each unit of weight
        if weight:
            rate, present = np.minimum(rate, 1 / weight), runnable(weights * chosen)
            left, cpus = left - present, cpus - rate * present
        service = np.concatenate(([0], (rate * np.diff(times)).cumsum()))
        ideal[chosen] = (weights * (service[ends] - service[starts]))[chosen]
    changes = ideal - (spans.end - spans.start) * (spans.phase == RUNNING)
    firsts = np.diff(spans.task, prepend=-1) != 0
    spells = firsts | (spans.phase >= WOKEN) | (spans.start != np.roll(spans.end, 1))
    total = changes.cumsum()
    lags = np.round(total - (total - changes)[spells][spells.cumsum() - 1])
    groups = np.flatnonzero(firsts)
    least, most = np.minimum.reduceat(lags, groups), np.maximum.reduceat(lags, groups)
    tasks = spans.task[groups].tolist()
    return {task: (min(int(a), 0), max(int(b), 0)) for task, a, b in zip(tasks, least, most, strict=True)}


def _measure(name: str, tasks: TaskFigures, trace: Trace) -> float | None:
    extremes = lag_extremes(trace)
    chosen = {index: extremes[index] for index in tasks.indexes if index in extremes}
    (amount,) = (it for it in lag_amounts(chosen) if it.name == name)
    return amount.pool(amount.by_task.values()) if chosen else None


ON_DEMAND = {
    it.name: Figure(it.title, Unit.TIME, partial(_measure, it.name), it.higher_is_better)
    for it in lag_amounts({})
}
"""They take a pass over the events, so a run has them only when asked, or if it is about shares."""
