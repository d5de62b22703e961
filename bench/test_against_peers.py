import json
import subprocess
import sys

import pytest

import pykern
from bench import inputs, peers
from pykern.base.units import SECOND
from pykern.kernel import emulate
from pykern.overhead.structures import STEPS, tree_loops
from pykern.workload.infer import infer


def test_switches_against_simpy(side_by_side, report, tmp_path):
    command = [sys.executable, "-m", "pykern", "replay", inputs.hogs_file(tmp_path, 16, 2900), "--json"]
    command += ["--sched", "cfs", "--cpus", "4", "--hz", "1000"]
    outputs = []
    ours, theirs = side_by_side(
        lambda: outputs.append(subprocess.run(command, capture_output=True, check=True).stdout),
        lambda: peers.simpy_timeouts(100, 5000),
        rounds=15,
    )
    switches, timeouts = json.loads(outputs[0])["switches"] / ours, 100 * 5000 / theirs
    report(
        "switches, whole process / SimPy timeouts",
        switches / timeouts,
        4.3,
        note=f"{switches:,.0f} and {timeouts:,.0f} a second",
    )


@pytest.mark.parametrize(
    ("sched", "target"), [("cfs", 0.3), ("bfs", 0.3), ("eevdf", 0.15), ("cfs-6.1", 0.15)]
)
def test_a_phones_trace_against_simpy(side_by_side, report, sched, target):
    trace = pykern.load(inputs.phone_trace())

    def infer_and_emulate():
        workload = infer(trace)
        emulate(workload, pykern.Machine(sched=sched).resolve(workload))

    ours, theirs = side_by_side(infer_and_emulate, lambda: peers.simpy_timeouts(100, 1500), rounds=21)
    switches, timeouts = trace.switches / ours, 100 * 1500 / theirs
    note = f"{switches:,.0f} and {timeouts:,.0f} a second"
    report(f"a phone's switches, {sched} / SimPy timeouts", switches / timeouts, target, note=note)


def test_edf_jobs_against_simso(side_by_side, report):
    tasks, counts = inputs.periodic_set(0, 20, 3.2), {}

    def ours():
        counts["ours"] = len(
            pykern.replay(inputs.periodic_workload(tasks, 100 * SECOND), sched="edf", cpus=4).trace.jobs
        )

    def theirs():
        counts["theirs"] = sum(map(len, peers.simso_finishes(tasks, "EDF", 4, 5 * SECOND)))

    our_rate, their_rate = (
        counts[who] / time for time, who in zip(side_by_side(ours, theirs), counts, strict=True)
    )
    report(
        "global EDF jobs / SimSo",
        our_rate / their_rate,
        50,
        note=f"{our_rate:,.0f} and {their_rate:,.0f} a second",
    )


@pytest.mark.parametrize(
    ("label", "what", "target"),
    [
        ("sched scope", {"scope": "sched"}, 60),
        ("two events only", {"scope": "custom", "events": ["sched_switch", "sched_wakeup"]}, None),
    ],
)
def test_reading_against_trappy(side_by_side, report, tmp_path, label, what, target):
    path = inputs.long_recording(tmp_path, 10)
    ours, theirs = side_by_side(
        lambda: pykern.load(path), lambda: peers.trappy_read(str(path), **what), rounds=3
    )
    size = path.stat().st_size / 1e6
    report(
        f"reading text / TRAPpy, {label}",
        theirs / ours,
        target,
        note=f"{size / ours:.0f} and {size / theirs:.1f} MB/s",
    )


def test_tree_against_sorted_list(side_by_side, report):
    """SortedList holds bare integers, its fastest case, although a run queue would need tuples."""
    passes = 10  # so that each is timed with the caches warm, not as the other left them
    loops = (lambda loop=loop: [loop() for _ in range(passes)] for loop in tree_loops(1000))
    ours, theirs = (time / passes / STEPS * 1e9 for time in side_by_side(*loops, rounds=100))
    report("tree insert and pop-min / SortedList", theirs / ours, 20, note=f"{ours:.0f} and {theirs:.0f} ns")
