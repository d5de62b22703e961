"""The data behind assets/timeline.js."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pykern.analysis.arrays import Flags, Ints
from pykern.analysis.cpus import Cpu, Cpus, cpu_number
from pykern.analysis.run import Run
from pykern.analysis.spans import END, RUNNING, WOKEN, Spans, span_blocks
from pykern.base.units import US, format_time
from pykern.report import packing
from pykern.report.page import Section
from pykern.report.text import printable
from pykern.trace.extras import Lane

MAX_LANES = 48
MAX_BYTES = 6_000_000
_MOST_DEVICES = 8  # of a run
_WAITS_MARKED = 5
_EXACT_NEAR_WAIT = 2000  # the most changes in a lane that are kept as they are around a marked wait
_FIRST_DETAIL = 4_000_000  # changes that could possibly fit in MAX_BYTES
_IDLE, _IRQ, _LOST = "#f1f3f6", "#1c2430", "#ffe9a8"
_VIVID = ("#2f6fdb", "#f08a1c", "#1f9e5a", "#9b51d0", "#12a5b8", "#d8579b", "#8a6a3b", "#b5b41e")
_MUTED = ("#aab4c2", "#c3cad4", "#94a0b0", "#b9c3b5", "#c9c0b6", "#b3aec6")
_DEVICE = ("#0b4f8a", "#a3341c", "#4b6b1a", "#5d2a86", "#7a7a7a")
_COLOURS = (_IDLE, _IRQ, _LOST, *_VIVID, *_MUTED, *_DEVICE)
_IDLE_NAME, _LOST_NAME, _FIRST_TASK_NAME = range(3)


class _Lane(NamedTuple):
    """Times are us from the start."""

    title: str
    end: int
    times: Ints
    names: Ints
    irq_start: Ints
    irq_end: Ints
    exact: list[tuple[int, int]]


def timeline_section(runs: Sequence[Run], notable: Sequence[str]) -> Section:
    """`notable` has the names of all tasks; the first get the vivid colours."""
    names = {name: number for number, name in enumerate(notable, _FIRST_TASK_NAME)}
    lanes: list[_Lane] = []
    waits: list[dict[str, Any]] = []
    doings: dict[tuple[str, str], int] = {}  # of devices: what, and for whom
    for run in runs:
        _add_run(run, names, max(1, MAX_LANES // len(runs)), lanes, waits)
        lanes += [_device_lane(run, it, doings, len(names)) for it in run.trace.extras.lanes[:_MOST_DEVICES]]
    kinds = list(dict.fromkeys(what for what, _ in doings))
    device_colours = {what: len(_COLOURS) - len(_DEVICE) + n % len(_DEVICE) for n, what in enumerate(kinds)}
    duration = max(lane.end for lane in lanes)
    packed, step = _packed_to_fit(lanes, duration)
    vivid = _COLOURS.index(_VIVID[0])
    colour = [vivid + (n if n < len(_VIVID) else len(_VIVID) + n % len(_MUTED)) for n in range(len(notable))]
    data = {
        "lanes": packed,
        "duration": max(duration, 1),
        "waits": waits,
        "colours": _COLOURS,
        "names": [{"text": "idle", "colour": 0}, {"text": "events lost", "colour": _COLOURS.index(_LOST)}]
        + [{"text": printable(it), "colour": colour[n]} for n, it in enumerate(notable)]
        + [{"text": printable(what + whom), "colour": device_colours[what]} for what, whom in doings],
        "keys": [
            *zip(map(printable, notable), _VIVID, strict=False),
            *[("other tasks", _MUTED[0])] * (len(notable) > len(_VIVID)),
            ("idle", _IDLE),
            ("interrupts", _IRQ),
            *[("events lost", _LOST)] * any((lane.names == _LOST_NAME).any() for lane in lanes),
            *((printable(what), _COLOURS[colour]) for what, colour in device_colours.items()),
        ],
    }
    note = "Which task had each CPU. Red marks the worst wake-up latencies, and tasks starved at the end."
    note += f" Away from the marked waits, detail ends at {format_time(step * US)}." * (step > 1)
    if any(run.trace.cpus > max(1, MAX_LANES // len(runs)) for run in runs):
        note += " Only the CPUs with the worst waits, then the busiest, are shown."
    return Section("Timeline", note, widget=("timeline", data))


def _device_lane(run: Run, lane: Lane, doings: dict[tuple[str, str], int], tasks: int) -> _Lane:
    trace, times, names = run.trace, [run.trace.start], [_IDLE_NAME]
    for start, end, what, task in lane.stretches:
        doing = what, f" for {trace.tasks[task].name}" if task >= 0 else ""
        times += start, end
        names += doings.setdefault(doing, _FIRST_TASK_NAME + tasks + len(doings)), _IDLE_NAME
    clock = np.maximum.accumulate(np.array(times) - trace.start) // US
    title = printable(f"{run.label}, {lane.name}")
    return _Lane(title, trace.duration_ns // US, clock, np.array(names), clock[:0], clock[:0], [])


def _add_run(
    run: Run, names: dict[str, int], room: int, lanes: list[_Lane], waits: list[dict[str, Any]]
) -> None:
    trace, cpus = run.trace, Cpus(run.trace)
    worst, busy = _survey(run)
    worst = worst.where((worst.next_cpu >= 0) & (worst.next_cpu < trace.cpus))
    wanted = dict.fromkeys([*worst.next_cpu.tolist(), *np.argsort(-busy, kind="stable").tolist()])
    shown = sorted(list(wanted)[:room])
    starts, ends = (((times - trace.start) // US).tolist() for times in (worst.start, worst.end))
    for task, cpu, start, end, length in zip(
        worst.task, worst.next_cpu, starts, ends, worst.end - worst.start, strict=True
    ):
        if cpu in shown:
            text = printable(f"{run.label}: {trace.tasks[task].name} waited {format_time(length)}")
            waits.append({"lane": len(lanes) + shown.index(cpu), "start": start, "end": end, "text": text})
    numbers = np.array(
        [*(names[task.name] for task in trace.tasks), _IDLE_NAME]
    )  # IDLE, being -1, takes the last
    exact = [(2 * start - end, 2 * end - start) for start, end in zip(starts, ends, strict=True)]
    lanes += [_lane(run, cpu, cpus[cpu], numbers, exact) for cpu in shown]


def _survey(run: Run) -> tuple[Spans, Ints]:
    """The longest wake-up latencies and the open waits of starved tasks, and each CPU's busy time."""
    busy, candidates = np.zeros(run.trace.cpus, np.int64), []
    starving = set(run.starved)
    starved = np.array([task in starving for task in run.tasks], bool)
    for spans in span_blocks(run.trace):
        ran = spans.where(spans.phase == RUNNING)
        np.add.at(busy, ran.cpu, ran.end - ran.start)
        served = (spans.phase == WOKEN) & (spans.next_phase == RUNNING)
        candidates.append(_longest(spans.where(served | ((spans.next_phase == END) & starved[spans.task]))))
    return _longest(Spans(*map(np.concatenate, zip(*candidates, strict=True)))), busy


def _longest(spans: Spans) -> Spans:
    spans = spans.where(spans.end > spans.start)
    return spans.where(np.argsort(spans.start - spans.end, kind="stable")[:_WAITS_MARKED])


def _lane(run: Run, number: int, cpu: Cpu, numbers: Ints, exact: list[tuple[int, int]]) -> _Lane:
    trace = run.trace

    def clock(times: Ints) -> Ints:
        return np.maximum(times - trace.start, 0) // US

    times = np.sort(np.concatenate([cpu.stint_start, *cpu.lost]))
    names = np.where(cpu.lost.hold(times), _LOST_NAME, numbers[cpu.stint_task[cpu.stint_at(times)]])
    start, end = (np.concatenate(pair) for pair in zip(cpu.hardirqs, cpu.softirqs, strict=True))
    order = np.argsort(start, kind="stable")
    irqs = clock(start[order]), np.maximum.accumulate(clock(end[order]))
    title = printable(f"{run.label}, CPU {cpu_number(trace, number)}")
    return _Lane(title, trace.duration_ns // US, clock(times), names, *irqs, exact)


def _packed_to_fit(lanes: list[_Lane], duration: int) -> tuple[list[dict[str, Any]], int]:
    """Coarsen time until the lanes fit. Returns them, and the shortest stretch they still show, in us."""
    changes = sum(len(lane.times) + len(lane.irq_start) for lane in lanes)
    step = 1 if changes < _FIRST_DETAIL else max(1, duration * len(lanes) // _FIRST_DETAIL)
    while True:
        packed = [_packed(lane, step) for lane in lanes]
        size = sum(len(lane[column]) for lane in packed for column in ("times", "tasks", "irqs"))
        if size <= MAX_BYTES or step > duration:
            return packed, step
        step = max(2 * step, duration * len(lanes) // changes)


def _packed(lane: _Lane, step: int) -> dict[str, Any]:
    last_in_step = np.append(np.diff(lane.times // step) > 0, True)
    kept = last_in_step | _near(lane.times, lane.exact)
    apart = lane.irq_start[1:] - lane.irq_end[:-1] >= step
    starts, ends = np.append(lane.irq_start[:1], lane.irq_start[1:][apart]), lane.irq_end[:-1][apart]
    irqs = np.column_stack([starts, np.append(ends, lane.irq_end[-1:])]).ravel()
    return {
        "title": lane.title,
        "end": lane.end,
        "times": packing.packed_times(lane.times[kept]),
        "tasks": packing.packed(lane.names[kept]),
        "irqs": packing.packed_times(irqs),
    }


def _near(times: Ints, windows: list[tuple[int, int]]) -> Flags:
    near = np.zeros(len(times), bool)
    for window in windows:
        low, high = np.searchsorted(times, window)
        if high - low <= _EXACT_NEAR_WAIT:
            near[max(low - 1, 0) : high] = True
    return near
