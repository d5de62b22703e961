"""Workloads that the model refuses: for a value that no file could give, or for their size."""

from dataclasses import replace

import pytest

import pykern
from pykern.base.errors import PykernError
from pykern.workload import program as p
from pykern.workload.workload import Arrival, Interrupt, MachineHints, TaskSpec, Workload
from tests.kernel.helpers import hogs, ms, run, task

DAY = 86_400_000


def fifo(priority):
    return p.Scheduling(p.Policy.FIFO, priority=priority)


@pytest.mark.parametrize("sched", ["cfs", "bfs", "edf"])
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"scheduling": fifo(-50)}, "priority must be an int from 1 to 99, not -50"),
        ({"scheduling": fifo(100)}, "from 1 to 99, not 100"),
        ({"scheduling": p.Scheduling(nice=-21)}, "nice must be an int from -20 to 19"),
        ({"scheduling": p.Scheduling("fast")}, "unknown policy 'fast'"),
        ({"scheduling": p.Scheduling(p.Policy.DEADLINE)}, "needs a reservation"),
        (
            {"scheduling": p.Scheduling(p.Policy.DEADLINE, reservation=p.Reservation(3, 2, 2))},
            "0 < dl-runtime",
        ),
        ({"cpus": frozenset([-1])}, "each CPU must be an int from 0 to 1023"),
        ({"delay": -1}, "its delay must be"),
        ({"program": [p.Loop([p.SetScheduling(fifo(200))])]}, "not 200"),
        ({"program": (p.Run(-5),)}, "a time in ns must be"),
        ({"program": (p.Run(1 << 70),)}, "a time in ns must be"),
        ({"program": (p.Sleep(0.5),)}, "not the float 0.5"),
        ({"program": (p.Run(p.Distribution("uniform", 9, 3)),)}, "high end"),
        ({"program": (p.RaiseSoftirq(1 << 20, (1,)),)}, "vector"),
        ({"program": (p.Fork("nobody"),)}, "no task has that id"),
        ({"program": ("run",)}, "'run' is not a step"),
    ],
)
def test_a_bad_value_is_named_with_its_task(sched, changes, message):
    workload = Workload((replace(TaskSpec("t", "t", (p.Run(1),)), **changes),), ms(1))
    with pytest.raises(PykernError, match=f"task 't': .*{message}"):
        pykern.replay(workload, sched=sched)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"interrupts": (Interrupt("i", arrivals=[Arrival(0, 0, -9)]),)}, "interrupt 'i': a time"),
        ({"interrupts": (Interrupt("i", 1000, burst=0),)}, "interrupt 'i': its burst"),
        ({"hints": MachineHints(uptime=1 << 63)}, "its uptime"),
        ({"duration": -1}, "duration"),
    ],
)
def test_so_is_one_elsewhere(changes, message):
    with pytest.raises(PykernError, match=message):
        pykern.replay(replace(Workload((TaskSpec("t", "t", (p.Run(1),)),), ms(1)), **changes))


@pytest.fixture
def small_limit(monkeypatch):
    monkeypatch.setattr("pykern.kernel.size.MAX_EVENTS", 100_000)
    monkeypatch.setattr("pykern.kernel.size.SAMPLE_EVENTS", 1000)


def napper(rounds=None):
    return task("t", p.Loop((p.Run(1000), p.Sleep(1000)), rounds))


def test_a_run_that_would_be_too_long_is_refused_at_its_start(small_limit):
    # Three events in each 2 us, so 100,000 of them in 66.7 ms.
    with pytest.raises(
        PykernError, match=r"would make about 1\.3e\+11 events.* --duration under 66\.[67] ms"
    ):
        run(napper(), duration=DAY)


def test_so_are_hogs_that_take_turns_for_too_long(small_limit):
    with pytest.raises(PykernError, match="would make about"):
        run(*hogs(2), duration=DAY)


def test_a_busy_start_is_not_held_against_a_run(small_limit):
    assert len(run(napper(rounds=2000), duration=DAY).wakeups["t"]) == 2001
