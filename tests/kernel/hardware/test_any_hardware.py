"""Random workloads on random hardware."""

from dataclasses import replace
from itertools import count
from random import Random

import numpy as np
import pytest

from pykern.base.units import MS, US
from pykern.kernel import emulate
from pykern.trace.events import IDLE, Kind
from pykern.workload.hardware import (
    Frequency,
    Hardware,
    IdleCurve,
    IdleExit,
    Outage,
    Place,
    Placements,
    Source,
)
from tests.kernel.random_workloads import random_case

SCHEDULERS = ["cfs", "bfs", "cfs-6.1", "eevdf", "o1", "edf"]


def random_hardware(random, workload, cpus):
    def place():
        return Place(random.randrange(cpus), random.choice(list(Source)), None, (random.randrange(cpus),))

    curves = dict.fromkeys(range(cpus), IdleCurve((0, MS), ((0, 20 * US), (100 * US, 900 * US))))
    starts = sorted(random.randrange(60 * MS) for _ in range(6))
    work = [0, *sorted(random.randrange(20 * MS) for _ in range(20))]
    return Hardware(
        idle_exit=IdleExit(remote=curves, timer=curves, local=curves),
        capacities=tuple(random.randint(300, 1024) for _ in range(cpus)),
        frequencies=tuple(
            Frequency(time, random.randrange(cpus), random.randint(300, 1024)) for time in starts
        ),
        outages=tuple(
            Outage(random.randrange(1, cpus), time, time + random.randint(1, 30 * MS)) for time in starts
        ),
        placement=random.choice(["recorded", "model"]),
        placements={task.id: Placements(work, [place() for _ in work]) for task in workload.tasks},
        misplaced=0.5,
    )


@pytest.mark.parametrize("seed", range(12))
def test_no_task_starts_on_an_offline_cpu_and_the_back_ends_agree(seed):
    workload, machine = next(case for case in map(random_case, count(seed * 100)) if case[1].cpus > 1)
    sched, cpus = SCHEDULERS[seed % len(SCHEDULERS)], machine.cpus
    machine = replace(machine, sched=sched, sysctl={}, idle_latency=None, duration="100ms")
    workload = replace(workload, hardware=random_hardware(Random(seed), workload, cpus))
    trace, twin = (
        emulate(workload, replace(machine, backend=it).resolve(workload)) for it in ("c", "python")
    )
    assert np.array_equal(trace.events, twin.events)

    switches = trace.select(Kind.SWITCH)
    names = {spec.name for spec in workload.tasks}
    of_workload = np.array([task.name in names for task in trace.tasks])
    switches = switches[(switches["other"] != IDLE) & of_workload[switches["other"]]]
    assert len(switches)
    for cpu, start, end, _ in workload.hardware.outages:
        times = switches["time"][switches["cpu"] == cpu] - trace.start
        assert not ((start < times) & (times < end)).any()
