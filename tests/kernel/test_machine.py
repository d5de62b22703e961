"""Costs, options, and the ends of a run."""

import os
import subprocess
import sys

import pytest

from pykern.base.errors import PykernError
from pykern.kernel.machine import Machine
from pykern.workload.program import Loop, Post, Run, SetAffinity, Sleep, Take
from pykern.workload.workload import MachineHints, Workload
from tests.kernel.helpers import hog, ms, run, task


def test_ticks_take_time_from_the_task():
    # 10 ms of work meets the ticks at 1 to 11 ms.
    assert run(task("t", Run(ms(10.05))), costs={"tick": "100us"}).spans("t") == [(0, 11.15)]


@pytest.mark.parametrize("cost", ["switch", "wakeup", "irq"])
def test_each_cost_on_the_way_adds_to_latency(cost):
    result = run(task("t", Sleep(ms(5.3)), Run(ms(1))), costs={cost: "40us"})
    assert result.latencies["t"][1] == 0.04


def test_a_migration_costs_time_on_the_new_cpu():
    mover = task("t", Run(ms(1)), SetAffinity(frozenset([1])), Run(ms(1)))
    assert run(mover, cpus=2, costs={"migration": "300us"}).spans("t") == [(0, 1), (1, 2.3)]


def test_textbook_schedulers_have_no_overheads_unless_asked():
    workload = Workload((), ms(1))
    assert Machine(sched="edf").resolve(workload).costs.tick == 0 < Machine().resolve(workload).costs.tick
    assert Machine(sched="edf", costs={"tick": "2us"}).resolve(workload).costs.tick == 2000


def test_options_come_from_the_user_then_the_input_then_the_defaults():
    config = Machine(cpus=2).resolve(Workload((), hints=MachineHints(cpus=8, hz=250)))
    assert (config.cpus, config.hz, config.assumed) == (2, 250, ("nohz", "highres", "preempt"))


@pytest.mark.parametrize(("cpus", "latency"), [(1, 6), (2, 12), (3, 12), (4, 18), (8, 24), (64, 24)])
def test_the_latency_scales_with_the_cpus(cpus, latency):
    assert Machine(cpus=cpus).resolve(Workload(())).tunables.sched_latency_ns == ms(latency)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cpus": 1025}, "cpus must be a whole number from 1 to 1024"),
        ({"hz": 0}, "hz must be"),
        ({"topology": "2x2", "cpus": 3}, "has 4 CPUs, but cpus is 3"),
        ({"topology": "big"}, "PACKAGESxCORESxTHREADS"),
        ({"preempt": "ful"}, "did you mean 'full'"),
        ({"costs": {"swich": 1}}, "did you mean 'switch'"),
        ({"costs": {"tick": "1ms"}}, "leaves tasks no time"),
        ({"sysctl": {"sched_latency": 1}}, "did you mean 'sched_latency_ns'"),
        ({"sysctl": {"rr_interval": "1500us"}}, "whole number from 1 to 1000"),
        ({"sysctl": {"sched_features": "HRTICK"}}, "no sched feature HRTICK is modelled"),
        ({"sysctl": {"sched_rt_runtime_us": 2_000_000}}, "must not be above"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(PykernError, match=message):
        run(hog("hog"), **options)


def test_a_run_of_no_set_length_ends_with_its_last_task():
    assert run(task("t", Sleep(ms(2500)), Run(ms(1))), duration=None).trace.duration_ns == ms(2501) + 1


def test_tasks_that_take_no_time_between_them_are_refused(monkeypatch):
    monkeypatch.setattr("pykern.kernel.interpreter.MAX_STEPS_IN_NO_TIME", 1000)
    with pytest.raises(PykernError, match="loops without taking any time"):
        run(task("a", Loop((Post("x"), Take("y")))), task("b", Loop((Take("x"), Post("y")))))


FILL_MEMORY = """
import resource
from tests.kernel.helpers import hogs, run
in_use = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (in_use + (20 << 20),) * 2)
try:
    run(*hogs(4), duration=10**8)
except MemoryError as error:
    print(error)
"""


@pytest.mark.skipif("libasan" in os.environ.get("LD_PRELOAD", ""), reason="ASan cannot live under RLIMIT_AS")
@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_a_failed_allocation_is_a_memory_error(pytestconfig):
    done = subprocess.run(
        [sys.executable, "-c", FILL_MEMORY], capture_output=True, text=True, cwd=pytestconfig.rootpath
    )
    assert (done.returncode, done.stdout) == (0, "no memory left for the emulation's events\n")


@pytest.mark.parametrize("sched", ["cfs", "bfs", "edf"])
def test_the_first_schedulers_take_each_others_tunables(sched):
    sysctl = {"rr_interval": 3, "sched_latency_ns": "9ms", "quantum_ns": "2ms"}
    tunables = Machine(sched=sched, sysctl=sysctl).resolve(Workload(())).tunables
    assert (tunables.rr_interval, tunables.sched_latency_ns, tunables.quantum_ns) == (3, ms(9), ms(2))


def test_a_tunable_that_a_kernel_lacks_is_refused_with_those_that_have_it():
    with pytest.raises(PykernError, match="cfs has no base_slice_ns; these have it: eevdf"):
        Machine(sysctl={"base_slice_ns": "1ms"}).resolve(Workload(()))
