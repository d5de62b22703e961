"""The data behind assets/threads.js: a lane for each task in each run."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pykern.analysis.arrays import Flags, Ints
from pykern.analysis.history import History
from pykern.analysis.run import Run
from pykern.analysis.threads import INTERRUPT, Doing, Thread, thread_of
from pykern.analysis.why import Wait, worst_waits_of
from pykern.base.units import US, format_time
from pykern.report.diagnosis import PART_WORDS, wait_facts, wait_title
from pykern.report.packing import packed, packed_times
from pykern.report.page import Section
from pykern.report.text import printable
from pykern.trace.trace import TaskInfo

MOST_TASKS = 24
COLOURS = {
    Doing.UNKNOWN: "#ffffff",
    Doing.ASLEEP: "#eef1f5",
    Doing.RUNNING: "#1f9e5a",
    Doing.RUNNABLE: "#f5a623",
    Doing.BLOCKED: "#7d4fc9",
    Doing.THROTTLED: "#2f6fdb",
}
_LANES_SHOWN = 12  # until the reader ticks more
_NAME_WIDTH = 20
_WAITS_MARKED = 3
_MOST_MOMENTS = 400_000  # in all lanes, which then pack into about 2 MB


def threads_section(
    runs: Sequence[Run],
    rows: list[list[int | None]],
    show_all: bool = False,
    waits: Sequence[Wait] | None = None,
) -> Section:
    """`rows` has each task's index in each run. `waits`, of the last run, stand in for the worst."""
    lanes, marks = [], []
    wakers: dict[str, int] = {"an interrupt or a timer": 0}
    room, cut = _MOST_MOMENTS // max(len(rows) * len(runs), 1), False
    for column, run in enumerate(runs):
        history = History(run.trace)
        own = {task: row for row, indexes in enumerate(rows) if (task := indexes[column]) is not None}
        history.prepare(own)
        for task, row in own.items():
            info = run.trace.tasks[task]
            if waits is None:
                worst = worst_waits_of(run, history, task, _WAITS_MARKED)
            else:
                worst = [it for it in waits if run is runs[-1] and (it.pid, it.name) == (info.pid, info.name)]
            marks += [_mark(run, wait) | {"task": row, "run": column} for wait in worst if wait.total_ns]
            whole = thread_of(run, history, task)
            thread = _thinned(whole, [run.trace.start, *(wait.start_ns for wait in worst)], room)
            cut |= thread is not whole
            lanes.append({"task": row, "run": column, **_lane(run, thread, own, wakers)})
    shown = len(rows) if show_all else max(2, _LANES_SHOWN // len(runs))
    data = {
        "runs": [printable(run.label) for run in runs],
        "tasks": [_task(runs, indexes) | {"shown": row < shown} for row, indexes in enumerate(rows)],
        "lanes": lanes,
        "wakers": list(map(printable, wakers)),
        "waits": sorted(marks, key=lambda it: it["start"] - it["end"]),
        "states": [{"name": it.name.lower(), "colour": colour} for it, colour in COLOURS.items()],
        "duration": max(max(run.trace.duration_ns for run in runs) // US, 1),
        "open": waits is not None,
    }
    note = "Drag to zoom, and arrows show who woke whom. Click a red mark to see why that wait was long."
    note += (
        " Busy lanes are drawn only at the start and around their marks; --from and --to show the rest." * cut
    )
    return Section("Threads", note, widget=("threads", data))


def _task(runs: Sequence[Run], indexes: list[int | None]) -> dict[str, Any]:
    run, task = next(
        (run, run.trace.tasks[it]) for run, it in zip(runs, indexes, strict=True) if it is not None
    )
    return {"name": printable(f"{task.name[:_NAME_WIDTH]} ({task.pid})"), "process": _process(run, task)}


def _process(run: Run, task: TaskInfo) -> str:
    if task.tgid is None:
        return ""
    leader = next((it.name for it in run.trace.tasks if it.pid == task.tgid), "process")
    return printable(f"{leader} ({task.tgid})")


def _mark(run: Run, wait: Wait) -> dict[str, Any]:
    start = wait.start_ns - run.trace.start
    return {
        "start": start / US,
        "end": (start + wait.total_ns) / US,
        "text": printable(f"{run.label}: {wait.name} waited {format_time(wait.total_ns)}"),
        "title": printable(f"{run.label}: {' '.join(wait_title(wait))}"),
        "parts": [
            [PART_WORDS[it], format_time(ns), ns / wait.total_ns] for it, ns in wait.parts_ns.items() if ns
        ],
        "facts": [[label, printable(words)] for label, words in wait_facts(wait)],
    }


def _thinned(thread: Thread, anchors: list[int], room: int) -> Thread:
    """With the stretches that lie nearest to these times; the rest becomes unknown."""
    if len(thread.times) <= room:
        return thread
    kept, reach = np.zeros(len(thread.times), bool), room // (2 * len(anchors))
    for middle in np.searchsorted(thread.times, anchors).tolist():
        kept[max(middle - reach, 0) : middle + reach] = True
    edges = kept | np.append(False, kept[:-1])

    def inside(times: Ints) -> Flags:
        return kept[np.searchsorted(thread.times, times, "right") - 1]

    woken = inside(thread.woken)
    return Thread(
        thread.times[edges],
        np.where(kept, thread.doing, Doing.UNKNOWN)[edges],
        thread.cpu[edges],
        thread.woken[woken],
        thread.waker[woken],
        *(times[inside(times)] for times in (thread.releases, thread.deadlines, thread.misses)),
    )


def _lane(run: Run, thread: Thread, rows: dict[int, int], wakers: dict[str, int]) -> dict[str, Any]:
    """Times are ns from the start. `rows` has the row of each task that has one; 0 stands for none."""
    trace = run.trace
    who, which = np.unique(thread.waker, return_inverse=True)
    names = [
        0 if it == INTERRUPT else wakers.setdefault(trace.tasks[it].name, len(wakers)) for it in who.tolist()
    ]
    numbers = np.array(trace.cpu_numbers or range(trace.cpus))
    times = {it: getattr(thread, it) for it in ("times", "woken", "releases", "deadlines", "misses")}
    values = {
        "doing": thread.doing,
        "cpu": numbers.take(thread.cpu, mode="clip"),
        "waker": np.array(names, np.int64)[which],
        "wakerTask": np.array([rows.get(it, -1) + 1 for it in who.tolist()], np.int64)[which],
    }
    return {
        "end": trace.duration_ns,
        "packedTimes": {name: packed_times(np.maximum(it - trace.start, 0)) for name, it in times.items()},
        "packed": {name: packed(it) for name, it in values.items()},
    }
