"""`pykern bench` as JSON and as tables, which the terminal and the page share."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from pykern.base.units import format_time
from pykern.base.words import counted
from pykern.overhead.figures import Overheads
from pykern.overhead.in_c import SUBJECTS
from pykern.overhead.loaded import OPERATIONS
from pykern.overhead.operations import CLASSES, SIZES
from pykern.overhead.timing import Timing
from pykern.report.page import Section, Table

_OPERATION_NAMES = dict(
    zip(OPERATIONS, ("enqueue", "dequeue", "pick next", "tick", "wake + switch"), strict=True)
)
_BORDER_NAMES = {
    "python_call": "a Python call",
    "c_call": "a call into C",
    "c_field_read": "reading a C field",
}
_COLOURS = {
    "cfs": "#0072b2",
    "rt": "#009e73",
    "bfs": "#d55e00",
    "cfs-6.1": "#56b4e9",
    "eevdf": "#cc79a7",
    "o1": "#e69f00",
    "edf": "#777777",
}
_TABLE_SIZES = (1, 10, 100, 1000, 10_000)


def bench_verdict(found: Overheads) -> str:
    def pick(sched: str) -> str:
        curve = found.curve(sched, "pick_next")
        return (
            f"{format_time(curve[0].median_ns)} to {format_time(curve[-1].median_ns)} under {sched.upper()}"
        )

    loses = found.scan_loses_from
    where = "at every length" if loses == SIZES[0] else f"from {loses or 0:,} waiting tasks on"
    crossing = f"loses to CFS's tree {where}" if loses else "never loses to CFS's tree"
    picks = ", ".join(map(pick, SUBJECTS))
    lengths = f"{SIZES[0]} to {SIZES[-1]:,}"
    return f"With {lengths} tasks waiting, picking the next takes {picks}. BFS's scan {crossing}."


def bench_data(found: Overheads) -> dict[str, Any]:
    return {
        "verdict": bench_verdict(found),
        "operations": [
            {"sched": it.sched, "operation": it.operation, "tasks": it.tasks, "timed_in": it.timed_in}
            | asdict(it.timing)
            for it in found.operations
        ],
        "scan_loses_from": found.scan_loses_from,
        "tree": [asdict(it) for it in found.trees],
        "border": {name: asdict(timing) for name, timing in found.border.items()},
        "emulated": {
            "input": found.origin,
            "cpus": found.config.cpus,
            "costs_ns": asdict(found.config.costs),
            "machines": [asdict(it) | {"total_share": it.total_share} for it in found.emulated],
        },
    }


def bench_tables(found: Overheads) -> list[Section]:
    trees = [
        [
            f"{it.entries:,} entries",
            _ns(it.tree),
            _ns(it.sorted_list),
            f"{it.sorted_list.median_ns / it.tree.median_ns:.0f}x",
        ]
        for it in found.trees
    ]
    border = [[_BORDER_NAMES[name], _ns(timing)] for name, timing in found.border.items()]
    emulated = [
        [
            f"HZ {it.hz} {'tickless' if it.nohz else 'ticking'}",
            *(
                f"{share:.3%}"
                for share in (it.tick_share, it.switch_share, it.migration_share, it.total_share)
            ),
        ]
        for it in found.emulated
    ]
    costs = found.config.costs
    prices = (
        f"{Path(found.origin).name} on {counted(found.config.cpus, 'CPU')}, at "
        f"{format_time(costs.tick)} a tick, {format_time(costs.switch)} a switch and "
        f"{format_time(costs.migration)} a migration."
    )
    return [
        _operations(found, "c", "Scheduler operations", "Timed in C, on the accelerators."),
        _operations(
            found, "python", "Schedulers in Python", "Timed in Python: compare these only with each other."
        ),
        Section(
            "The tree",
            "ns to pop the least entry and insert one.",
            table=Table(["", "C tree", "SortedList", "ratio"], trees, sortable=False),
        ),
        Section("The border", "ns from Python.", table=Table(["", "each"], border, sortable=False)),
        Section(
            "Emulated overhead",
            f"Share of all CPU time: {prices}",
            table=Table(["", "ticks", "switches", "migrations", "total"], emulated, sortable=False),
        ),
    ]


def _operations(found: Overheads, timed_in: str, title: str, note: str) -> Section:
    rows = [
        [
            f"{name} {sched.upper()}",
            *(_ns(found.curve(sched, operation)[SIZES.index(size)]) for size in _TABLE_SIZES),
        ]
        for operation, name in _OPERATION_NAMES.items()
        for sched, bench in CLASSES.items()
        if bench.timed_in == timed_in
    ]
    return Section(
        title,
        f"ns on this computer: the median, and half the interquartile range. {note}",
        table=Table(["Tasks waiting", *(f"{size:,}" for size in _TABLE_SIZES)], rows, sortable=False),
    )


def bench_plots(found: Overheads) -> list[Section]:
    layout = {
        "xaxis": {"type": "log", "title": {"text": "tasks waiting"}},
        "yaxis": {"type": "log", "title": {"text": "ns"}, "range": [0, 6], "dtick": 1},  # one scale for all
    }
    plots = [
        Section(
            name.capitalize(),
            figure={
                "data": [_curve(sched, found.curve(sched, operation)) for sched in CLASSES],
                "layout": layout,
            },
            half=True,
        )
        for operation, name in _OPERATION_NAMES.items()
    ]
    machines = [f"{it.hz}<br>{'tickless' if it.nohz else 'ticking'}" for it in found.emulated]
    bars = [
        {"type": "bar", "name": name, "x": machines, "y": [getattr(it, share) for it in found.emulated]}
        for name, share in (
            ("ticks", "tick_share"),
            ("switches", "switch_share"),
            ("migrations", "migration_share"),
        )
    ]
    stacked = {
        "barmode": "stack",
        "xaxis": {"type": "category", "tickangle": 0},
        "yaxis": {"tickformat": ".2%"},
    }
    return [*plots, Section("Emulated overhead by HZ", figure={"data": bars, "layout": stacked}, half=True)]


def _curve(sched: str, timings: list[Timing]) -> dict[str, Any]:
    quartiles = {
        "array": [it.high_ns - it.median_ns for it in timings],
        "arrayminus": [it.median_ns - it.low_ns for it in timings],
    }
    in_python = CLASSES[sched].timed_in == "python"
    medians = [it.median_ns for it in timings]
    return {
        "name": sched.upper() + " (Python)" * in_python,
        "x": SIZES,
        "y": medians,
        "error_y": quartiles,
        "line": {"color": _COLOURS[sched], "dash": "dot" if in_python else "solid"},
    }


def _ns(timing: Timing) -> str:
    return f"{timing.median_ns:,.0f} {f'±{timing.spread:.0%}':>4}"
