"""pykern and SimSo must finish every job at the same nanosecond, on sets in which no ties arise."""

import pytest

import pykern
from bench import inputs, peers
from pykern.base.units import SECOND
from pykern.trace.trace import Outcome


@pytest.mark.parametrize(
    ("cpus", "count", "utilisation"), [(1, 6, 0.7), (1, 8, 0.98), (2, 8, 1.4), (4, 20, 2.6)]
)
@pytest.mark.parametrize("sched", ["edf", "rm"])
def test_finishing_times_are_the_same(report, sched, cpus, count, utilisation):
    compared = 0
    for seed in range(5):
        tasks = inputs.periodic_set(seed, count, utilisation, ties=False)
        jobs = pykern.replay(inputs.periodic_workload(tasks, SECOND), sched=sched, cpus=cpus).trace.jobs
        jobs = jobs[jobs["outcome"] == Outcome.FINISHED]
        ours = [jobs["finish"][jobs["task"] == index].tolist() for index in range(count)]
        assert ours == peers.simso_finishes(tasks, sched.upper(), cpus, SECOND)
        compared += len(jobs)
    report(
        f"jobs that end as in SimSo: {sched}, {cpus} CPUs, load {utilisation}", compared, note="all of them"
    )
