"""Ten times the tasks and jobs, at the same utilisation, under each real-time algorithm."""

from functools import partial

import pytest

import pykern
from pykern.workload.tasksets.table import read_table

PERIODS = (20, 24, 30, 40, 60, 120)
RESERVED = {"dl-runtime": lambda n, c, t: 1.1 * c}
LEVELS = {"levels": lambda n, c, t: f"{c:.6f} {c / 2:.6f}", "value": lambda n, c, t: 1 + n % 7}
SERVER = {"params": {"server_budget": "1ms", "server_period": "20ms"}}
APERIODIC = {"type": lambda n, c, t: "aperiodic" if n % 20 == 0 else "periodic"}
TWO_APPLICATIONS = {"application": lambda n, c, t: n % 2, "share": lambda n, c, t: 0.5}

# By --sched: the utilisation, more columns by the task's number, wcet and period, and machine options.
CASES = {
    **{
        sched: (0.8, {}, {})
        for sched in ("edf", "rm", "edf+np", "lst", "wrr", "lrt", "cyclic", "bss", "deng-liu")
    },
    "edf+partitioned": (3, {}, {"cpus": 4}),
    **{f"cfs{pieces}": (0.8, RESERVED, {}) for pieces in ("", "+hard", "+soft", "+background")},
    **{f"cfs+{scheme}": (0.8, RESERVED, {}) for scheme in ("grub", "cash", "advance", "adjust")},
    "eevdf": (3, RESERVED, {"cpus": 4}),
    "share": (0.8, {"weight": lambda n, c, t: 1}, {}),
    "partitions": (0.8, {**TWO_APPLICATIONS, "cycle": lambda n, c, t: 4}, {}),
    "rm+sporadic": (0.7, APERIODIC, SERVER),
    "rm+slack": (0.7, APERIODIC, {}),
    **{f"edf+{piece}": (1.3, LEVELS, {}) for piece in ("guarantee", "robust", "imprecise", "fc-edf", "qram")},
    "edf+bwp": (1.3, {"skip": lambda n, c, t: 2}, {}),
    **{
        f"edf+{piece}": (1.3, {"longest_period": lambda n, c, t: 3 * t}, {})
        for piece in ("elastic", "estimator")
    },
    "edf+hierarchical": (0.8, LEVELS, {}),
}


def task_set(count, utilisation, columns):
    lines = [",".join(["wcet", "period", *columns])]
    for n in range(count):
        period = PERIODS[n % len(PERIODS)]
        wcet = round(period * utilisation / count, 6)
        lines.append(
            ",".join(map(str, [wcet, period, *(cell(n, wcet, period) for cell in columns.values())]))
        )
    return read_table("\n".join(lines), "set.csv")


def runs(sched):
    if sched == "pfair":  # a job is one quantum
        return [
            partial(
                pykern.replay,
                task_set(n, 0.5, {}),
                sched=sched,
                duration="240ms",
                sysctl={"quantum_ns": 4_000_000 // n},
            )
            for n in (40, 400)
        ]
    utilisation, columns, machine = CASES[sched]
    return [
        partial(pykern.replay, task_set(n, utilisation, columns), sched=sched, duration="240ms", **machine)
        for n in (40, 400)
    ]


@pytest.mark.parametrize("sched", [*CASES, "pfair"])
def test_ten_times_the_tasks(tenfold, sched):
    tenfold(f"real-time tasks, {sched}", *runs(sched))
