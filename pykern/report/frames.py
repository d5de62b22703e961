"""Tasks, waits and jobs as pandas frames. Times are ns, and instants are on the trace's clock."""

from collections.abc import Iterable, Mapping, Sequence
from importlib import import_module
from typing import Any

import numpy as np

from pykern.analysis.arrays import Ints
from pykern.analysis.run import Run
from pykern.analysis.spans import END, FORKED, PREEMPTED, RUNNING, WOKEN, Spans, span_blocks
from pykern.analysis.split import PARTS
from pykern.analysis.why import Wait
from pykern.base.errors import PykernError, missing_extra, suggestion
from pykern.report.data import flattened, task_data
from pykern.trace.trace import Outcome

DataFrame = Any  # pandas is an extra, and ships no types
_KINDS = {WOKEN: "wakeup", PREEMPTED: "preempted", FORKED: "fork"}


def frame(rows: Iterable[Mapping[str, Any]] | Mapping[str, Any]) -> DataFrame:
    return _pandas().DataFrame(rows)


def run_frame(run: Run, what: str) -> DataFrame:
    makers = {"tasks": _tasks, "waits": _waits, "jobs": _jobs}
    tables = {table.name: table for table in run.trace.extras.tables}
    if what in makers:
        return makers[what](run)
    if what not in tables:
        raise PykernError(f"there is no frame of '{what}': {suggestion(what, [*makers, *tables])}")
    return _pandas().DataFrame(list(tables[what].rows), columns=list(tables[what].columns))


def runs_frame(runs: Sequence[Run], what: str) -> DataFrame:
    """With a first column, `run`."""
    having = [run for run in runs if any(it.name == what for it in run.trace.extras.tables)] or runs
    frames = [run_frame(run, what) for run in having]
    for run, own in zip(having, frames, strict=True):
        own.insert(0, "run", run.name)
    return _pandas().concat([it for it in frames if len(it)] or frames, ignore_index=True)


def waits_frame(waits: Sequence[Wait]) -> DataFrame:
    names = ("pid", "name", "kind", "start_ns", "total_ns", "runnable_ns", "open", "cpu")
    columns = {name: [getattr(wait, name) for wait in waits] for name in names}
    parts = dict.fromkeys([*PARTS, *(part for wait in waits for part in wait.parts_ns)])
    return frame(columns | {f"{part}_ns": [wait.parts_ns.get(part, 0) for wait in waits] for part in parts})


def _pandas() -> Any:
    try:
        return import_module("pandas")
    except ImportError:
        raise missing_extra("to_pandas", "notebook") from None


def _tasks(run: Run) -> DataFrame:
    return frame([flattened(task_data(task, run.trace)) for task in run.tasks])


def _waits(run: Run) -> DataFrame:
    """Each stretch of being runnable but off the CPU, in time order."""
    blocks = (it.where(it.waiting & np.isin(it.next_phase, (RUNNING, END))) for it in span_blocks(run.trace))
    spans = Spans(*map(np.concatenate, zip(*blocks, strict=True)))
    spans = spans.where(np.argsort(spans.start, kind="stable"))
    return frame(
        {
            **_whose(run, spans.task),
            "kind": [_KINDS[it] for it in spans.phase.tolist()],
            "start_ns": spans.start,
            "wait_ns": spans.end - spans.start,
            "cpu": np.array(run.trace.cpu_numbers or range(run.trace.cpus)).take(spans.next_cpu, mode="clip"),
            "open": spans.next_phase == END,
        }
    )


def _jobs(run: Run) -> DataFrame:
    jobs, end = run.trace.jobs[np.argsort(run.trace.jobs["release"], kind="stable")], run.trace.end
    late = (jobs["outcome"] == Outcome.FINISHED) & (jobs["finish"] > jobs["deadline"])
    return frame(
        {
            **_whose(run, jobs["task"]),
            **{f"{it}_ns": jobs[it] for it in ("release", "deadline", "finish")},
            "response_ns": jobs["finish"] - jobs["release"],
            "lateness_ns": jobs["finish"] - jobs["deadline"],
            "outcome": [Outcome(it).name.lower() for it in jobs["outcome"].tolist()],
            "missed": late | ((jobs["outcome"] == Outcome.UNFINISHED) & (jobs["deadline"] <= end)),
        }
    )


def _whose(run: Run, tasks: Ints) -> dict[str, Any]:
    pids, names = [it.pid for it in run.trace.tasks], [it.name for it in run.trace.tasks]
    return {"pid": np.array(pids, np.int64)[tasks], "name": np.array(names, object)[tasks]}
