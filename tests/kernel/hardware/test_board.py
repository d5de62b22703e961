import re

import pytest

from pykern.base.errors import PykernError
from pykern.base.units import MS
from pykern.kernel.machine import Machine
from pykern.workload.hardware import (
    Frequency,
    Hardware,
    IdleCurve,
    IdleExit,
    IdleState,
    Outage,
    Place,
    Placements,
    Source,
)
from pykern.workload.program import Loop, Run, Sleep
from pykern.workload.workload import MachineHints, Workload
from tests.kernel.helpers import hog, hogs, ms, run, task

EVERY_KIND = ["cfs", "bfs", "cfs-6.1", "eevdf", "o1"]


def on(hardware, *tasks, cpus=2, duration=100, **machine):
    workload = {"hardware": hardware, "hints": MachineHints(cpus=cpus)}
    return run(*tasks, workload=workload, duration=duration, **machine)


def curve(*ranges):
    return IdleCurve(
        tuple(ms(idled) for idled, _ in ranges), tuple(tuple(map(ms, times)) for _, times in ranges)
    )


def napper(name, *naps, **options):
    return task(name, *(step for nap in naps for step in (Run(ms(1)), Sleep(ms(nap)))), Run(ms(1)), **options)


def placed(places, idle_exit=None, outages=(), **others):
    """Task 't' goes to each of these places once it has done that many ms of work."""
    placements = {
        name: Placements([ms(it) for it in own], list(own.values()))
        for name, own in {"t": places, **others}.items()
    }
    return Hardware(
        idle_exit=idle_exit, outages=outages, placement="recorded", placements=placements, misplaced=0.5
    )


@pytest.mark.parametrize("sched", EVERY_KIND)
def test_leaving_idle_takes_as_long_as_the_idle_length_says(sched):
    hardware = Hardware(idle_exit=IdleExit(local={0: curve((0, [0.1]), (5, [2]))}))
    assert on(hardware, napper("t", 4, 5, 4), cpus=1, sched=sched).latencies["t"][1:] == [0.1, 2, 0.1]


def test_a_busy_cpu_has_no_idle_to_leave_and_an_option_replaces_the_draws():
    hardware = Hardware(idle_exit=IdleExit(local={0: curve((0, [2]))}))
    assert on(hardware, napper("t", 4, fifo=1), hog("hog"), cpus=1).latencies["t"][1] == 0
    assert on(hardware, napper("t", 4), cpus=1, idle_latency="300us").latencies["t"][1] == 0.3
    assert on(hardware, napper("t", 4), cpus=1, sched="edf").latencies["t"][1] == 0


def test_draws_cover_their_distribution_evenly_in_an_order_that_the_seed_gives():
    hardware = Hardware(idle_exit=IdleExit(local={0: curve((0, [0.1, 0.2, 0.3, 0.4]))}))
    one, again, other = (
        on(hardware, napper("t", *[1] * 40), cpus=1, seed=seed, duration=200).latencies["t"][1:]
        for seed in (1, 1, 2)
    )
    assert one == again != other
    assert all(9 <= draws.count(time) <= 11 for draws in (one, other) for time in (0.1, 0.2, 0.3, 0.4))


def test_a_recorded_idle_state_holds_only_after_a_like_idle_spell():
    deep = IdleState(0, 2, shortest=ms(8), longest=ms(10), exit=curve((0, [3])))
    idle_exit = IdleExit(remote={0: curve((0, [0.5]))}, states=(deep,))
    hardware = placed({0: Place(0, Source.REMOTE, idle_state=2)}, idle_exit)
    assert on(hardware, napper("t", 3, 4, 20, 21)).latencies["t"][1:] == [0.5, 3, 3, 0.5]


def test_a_cpu_that_is_leaving_idle_takes_its_interrupts_afterwards():
    hardware = placed({0: Place(0, Source.REMOTE)}, IdleExit(remote={0: curve((0, [3]))}), u={0: Place(0)})
    assert on(hardware, task("t", Run(ms(1)), at=10), task("u", Run(ms(1)), at=11)).wakeups == {
        "t": [10],
        "u": [13],
    }


@pytest.mark.parametrize("sched", ["cfs", "cfs-6.1", "eevdf", "o1"])
def test_a_wake_up_goes_to_its_recorded_cpu_and_waits_there_while_another_idles(sched):
    hardware = placed({0: Place(1), 1: Place(0), 2: Place(1)})
    result = on(hardware, napper("t", 4, 4), task("rt", Run(ms(50)), fifo=1, cpus=[0]), sched=sched)
    assert result.stays["t"] == [(0, 1, 1), (50, 51, 0), (55, 56, 1)]


def test_a_balancer_may_move_a_burst_to_where_the_recorded_one_went():
    hardware = placed({0: Place(0, moved_to=(2,))})
    busy = [task("rt", Run(ms(50)), fifo=1, cpus=[0]), *(task(f"s{n}", Run(ms(n)), cpus=[n]) for n in (1, 2))]
    assert on(hardware, task("t", Run(ms(1)), at=0.5), *busy, cpus=3).stays["t"] == [(2, 3, 2)]


def test_a_task_that_outruns_its_recording_is_placed_by_the_model():
    result = on(
        placed({0: Place(0)}),
        napper("t", 4, 4, at=1, recorded_work=ms(1)),
        task("rt", Sleep(ms(8)), Run(ms(50)), fifo=1, cpus=[0]),
    )
    assert result.stays["t"] == [(1, 2, 0), (6, 7, 0), (11, 12, 1)]


@pytest.mark.parametrize("sched", [*EVERY_KIND, "wrr"])
def test_an_offline_cpu_is_emptied_and_is_used_again_when_it_is_back(sched):
    result = on(Hardware(outages=(Outage(1, ms(20), ms(50)),)), *hogs(4), sched=sched, duration=400)
    stays = [
        (start, end)
        for name in result.names
        if "hog" in name
        for start, end, cpu in result.stays[name]
        if cpu
    ]
    assert 20 in [end for _, end in stays]
    assert not [stay for stay in stays if stay[0] < 50 and stay[1] > 20]
    assert max(end for _, end in stays) == 400


def test_a_task_whose_only_cpu_is_offline_runs_elsewhere_until_that_is_back():
    result = on(Hardware(outages=(Outage(1, 0, ms(8)),)), napper("t", 4, 4, cpus=[1]))
    assert result.cpus_of("t") == [0, 0, 1]


def test_the_last_cpu_stays_online():
    hardware = Hardware(outages=(Outage(0, 0, None), Outage(1, ms(5), None)))
    assert on(hardware, hog("t")).stays["t"] == [(0, 100, 1)]


def test_speed_is_capacity_times_frequency():
    hardware = Hardware(capacities=(512,), frequencies=(Frequency(ms(4), 0, 512),))
    assert on(hardware, task("t", Run(ms(3))), cpus=1).spans("t") == [(0, 8)]  # 2 ms of it, then 1 ms


LEARNED = Hardware(
    capacities=(512, 512, 1024),
    frequencies=(Frequency(MS, 0, 256), Frequency(MS, 2, 256)),
    outages=(Outage(1, MS, None),),
)


def resolved(**options):
    return Machine(**options).resolve(Workload((), hardware=LEARNED, hints=MachineHints(cpus=3))).hardware


@pytest.mark.parametrize(
    ("speeds", "capacities", "still_changing"),
    [
        ("1", (), []),
        (0.25, (256, 256, 256), []),
        ([1, 0.5, 2], (1024, 512, 2048), []),
        ("1+0.5+2", (1024, 512, 2048), []),
        ("0-1=0.75", (768, 768, 1024), [2]),
        ("0=x1.5,2=0.5", (768, 512, 512), [0]),
    ],
)
def test_speeds_are_set_or_scaled(speeds, capacities, still_changing):
    hardware = resolved(speeds=speeds)
    assert (hardware.capacities, [it.cpu for it in hardware.frequencies]) == (capacities, still_changing)


def test_other_cpus_replace_the_recorded_outages():
    assert resolved(offline="none").outages == resolved(cpus=2).outages == ()
    assert resolved(offline=[0, 2]).outages == (Outage(0, 0, None), Outage(2, 0, None))
    assert resolved(cpus=2).capacities == (512, 512)


@pytest.mark.parametrize(
    ("options", "cpus"), [({"speeds": "1,1,0.5"}, 3), ({"speeds": "4=1"}, 5), ({"offline": "0"}, 2)]
)
def test_a_workload_gets_the_cpus_that_the_options_name(options, cpus):
    assert Machine(**options).resolve(Workload((task("t", Loop((Run(MS),))),))).cpus == cpus


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"speeds": "1,1"}, "2 are given, but cpus is 3"),
        ({"speeds": "fast"}, "give one for all CPUs"),
        ({"speeds": "1,2=1"}, "give one for all CPUs"),
        ({"speeds": [1, float("nan"), 1]}, "give one for all CPUs"),
        ({"speeds": [1, None, 1]}, "must be numbers"),
        ({"speeds": "0"}, "must get from 0.01 to 16, not 0"),
        ({"speeds": "3=1"}, "there is no CPU 3"),
        ({"offline": "0-2"}, "at least one CPU must stay online"),
        ({"offline": "x"}, "not a list of CPUs"),
        ({"placement": "recorder"}, "unknown placement 'recorder'"),
    ],
)
def test_a_bad_option_is_refused(options, message):
    with pytest.raises(PykernError, match=re.escape(message)):
        resolved(**options)
