import subprocess
import sys
from functools import partial

import pytest

import pykern
from bench import inputs
from pykern.base.units import MS, SECOND

# Peak memory beyond that of the imports, and the number of events. Run in a process of its own.
MEASURE_MEMORY = """
import re, sys, pykern
def peak():
    return 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
pykern.replay("sample:desktop.cfs.1cpu.hz1000", duration="1ms")
before = peak()
result = pykern.stats(sys.argv[1]) if sys.argv[1].endswith(".txt") else pykern.replay(sys.argv[1], cpus=4)
print(peak() - before, len(result.trace.events))
"""


@pytest.mark.parametrize("sched", ["cfs", "bfs"])
def test_c_against_python(side_by_side, report, sched):
    replay = partial(pykern.replay, pykern.load("sample:desktop-busy"), sched=sched, cpus=4, duration="10s")
    in_c, in_python = side_by_side(partial(replay, backend="c"), partial(replay, backend="python"))
    note = f"{10 / in_c:.0f} and {10 / in_python:.0f} times real time"
    report(f"C back end / Python, desktop-busy, {sched.upper()}", in_python / in_c, 2, note=note)


def test_ten_times_the_duration(tenfold):
    replay = partial(pykern.replay, pykern.load("sample:desktop-busy"), cpus=4)
    tenfold("the duration", partial(replay, duration="20s"), partial(replay, duration="200s"))


def test_ten_times_the_trace(tenfold, tmp_path):
    replays = (partial(pykern.replay, inputs.long_recording(tmp_path, n)) for n in (5, 50))
    tenfold("the trace, read and replayed", *replays)


@pytest.mark.parametrize("copies", [1, 10])
@pytest.mark.parametrize("kind", ["hogs", "desktops"])
def test_ten_times_the_cpus_and_tasks(tenfold, tmp_path, kind, copies):
    def replay(n):
        path = (
            inputs.hogs_file(tmp_path, 16 * n, 100 // copies)
            if kind == "hogs"
            else inputs.desktops_file(tmp_path, n, 20 // copies)
        )
        return partial(pykern.replay, path, cpus=4 * n)

    tenfold(f"{kind} and CPUs, from {4 * copies}", replay(copies), replay(10 * copies))


@pytest.mark.parametrize("kind", ["emulated", "read"])
def test_memory(report, tmp_path, kind):
    path = (
        inputs.hogs_file(tmp_path, 16, 2900) if kind == "emulated" else inputs.long_recording(tmp_path, 100)
    )
    output = subprocess.run(
        [sys.executable, "-c", MEASURE_MEMORY, path], capture_output=True, check=True
    ).stdout
    peak, events = map(int, output.split())
    report(
        f"peak bytes for each event {kind} and analysed",
        peak / events,
        at_most=100,
        note=f"{events:,} events",
    )


def test_an_idle_hour(side_by_side, report):
    replay = partial(
        pykern.replay, inputs.periodic_workload([(MS // 10, SECOND, 0)], 3600 * SECOND), nohz=False
    )
    slow, fast = side_by_side(partial(replay, hz=100), partial(replay, hz=1000))
    note = f"{fast * 1000:.0f} ms for 3,600,000 ticks"
    report("time for an idle hour at HZ 1000 / at HZ 100", fast / slow, at_most=1.5, note=note)
