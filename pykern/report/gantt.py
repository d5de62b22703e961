"""A Gantt chart: in characters for the terminal, and as SVG for a paper."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

import numpy as np

from pykern.analysis.history import History
from pykern.analysis.run import Run
from pykern.analysis.threads import Doing, Thread, line_up, thread_of
from pykern.base.units import MS, SECOND, US
from pykern.report.text import printable

MOST_TASKS = 16
CELLS_ABREAST = 80
MOST_CELLS = 3 * CELLS_ABREAST
_PERIODS_SHOWN = 3  # of the slowest task, in a run too long to draw whole
_CELLS_A_TICK = 10
_NAME_WIDTH = 18
_GLYPHS = {
    Doing.UNKNOWN: " ",
    Doing.ASLEEP: ".",
    Doing.RUNNING: "#",
    Doing.RUNNABLE: "-",
    Doing.BLOCKED: "b",
    Doing.THROTTLED: "t",
}
_LEGEND = {"+": "ran briefly", "-": "waiting", ".": "asleep", "b": "blocked", "t": "throttled"}
_LEGEND |= {"^": "release", "v": "deadline", "|": "both", "!": "missed"}


class Row(NamedTuple):
    name: str
    thread: Thread  # with times from the run's start


@dataclass(frozen=True)
class Chart:
    runs: dict[str, list[Row]]  # by label
    length: int  # from the start
    step: int  # the time that one character stands for
    exact: bool  # nothing changes inside a character
    whole: bool  # it shows all of the run
    several_cpus: bool


def chart_of(runs: Sequence[Run], tasks: str | None) -> Chart:
    """Of the tasks that match; else of all in their own order, or of the busiest if they are many."""
    named = {name: task for run in runs for name, task in run.by_name.items() if tasks or task.demand_ns}
    names = list(named) if len(named) <= MOST_TASKS else sorted(named, key=lambda it: -named[it].demand_ns)
    chosen = line_up(runs, names, MOST_TASKS, tasks)
    rows = {run.label: _rows(run, [it[column] for it in chosen]) for column, run in enumerate(runs)}
    threads = [row.thread for own in rows.values() for row in own]
    length = duration = max(max(run.trace.duration_ns for run in runs), 1)
    periods = [int(np.diff(it.releases).max()) for it in threads if len(it.releases) > 1]
    if duration > MOST_CELLS * _grain(threads, duration) and periods and len(periods) == len(threads):
        length = min(duration, _PERIODS_SHOWN * max(periods))
    grain = _grain(threads, length)
    exact = length <= MOST_CELLS * grain
    step = grain if exact else round_step(length / CELLS_ABREAST)
    return Chart(rows, length, step, exact, length == duration, any(run.trace.cpus > 1 for run in runs))


def may_draw_itself(run: Run) -> bool:
    """Whether this may be a task set short enough to be drawn unasked."""
    few = len(run.tasks) <= MOST_TASKS and run.trace.switches <= MOST_CELLS and len(run.trace.events) > 0
    return few and bool(run.total.jobs) and all(task.jobs for task in run.tasks if task.cpu_ns)


def _rows(run: Run, tasks: list[int | None]) -> list[Row]:
    history, known = History(run.trace), [it for it in tasks if it is not None]
    history.prepare(known)
    rows = []
    for task in known:
        thread = thread_of(run, history, task)
        shifted = {
            it: getattr(thread, it) - run.trace.start for it in ("times", "releases", "deadlines", "misses")
        }
        rows.append(Row(printable(run.trace.tasks[task].name), thread._replace(**shifted)))
    return rows


def _grain(threads: list[Thread], length: int) -> int:
    """The longest step that every change, release and deadline falls on."""
    columns = (column for it in threads for column in (it.times, it.releases, it.deadlines))
    return math.gcd(length, *(int(np.gcd.reduce(it[it < length], initial=0)) for it in columns))


def round_step(least: float) -> int:
    """The first of 1, 2, 5, 10, 20... ns that is no shorter."""
    return next(step for power in count() for digit in (1, 2, 5) if (step := int(digit * 10**power)) >= least)


def axis_unit(length: int) -> tuple[str, int]:
    return ("s", SECOND) if length >= 10 * SECOND else ("ms", MS) if length >= MS else ("us", US)


def chart_lines(chart: Chart) -> Iterator[str]:
    name, unit = axis_unit(chart.length)
    cells = -(-chart.length // chart.step)
    about = f"A character is {chart.step / unit:g} {name}"
    about += ", and shows what filled most of it" * (not chart.exact)
    yield about + f"; these are the first {chart.length / unit:g} {name}" * (not chart.whole) + "."
    drawn = {
        label: [(it.name, *_drawn(it.thread, chart, cells)) for it in rows]
        for label, rows in chart.runs.items()
    }
    used = {glyph for rows in drawn.values() for _, marks, bar in rows for glyph in marks + bar}
    keys = [f"{glyph} {words}" for glyph, words in _LEGEND.items() if glyph in used]
    yield "   ".join(["0, 1... running on that CPU" if chart.several_cpus else "# running", *keys])
    width = min(
        _NAME_WIDTH, max(len(it) for it in [name, *(row[0] for rows in drawn.values() for row in rows)])
    )
    for label, rows in drawn.items():
        yield from ["", printable(label)] * (len(drawn) > 1)
        for first in range(0, cells, CELLS_ABREAST):
            last = min(first + CELLS_ABREAST, cells)
            for task, marks, bar in rows:
                if marks.strip():
                    yield f"{'':{width}} {marks[first : last + (last == cells)]}"
                yield f"{task[:width]:{width}} {bar[first:last]}"
            ticks = range(first, last + (last == cells < first + CELLS_ABREAST), _CELLS_A_TICK)
            yield f"{name:>{width}} " + "".join(f"{it * chart.step / unit:<{_CELLS_A_TICK}g}" for it in ticks)


def _drawn(thread: Thread, chart: Chart, cells: int) -> tuple[str, str]:
    """The row of releases and deadlines, and the row of states."""
    edges = np.minimum(np.arange(cells + 1) * chart.step, chart.length)
    cuts = np.union1d(edges, thread.times[thread.times < chart.length])
    stretch = np.searchsorted(thread.times, cuts[:-1], "right") - 1
    cell, doing = cuts[:-1] // chart.step, thread.doing[stretch]
    filled, cpu = np.zeros((cells, len(Doing)), np.int64), np.zeros(cells, np.int64)
    np.add.at(filled, (cell, doing), np.diff(cuts))
    cpu[cell[doing == Doing.RUNNING]] = thread.cpu[stretch[doing == Doing.RUNNING]]
    bar = [
        str(on) if state == Doing.RUNNING and chart.several_cpus and on < 10 else _GLYPHS[state]
        for state, on in zip(filled.argmax(axis=1).tolist(), cpu.tolist(), strict=True)
    ]
    for brief in np.flatnonzero((filled[:, Doing.RUNNING] > 0) & (filled.argmax(axis=1) <= Doing.ASLEEP)):
        bar[brief] = "+"
    released, due, missed = (
        set((times[times <= chart.length] // chart.step).tolist())
        for times in (thread.releases, thread.deadlines, thread.misses)
    )
    marks = ("!" if it in missed else " ^v|"[(it in released) + 2 * (it in due)] for it in range(cells + 1))
    return "".join(marks), "".join(bar)
